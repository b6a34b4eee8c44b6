"""The one protocol behind which every estimator stands.

An estimator is a subclass with its settings as fields, and methods `min_rows` and `fit`. `Model`
does the rest for all of them: it sorts the series by name, flags constant and identical ones, adds
up a mixed panel's blocks, and computes measures, groups and intervals. `check_estimator` tests that
an estimator keeps the promises.
"""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import ConfigDict

from monitor.capabilities import Capabilities as Capabilities
from monitor.estimators.core.context import FitContext
from monitor.estimators.core.panel import Frequency, Panel
from monitor.estimators.core.settings import EstimationError as EstimationError
from monitor.estimators.core.settings import Settings
from monitor.estimators.core.spec import Horizon, Lags, Spec
from monitor.estimators.fit import Fit, FitError, Window
from monitor.estimators.impulses import Impulses, Shocks
from monitor.spectral.arrays import Array

Outcome = TypeVar("Outcome")


class Estimator(Settings, ABC):
    """The base of every estimator: frozen settings, and a pure function from a window to a fit.

    A subclass adds its settings as fields and writes `min_rows` and `fit`. It overrides
    `capabilities` to declare measures of its own. See docs/extending.md.

    Parameters
    ----------
    kind : str
        Its name in a configuration file. A subclass gives it a default.
    lags, horizon : int, optional
        These override the system's, for this estimator alone.

    Examples
    --------
    >>> from monitor import Capabilities, Fit, Measure, estimate
    >>> from monitor.api.samples import three_banks
    >>> class Highest(Estimator):
    ...     kind: str = "highest"
    ...
    ...     def min_rows(self, spec):
    ...         return 1
    ...
    ...     def capabilities(self):
    ...         return Capabilities(measures=(Measure("highest", "log points"),))
    ...
    ...     def fit(self, window, context):
    ...         return Fit(values={"highest": window.values[-1].max()})
    >>> len(estimate(three_banks(), Highest()).measure("highest"))
    400
    """

    model_config = ConfigDict(allow_inf_nan=False)

    kind: str
    lags: Lags | None = None
    """Overrides the system's. Read the outcome from the Spec, never from here."""
    horizon: Horizon | None = None

    frequency_defaults: ClassVar[Mapping[Frequency, Mapping[str, Any]]] = {}
    """Values for the fields that the user left unset, where the data is not daily."""
    switches: ClassVar[frozenset[str]] = frozenset()
    """Fields that stay out of `identity` at their default, so adding one recomputes nothing."""
    drops_frequency_zero: ClassVar[bool] = False
    """True where responses never die out. Such an estimator needs the dft grid."""
    fixed_spec: ClassVar[Mapping[str, Any]] = {}
    """Spec fields that mean nothing to it, with the values that they then have."""
    fewest_lags: ClassVar[int] = 1
    code_digest: ClassVar[str | None] = None
    """That of a plugin's file. Its results are recomputed when the file changes."""

    @abstractmethod
    def min_rows(self, spec: Spec) -> int:
        """The number of rows needed for the first estimate, with the settings `spec`."""

    @abstractmethod
    def fit(self, window: Window, context: FitContext) -> Fit:
        """Fit the date of a `window`. Raise FitError if it has no result.

        The `context` has the settings of the decomposition, random numbers, and the methods that
        turn a model into tables.
        """

    def var(self, window: Window, context: FitContext) -> tuple[Array, Array]:
        """The date's coefficients (K, pK) and covariance (K, K), for its impulse responses."""
        raise EstimationError(f"estimator {self.kind} has no impulse responses: use another")

    def impulses(self, window: Window, context: FitContext, shocks: Shocks) -> Impulses:
        """Override this instead of `var` to add intervals, or if the model is no plain VAR."""
        coefficients, covariance = self.var(window, context)
        return Impulses(shocks.through(coefficients, context.impact(covariance)))

    def capabilities(self) -> Capabilities:
        """What it can do with these settings.

        By default it measures connectedness, a setting called `window` fixes its first row, and a
        setting `draws` above 1 gives it intervals.
        """
        draws = getattr(self, "draws", 0)
        return Capabilities(
            first_row_setting="window" if "window" in type(self).model_fields else None,
            intervals=draws > 1,
            stationary=not self.drops_frequency_zero,
            slow_floor=draws > 0,
            repetitions=draws,
        )

    def with_draws_up_to(self, most: int) -> Self:
        """This estimator with at `most` so many draws. Its `value` has the same mean."""
        return self.model_copy(update={"draws": most}) if getattr(self, "draws", 0) > most else self

    def for_tables(self) -> Self:
        """The cheapest estimator with the very same tables: it keeps draws, and no other refits."""
        return self.with_draws_up_to(sys.maxsize)

    def fitted_rows(self, dates: NDArray[np.datetime64], row: int, spec: Spec) -> range:
        """The rows that the parameters in force at a `row` of these `dates` are fitted on."""
        return range(max(0, row + 1 - self.reach(spec)), row + 1)

    def reach(self, spec: Spec) -> int:
        """The most rows, up to and including its date, that an estimate depends on."""
        return self.min_rows(spec)

    def lookahead(self, spec: Spec) -> int:
        """The most rows after its date that an estimate depends on."""
        return 0

    def why_it_looks_ahead(self) -> str:
        """The start of a sentence that goes on with "data from after each date"."""
        return "a two-sided kernel uses"

    def spec_defaults(self, frequency: Frequency) -> dict[str, Any]:
        """Spec fields for which this kind has its own default."""
        return {}

    def check(self, spec: Spec, columns: int) -> None:
        """Raise EstimationError if these settings cannot work with so many columns."""

    def fit_rows(self, panel: Panel, rows: Sequence[int], context: FitContext) -> Iterator[Fit]:
        """One fit for each of the ascending `rows`.

        Override this to share work between dates. No fit may depend on which other rows were
        asked for, and each must equal what `fit` gives.
        """
        for row in rows:
            yield self.fit_row(panel, row, context)

    def fit_row(self, panel: Panel, row: int, context: FitContext) -> Fit:
        """The fit at one `row` of a `panel`, with a failure turned into a flag."""
        return attempt(self.fit, self.window_at(panel, row, context.spec), context)

    def window_at(self, panel: Panel, row: int, spec: Spec) -> Window:
        """The rows of a `panel` that the estimate at one `row` may use."""
        part = panel[max(0, row + 1 - self.reach(spec)) : row + 1 + self.lookahead(spec)]
        ahead = min(self.lookahead(spec), len(panel) - 1 - row)
        return Window(
            part.dates, part.values, part.names, part.widths, ahead, companions=part.companions
        )

    def resolve(self, frequency: Frequency) -> Self:
        """These settings, with the frequency's defaults wherever the user set nothing."""
        defaults = self.frequency_defaults.get(frequency, {})
        unset = {name: defaults[name] for name in defaults.keys() - self.model_fields_set}
        return self.model_copy(update=unset)

    def over(self, rows: int) -> Self:
        """The same estimator with all of `rows` rows as its one window."""
        if self.capabilities().first_row_setting != "window":
            raise EstimationError(
                f"a {self.kind} estimator has no full-sample table: use estimate() instead"
            )
        return self.model_copy(update={"window": rows})

    def identity(self) -> dict[str, Any]:
        """The settings that determine the numbers, beyond the Spec, ready for JSON."""
        fields = type(self).model_fields
        off = {name for name in self.switches if getattr(self, name) == fields[name].default}
        return self.model_dump(mode="json", exclude={"lags", "horizon", *off})


def attempt(fit: Callable[..., Outcome], *arguments: Any) -> Outcome | Fit:
    """Call `fit`, and turn the failure of one date into a flag."""
    try:
        return fit(*arguments)
    except FitError as error:
        return error.fit
    except np.linalg.LinAlgError as error:
        return Fit(None, flag="singular", detail=f"the fit broke down numerically ({error})")


def instance(estimator: object) -> Estimator:
    """The `estimator` that a user gave. Raises EstimationError if it is none."""
    if not isinstance(estimator, Estimator):
        raise EstimationError(
            f"expected an estimator such as TVP() or Rolling(), not {estimator!r}"
        )
    return estimator
