"""`check_estimator` on estimators with measures of their own, sound and broken."""

from dataclasses import replace

import numpy as np
import pytest

from monitor import EstimationError, Rolling, check_estimator
from monitor.capabilities import Capabilities
from monitor.estimators.core.model import Model
from monitor.estimators.fit import Fit
from monitor.estimators.floor import noise_floor
from monitor.estimators.protocol import Estimator
from monitor.measures import CONNECTEDNESS, Measure

SPREAD = Measure("spread", "points", of="series")
LEVEL = Measure("level", "points")


class Spread(Estimator):
    """Its measures are in the units of the series."""

    kind: str = "spread"

    def min_rows(self, spec):
        return 20

    def capabilities(self):
        return Capabilities(measures=(SPREAD, LEVEL))

    def fit(self, window, context):
        return Fit(values={"spread": window.values.std(axis=0), "level": window.values.mean()})


class WithLimits(Spread):
    def capabilities(self):
        return replace(super().capabilities(), intervals=True)

    def fit(self, window, context):
        limits = {"level": (window.values.min(), window.values.max())}
        return replace(super().fit(window, context), limits=limits)


class OnlyStatistics(Spread):
    def capabilities(self):
        return Capabilities(measures=())

    def fit(self, window, context):
        means = zip(context.column_names, window.values.mean(axis=0), strict=True)
        return Fit(statistics={f"mean_{name}": mean for name, mean in means})


class Turnover(Spread):
    def capabilities(self):
        return Capabilities(measures=(LEVEL,), companions=("return", "volume"))

    def fit(self, window, context):
        sizes = np.abs(window.companions["return"]) * window.companions["volume"]
        return Fit(values={"level": sizes.mean()})


class WithTables(Estimator):
    kind: str = "both"

    def min_rows(self, spec):
        return 40

    def capabilities(self):
        return Capabilities(measures=(*CONNECTEDNESS, SPREAD))

    def fit(self, window, context):
        fit = Rolling().fit(window, context)
        return replace(fit, values={"spread": window.values.std(axis=0)})


@pytest.mark.parametrize(
    ("kind", "frequency"),
    [
        (Spread, "daily"),
        (WithLimits, "weekly"),
        (OnlyStatistics, "daily"),
        (Turnover, "daily"),
        (Turnover, "mixed"),
        (WithTables, "daily"),
    ],
)
def test_a_sound_estimator_passes(kind, frequency):
    assert check_estimator(kind(), frequency, horizon=10) is None


class Peeks:
    def fit_rows(self, panel, rows, context):
        return super().fit_rows(panel, [min(row + 1, len(panel) - 1) for row in rows], context)


class PeekingSpread(Peeks, Spread):
    pass


class PeekingStatistics(Peeks, OnlyStatistics):
    pass


class PeekingVolume(Turnover):
    def fit_rows(self, panel, rows, context):
        volume = panel.companions["volume"]
        scaled = panel.companions | {"volume": volume / volume.mean()}
        return super().fit_rows(replace(panel, companions=scaled), rows, context)


class PeekingBesideTables(WithTables):
    def fit_rows(self, panel, rows, context):
        for fit in super().fit_rows(panel, rows, context):
            yield replace(fit, values={"spread": panel.values.std(axis=0)})


class BeyondItsReach(Spread):
    def window_at(self, panel, row, spec):
        return panel[: row + 1]


class FirstSeries(Spread):
    def fit(self, window, context):
        fit = super().fit(window, context)
        return replace(fit, values=fit.values | {"level": window.values[:, 0].mean()})


class Sorted(Spread):
    def fit(self, window, context):
        fit = super().fit(window, context)
        return replace(fit, values=fit.values | {"spread": np.sort(fit.values["spread"])})


class OtherInBatches(Spread):
    def fit_rows(self, panel, rows, context):
        return super().fit_rows(replace(panel, values=2 * panel.values), rows, context)


class Constant(Spread):
    def fit(self, window, context):
        return Fit(values={"spread": np.ones(3), "level": 1})


class NeedsVolume(Turnover):
    def fit(self, window, context):
        return Fit(values={"level": int(window.companions["volume"].sum())})


class SwappedLimits(WithLimits):
    def fit(self, window, context):
        fit = super().fit(window, context)
        return replace(fit, limits={"level": fit.limits["level"][::-1]})


@pytest.mark.parametrize(
    ("kind", "complaint"),
    [
        (PeekingSpread, "later_data_changes_no_earlier_number"),
        (PeekingStatistics, "later_data_changes_no_earlier_number: mean_alpha is"),
        (PeekingVolume, "later_data_changes_no_earlier_number: value of level is"),
        (PeekingBesideTables, "later_data_changes_no_earlier_number: value of spread of alpha"),
        (BeyondItsReach, "day_by_day_equals_one_backfill"),
        (FirstSeries, "does_not_depend_on_names: value of level"),
        (Sorted, "does_not_depend_on_names: value of spread"),
        (OtherInBatches, "the_plain_path_agree"),
        (Constant, "no measure or statistic moves"),
        (NeedsVolume, "unknown_companions_raise_no_error: return NaN or raise FitError"),
        (SwappedLimits, "the lower limit of level is above the upper"),
    ],
)
def test_a_broken_promise_is_named(kind, complaint):
    with pytest.raises(AssertionError, match=complaint):
        check_estimator(kind(), horizon=10)


@pytest.mark.parametrize(
    ("kind", "declared", "complaint"),
    [
        (Spread, {"measures": (SPREAD,)}, "returned level without declaring it"),
        (Spread, {"measures": (SPREAD, LEVEL, Measure("skew", ""))}, "it declares skew, and no"),
        (Spread, {"measures": (replace(SPREAD, of="system"), LEVEL)}, "has 3 numbers"),
        (OnlyStatistics, {}, r"it returns no tables: .* measures=\(\)"),
        (WithTables, {"measures": (SPREAD,)}, "returned tables"),
        (Turnover, {"measures": (LEVEL,), "companions": ("return",)}, "add 'volume' to the"),
    ],
)
def test_a_wrong_declaration_is_the_one_failure(kind, declared, complaint):
    class Misdeclared(kind):
        def capabilities(self):
            return Capabilities(**declared)

    with pytest.raises(AssertionError, match=complaint) as raised:
        check_estimator(Misdeclared(), horizon=10)
    [_, failure] = str(raised.value).splitlines()
    assert failure.startswith("it_returns_what_it_declares")


class UndeclaredLimits(WithLimits):
    def capabilities(self):
        return Spread().capabilities()


def test_limits_must_be_declared():
    with pytest.raises(AssertionError, match="it declares intervals = False"):
        check_estimator(UndeclaredLimits())


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: check_estimator(Rolling), "expected an estimator such as"),
        (lambda: check_estimator(Rolling(window=5)), "window = 5 is too short"),
        (lambda: noise_floor(Rolling()), "the `model` of a result or a table, not a Rolling"),
        (lambda: noise_floor(Model.build(Spread())), "needs tables .* spread has none"),
    ],
)
def test_a_wrong_argument_is_explained(call, complaint):
    with pytest.raises(EstimationError, match=complaint):
        call()
