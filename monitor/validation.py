"""Pydantic's validation errors in plain words. Every package may import this module."""

from pydantic import ValidationError


def explain(error: ValidationError, *, with_value: bool = False) -> str:
    """The first complaint of an `error`, as one sentence that names the key.

    The value that was given is added only `with_value`, because in a file it may be a secret.
    """
    first, *others = error.errors(include_url=False)
    key = ".".join(part for part in first["loc"] if isinstance(part, str) and "[" not in part)
    if first["type"] == "missing":
        return f"{key} is required"
    message = first["msg"].removeprefix("Value error, ")
    if not message.startswith("Input should"):
        return f"{key}: {message}" if key and not message.startswith(key) else message
    # A setting that may have one of several types gets a complaint for each, under its name.
    alternatives = [
        each["msg"]
        for each in others
        if each["loc"][:-1] == first["loc"][:-1] != () and each["input"] is first["input"]
    ]
    if alternatives and key.count("."):
        key = key.rpartition(".")[0]
    wanted = (
        each.removeprefix("Input should ").partition(", unable")[0]
        for each in [message, *alternatives]
    )
    given = f", not {first['input']!r}" if with_value else ""
    return f"{key} should {' or '.join(dict.fromkeys(wanted))}{given}"
