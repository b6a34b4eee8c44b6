"""A short, stable name for a set of settings."""

import hashlib
import json


def fingerprint(settings: object) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True, default=str).encode()).hexdigest()[
        :16
    ]
