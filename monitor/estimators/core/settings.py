"""Frozen settings that refuse a wrong argument in a plain sentence."""

from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, ConfigDict, ValidationError

from monitor.validation import explain
from monitor.wording import suggest


class EstimationError(ValueError):
    """Settings or data with which no date can be estimated.

    It is a ValueError whose message names the cause and the cure.

    Examples
    --------
    >>> from monitor import Rolling
    >>> try:
    ...     Rolling(window=0)
    ... except EstimationError as error:
    ...     print(error)
    window should be greater than or equal to 1, not 0
    """


class SettingError(EstimationError, ValidationError):
    """A wrong setting, in a plain sentence.

    It is also pydantic's error, with its `errors()`, because programs may catch that.
    """

    sentence = ""

    def __str__(self) -> str:
        return self.sentence or explain(self)  # Pickling does not keep the sentence.

    def __repr__(self) -> str:
        return f"SettingError({str(self)!r})"


class Settings(BaseModel):
    """The base of an estimator and of the settings of its decomposition."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    if not TYPE_CHECKING:  # Type checkers are to see the fields as the arguments.

        def __init__(self, /, *unnamed: Any, **given: Any) -> None:
            fields = [name for name in type(self).model_fields if name != "kind"]
            if unnamed:
                raise TypeError(f"give each setting by name, one of {', '.join(fields)}")
            try:
                super().__init__(**given)
            except ValidationError as error:
                unknown = (e["loc"][0] for e in error.errors() if e["type"] == "extra_forbidden")
                plain = SettingError.from_exception_data(error.title, error.errors())
                if name := next(unknown, None):
                    plain.sentence = f"there is no setting {name!r}{suggest(name, fields)}"
                else:
                    plain.sentence = explain(error, with_value=True)
                raise plain from None
