"""A short, stable name for a set of settings."""

import hashlib
import json


def fingerprint(settings: object) -> str:
    """The first 16 hex digits of the SHA-256 of `settings` as JSON with sorted keys.

    Stored results are found by it, so any change here would make every database recompute them.
    """
    return hashlib.sha256(json.dumps(settings, sort_keys=True, default=str).encode()).hexdigest()[
        :16
    ]
