"""What every estimator promises, as checks that can be run on any of them."""

import json
import pickle
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.testing import assert_allclose, assert_equal

from monitor.estimators.core.estimate import Estimate
from monitor.estimators.core.model import Model, arrange
from monitor.estimators.core.panel import Frequency, Panel
from monitor.estimators.protocol import Estimator
from monitor.spectral.arrays import Array

NAMES = ("alpha", "bravo", "charlie")
DATES = 18
"""How many of a sample's dates have the estimator's full reach behind them."""
ROUNDING = 1e-8
SINGLE_PRECISION = 1e-3


def check_estimator(estimator: Estimator, frequency: Frequency = "daily", **spec: Any) -> None:
    """Run every check on simulated data, and raise an AssertionError that names each failure.

    `frequency` and `spec` are as for `estimate`. Short windows make it quick:

    >>> from monitor import Rolling
    >>> check_estimator(Rolling(window=40), horizon=10)
    """
    trial = Trial.simulated(Model.build(estimator, frequency, **spec))
    failures = []
    for check in CHECKS:
        try:
            check(trial)
        except AssertionError as error:
            failures.append(f"{check.__name__}: {' '.join(str(error).split())[:200]}")
    if failures:
        raise AssertionError("\n".join([f"the {estimator.kind} estimator fails:", *failures]))


@dataclass(frozen=True)
class Trial:
    """A model, and a panel of the three NAMES with `model.reach + DATES` rows."""

    model: Model
    panel: Panel
    restart: Callable[[], None] = lambda: None
    """Forgets whatever the estimator memoises, as a new process would."""

    @classmethod
    def simulated(cls, model: Model) -> Self:
        """On series that share a persistent factor, or a trend if the estimator needs one."""
        widths = (4, 1, 1) if model.spec.frequency == "mixed" else (1, 1, 1)
        rows, rng = model.reach + DATES, np.random.default_rng(0)
        factor = rng.standard_normal(rows)
        for row in range(1, rows):
            factor[row] += factor[row - 1] * (
                0.8 if model.estimator.capabilities().stationary else 1
            )
        values = factor[:, None] + rng.standard_normal((rows, sum(widths)))
        return cls(model, _dated(values, widths, model.spec.frequency))

    @cached_property
    def rows(self) -> range:
        return range(self.model.min_rows - 1, len(self.panel))

    @cached_property
    def backfill(self) -> list[Estimate]:
        return self.run(self.panel)

    def run(self, panel: Panel, rows: range | None = None) -> list[Estimate]:
        return self.model.estimate(panel, self.rows if rows is None else rows)

    def with_spec(self, **changes: Any) -> Self:
        spec = self.model.spec.model_copy(update=changes)
        return replace(self, model=replace(self.model, spec=spec))


def every_date_has_a_result_that_moves(trial: Trial) -> None:
    totals = _stacked(trial.backfill, "measures")[:, -1, 0, 0]
    _require(np.isfinite(totals).all() and np.ptp(totals) > 0.1, "the total does not move")
    [early] = trial.run(trial.panel, range(trial.rows[0] - 1, trial.rows[0]))
    assert_equal((early.flag, early.measures), ("too_few_rows", None))


def later_data_changes_no_earlier_number(trial: Trial) -> None:
    known = trial.rows[: len(trial.rows) // 2]
    expected = trial.backfill[: len(known)]
    _assert_same(trial.run(trial.panel[: known.stop], known), expected)
    values = trial.panel.values.copy()
    values[known.stop :] *= -3
    other_future = trial.run(replace(trial.panel, values=values), trial.rows[: len(known) + 2])
    _assert_same(other_future[: len(known)], expected)


def day_by_day_equals_one_backfill(trial: Trial) -> None:
    """To the bit, though each day is given only its last `reach` rows."""
    expected, stepwise = trial.backfill, []
    trial.restart()
    for row in trial.rows:
        recent = trial.panel[max(0, row + 1 - trial.model.reach) : row + 1]
        stepwise += trial.run(recent, range(len(recent) - 1, len(recent)))
    _assert_same(stepwise, expected)


def bands_add_up(trial: Trial) -> None:
    of_frequencies = trial.model.estimator.capabilities().has_responses
    for part in ("tables", "point_tables"):
        sums = _stacked(trial.backfill, part).sum(axis=(1, 3))
        assert_allclose(sums, 100 if of_frequencies else sums.clip(0, 100), 0, ROUNDING)
    additive = [key[0] != "within" for key in trial.model.keys(trial.panel.names)]
    values = _stacked(trial.backfill, "measures")[:, :, additive, :2]
    assert_allclose(values[:, :-1].sum(axis=1), values[:, -1], 0, ROUNDING)
    if not of_frequencies:
        return

    whole = trial.with_spec(bands={"whole": np.inf}).run(trial.panel, trial.rows[-1:])
    split = _stacked(trial.backfill[-1:], "point_tables").sum(axis=1, keepdims=True)
    assert_allclose(_stacked(whole, "point_tables"), split, 0, ROUNDING)


def the_order_of_series_does_not_matter(trial: Trial) -> None:
    if trial.model.spec.identification == "cholesky":
        return
    shuffled = arrange(trial.panel, ["charlie", "alpha", "bravo"])
    keys, shuffled_keys = (trial.model.keys(panel.names) for panel in (trial.panel, shuffled))
    back, places = [1, 2, 0], [shuffled_keys.index(key) for key in keys]
    restored = [
        replace(
            each,
            tables=_part(each, "tables")[:, back][:, :, back],
            point_tables=_part(each, "point_tables")[:, back][:, :, back],
            measures=_part(each, "measures")[:, places],
        )
        for each in trial.run(shuffled, trial.rows[-4:])
    ]
    _assert_same(restored, trial.backfill[-4:], ROUNDING)


def the_point_estimate_does_not_depend_on_names(trial: Trial) -> None:
    """Series are fitted in the order of their names, so this is what really reorders them."""
    if trial.model.spec.identification != "cholesky":
        renamed = replace(trial.panel, names=("charlie", "alpha", "bravo"))
        _assert_same_points(trial.run(renamed), trial.backfill)


def units_do_not_matter(trial: Trial) -> None:
    scales, shifts = np.repeat([[1e-4, 3.0, 2e5], [0.0, 40.0, -1e6]], trial.panel.widths, axis=1)
    if not trial.model.estimator.capabilities().unit_free:  # Then only their origin must not.
        scales, shifts = scales**0, shifts / scales
    converted = trial.run(replace(trial.panel, values=trial.panel.values * scales + shifts))
    # Draws are made in single precision, where the last bit of an input can show.
    drawn = trial.model.estimator.with_draws_up_to(0) != trial.model.estimator
    _assert_same(converted, trial.backfill, SINGLE_PRECISION if drawn else ROUNDING)
    _assert_same_points(converted, trial.backfill)


def a_worker_gives_the_same_result(trial: Trial) -> None:
    """The model survives pickling, and threads change no bit."""
    expected = trial.backfill[-3:]
    trial.restart()
    try:
        copy = pickle.loads(pickle.dumps(trial.model))
    except (pickle.PicklingError, AttributeError) as error:
        raise AssertionError(f"define the class at the top level of a module: {error}") from None
    assert_equal(json.dumps(copy.identity(), allow_nan=False), json.dumps(trial.model.identity()))
    _assert_same(copy.estimate(trial.panel, trial.rows[-3:], threads=2), expected)


def intervals_are_as_declared(trial: Trial) -> None:
    lower, median, upper = _part(trial.backfill[-1], "measures")[-1, 0, 2:]
    declared = trial.model.estimator.capabilities().intervals
    _require((lower < median < upper) == declared, f"it declares intervals = {declared}")


def totals_and_the_plain_path_agree_with_the_estimates(trial: Trial) -> None:
    points = _stacked(trial.backfill, "measures")[:, :, 0, 1]
    flagged = np.array([each.flag not in (None, "few_draws") for each in trial.backfill])
    totals = trial.model.totals(trial.panel, trial.rows)
    assert_allclose(totals, np.where(flagged[:, None], np.nan, points), 0, ROUNDING)
    plain = replace(trial.model, tuned=False).estimate(trial.panel, trial.rows[-3:])
    assert_allclose(_stacked(plain, "measures")[:, :, 0, 1], points[-3:], 0, ROUNDING)


def a_constant_spell_is_named_on_its_dates_alone(trial: Trial) -> None:
    _check_spell(trial, lambda values: 1.5, "constant_series", ["charlie"])


def an_identical_pair_is_named_on_its_dates_alone(trial: Trial) -> None:
    _check_spell(trial, lambda values: values[:, -2], "collinear_series", ["bravo", "charlie"])


CHECKS: tuple[Callable[[Trial], None], ...] = (
    every_date_has_a_result_that_moves,
    later_data_changes_no_earlier_number,
    day_by_day_equals_one_backfill,
    bands_add_up,
    the_order_of_series_does_not_matter,
    the_point_estimate_does_not_depend_on_names,
    units_do_not_matter,
    a_worker_gives_the_same_result,
    intervals_are_as_declared,
    totals_and_the_plain_path_agree_with_the_estimates,
    a_constant_spell_is_named_on_its_dates_alone,
    an_identical_pair_is_named_on_its_dates_alone,
)


def _check_spell(trial: Trial, spoil: Callable[[Array], Any], flag: str, names: list[str]) -> None:
    """Spoil the last series for longer than the model's reach."""
    model, first = trial.model, trial.rows[0]
    spell = slice(first + 3, first + 3 + model.reach + 3)
    rows = spell.stop + model.reach + 2
    values = np.resize(trial.panel.values, (rows, trial.panel.values.shape[1]))
    values += 0.1 * np.random.default_rng(0).standard_normal(values.shape)
    sound = _dated(values, trial.panel.widths, model.spec.frequency)
    spoilt = replace(sound, values=values.copy())
    spoilt.values[spell, -1] = spoil(values[spell])

    for untouched in (range(first, spell.start), range(rows - 3, rows)):
        _assert_same(trial.run(spoilt, untouched), trial.run(sound, untouched))
    for each in trial.run(spoilt, range(spell.stop - 3, spell.stop)):
        assert_equal((each.flag, each.measures, each.tables), (flag, None, None))
        assert_equal([name for name in spoilt.names if name in str(each.detail)], names)
    # While the spell enters and leaves the window a date may go either way, but never to NaN.
    for each in trial.run(spoilt, range(spell.start, rows, 19)):
        if each.measures is None:
            _require(each.flag and each.detail, f"{each.date} has neither a result nor a cause")
        else:
            numbers = each.measures[..., :2].sum() + _part(each, "tables").sum()
            _require(np.isfinite(numbers), f"the result of {each.date} is not finite")


def _dated(values: Array, widths: tuple[int, ...], frequency: Frequency) -> Panel:
    """On weekdays, Fridays, or the last days of months."""
    steps = np.arange(len(values))
    if frequency in ("daily", "weekly"):
        days = "1111100" if frequency == "daily" else "Fri"
        dates = np.busday_offset("2001-01-01", steps, roll="forward", weekmask=days)
    else:
        dates = (np.datetime64("2001-02") + steps).astype("datetime64[D]") - 1
    return Panel(dates, values.astype(np.float64), NAMES, widths)


def _require(holds: object, complaint: str) -> None:
    if not holds:
        raise AssertionError(complaint)


def _part(estimate: Estimate, part: str) -> Array:
    found: Array | None = getattr(estimate, part)
    if found is None:
        raise AssertionError(f"{estimate.date} has no result: {estimate.detail}")
    return found


def _stacked(estimates: Sequence[Estimate], part: str) -> Array:
    return np.array([_part(each, part) for each in estimates])


def _assert_same(
    found: Sequence[Estimate], expected: Sequence[Estimate], tolerance: float = 0.0
) -> None:
    assert_equal([(e.date, e.flag) for e in found], [(e.date, e.flag) for e in expected])
    for one, other in zip(found, expected, strict=True):
        assert_equal(sorted(one.statistics), sorted(other.statistics))
        for name, value in other.statistics.items():
            allowed = tolerance * max(abs(value), 1)
            assert_allclose(one.statistics[name], value, 0, allowed, err_msg=name)
        for part in ("tables", "point_tables", "measures"):
            assert_allclose(_part(one, part), _part(other, part), 0, tolerance, err_msg=part)


def _assert_same_points(found: Sequence[Estimate], expected: Sequence[Estimate]) -> None:
    assert_allclose(
        _stacked(found, "point_tables"), _stacked(expected, "point_tables"), 0, ROUNDING
    )
