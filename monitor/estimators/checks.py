"""What every estimator promises, as checks that can be run on any of them."""

import json
import pickle
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.testing import assert_allclose, assert_equal

from monitor.capabilities import COMPANIONS
from monitor.estimators.core.estimate import Estimate
from monitor.estimators.core.model import Model, arrange
from monitor.estimators.core.panel import Frequency, Panel
from monitor.estimators.protocol import EstimationError, Estimator, instance
from monitor.spectral.arrays import Array

NAMES = ("alpha", "bravo", "charlie")
DATES = 18
"""How many of a sample's dates have the estimator's full reach behind them."""
ROUNDING = 1e-8
"""In percentage points: how far two ways to the same table may differ in double precision."""
SINGLE_PRECISION = 1e-3
"""The same for draws and refits, which are made in single precision."""


def check_estimator(estimator: Estimator, frequency: Frequency = "daily", **spec: Any) -> None:
    """Test on simulated series that an estimator keeps the promises of every estimator.

    Every estimator must return what its `capabilities` declare, use no row after a date, give the
    same numbers day by day as in one backfill and in another process, and ignore the order and the
    names of the series. Tables must also add up over bands and not depend on the series' units.
    An estimator's own measures may depend on those units. If it asks for companions, it is tried
    with simulated ones, and with none.

    Parameters
    ----------
    estimator : Estimator
        The estimator, with its settings. A short window makes the checks quick.
    frequency : {"daily", "weekly", "monthly", "mixed"}, default "daily"
        The frequency of the simulated series. They are called alpha, bravo and charlie.
    **spec
        `lags`, `horizon`, `bands` and the other settings of the decomposition, as for `estimate`.

    Returns
    -------
    None
        If every check passes.

    Raises
    ------
    AssertionError
        It has a line for each check that failed.
    EstimationError
        If the settings cannot work with three series.

    Examples
    --------
    >>> from spillwatch import Rolling, check_estimator
    >>> check_estimator(Rolling(window=40), horizon=10)
    """
    trial = Trial.simulated(Model.build(instance(estimator), frequency, **spec))
    trial.model.check(trial.panel.names, trial.panel.widths)
    failures = []
    for check in CHECKS:
        try:
            check(trial)
        except AssertionError as error:
            failures.append(f"{check.__name__}: {' '.join(str(error).split())[:200]}")
            if check is it_returns_what_it_declares:  # The other checks rely on the declaration.
                break
    if failures:
        raise AssertionError("\n".join([f"the {estimator.kind} estimator fails:", *failures]))


@dataclass(frozen=True)
class Trial:
    """A model, and a panel of the three NAMES with `model.reach + DATES` rows."""

    model: Model
    panel: Panel
    restart: Callable[[], None] = lambda: None
    """Clears whatever the estimator has cached, as a new process would."""

    @classmethod
    def simulated(cls, model: Model) -> Self:
        """A trial on series that share a persistent factor, or a trend if the model needs one."""
        widths = (4, 1, 1) if model.spec.frequency == "mixed" else (1, 1, 1)
        rows, rng = model.reach + DATES, np.random.default_rng(0)
        factor = rng.standard_normal(rows)
        for row in range(1, rows):
            factor[row] += factor[row - 1] * (0.8 if model.capabilities.stationary else 1)
        values = factor[:, None] + rng.standard_normal((rows, sum(widths)))
        return cls(model, _dated(values, widths, model.spec.frequency))

    @property
    def has_tables(self) -> bool:
        return self.model.capabilities.has_tables

    @property
    def has_draws(self) -> bool:
        """Whether it has draws or refits, which depend on rounding and on the series' places."""
        return self.model.estimator.with_draws_up_to(0) != self.model.estimator

    @cached_property
    def rows(self) -> range:
        """Those that are late enough to have an estimate."""
        return range(self.model.min_rows - 1, len(self.panel))

    @cached_property
    def backfill(self) -> list[Estimate]:
        """The estimates of all `rows` from one call, which the checks compare with."""
        return self.run(self.panel)

    def run(self, panel: Panel, rows: range | None = None) -> list[Estimate]:
        return self.model.estimate(panel, self.rows if rows is None else rows)

    def with_spec(self, **changes: Any) -> Self:
        spec = self.model.spec.model_copy(update=changes)
        return replace(self, model=replace(self.model, spec=spec))


def it_returns_what_it_declares(trial: Trial) -> None:
    try:
        estimates = trial.backfill
    except EstimationError as error:
        raise AssertionError(error) from None
    except KeyError as error:
        undeclared = set(COMPANIONS) - set(trial.model.capabilities.companions)
        if asked := undeclared.intersection(error.args):
            raise AssertionError(f"add {asked.pop()!r} to the `companions` it declares") from error
        raise
    _require(
        not trial.has_tables or all(each.tables is not None or each.flag for each in estimates),
        "it returns no tables: declare its own `measures` in its capabilities, or measures=()",
    )
    returned = {key.measure for each in estimates for key in each.values}
    for measure in trial.model.capabilities.own_measures:
        _require(measure.name in returned, f"it declares {measure.name}, and no date has a value")


def every_date_has_a_result_that_moves(trial: Trial) -> None:
    """Numbers that never move would pass the other checks whatever the estimator did."""
    if trial.has_tables:
        totals = _stacked(trial.backfill, "measures")[:, -1, 0, 0]
        _require(np.isfinite(totals).all() and np.ptp(totals) > 0.1, "the total does not move")
    else:
        first, *later = map(_scalars, trial.backfill)
        _require(any(each != first for each in later), "no measure or statistic moves")
    [early] = trial.run(trial.panel, range(trial.rows[0] - 1, trial.rows[0]))
    assert_equal((early.flag, early.measures), ("too_few_rows", None))


def later_data_changes_no_earlier_number(trial: Trial) -> None:
    known = trial.rows[: len(trial.rows) // 2]
    expected = trial.backfill[: len(known)]
    _assert_same(trial.run(trial.panel[: known.stop], known), expected)
    later = np.arange(len(trial.panel))[:, None] >= known.stop
    changed = replace(
        trial.panel,
        values=trial.panel.values * np.where(later, -3, 1),
        companions={name: x * np.where(later, 3, 1) for name, x in trial.panel.companions.items()},
    )
    other_future = trial.run(changed, trial.rows[: len(known) + 2])
    _assert_same(other_future[: len(known)], expected)


def day_by_day_equals_one_backfill(trial: Trial) -> None:
    """They are equal to the bit, though each day is given only its last `reach` rows."""
    expected, stepwise = trial.backfill, []
    trial.restart()
    for row in trial.rows:
        recent = trial.panel[max(0, row + 1 - trial.model.reach) : row + 1]
        stepwise += trial.run(recent, range(len(recent) - 1, len(recent)))
    _assert_same(stepwise, expected)


def bands_add_up(trial: Trial) -> None:
    if not trial.has_tables:
        return
    of_frequencies = trial.model.capabilities.has_responses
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
        if trial.has_tables
        else each
        for each in trial.run(shuffled, trial.rows[-4:])
    ]
    _assert_same(restored, trial.backfill[-4:], ROUNDING)


def the_point_estimate_does_not_depend_on_names(trial: Trial) -> None:
    """Series are fitted in the order of their names, so this is what really reorders them."""
    if trial.model.spec.identification != "cholesky":
        renamed = replace(trial.panel, names=("charlie", "alpha", "bravo"))
        former_names = dict(zip(renamed.names, trial.panel.names, strict=True))
        restored = [_renamed(each, former_names) for each in trial.run(renamed)]
        _assert_same_points(trial, restored, trial.backfill)


def units_do_not_matter(trial: Trial) -> None:
    """This is asked of tables alone, since another measure may be in the series' units."""
    if not trial.has_tables:
        return
    scales, shifts = np.repeat([[1e-4, 3.0, 2e5], [0.0, 40.0, -1e6]], trial.panel.widths, axis=1)
    if not trial.model.capabilities.unit_free:  # Then only the origin is changed.
        scales, shifts = scales**0, shifts / scales
    converted = trial.run(replace(trial.panel, values=trial.panel.values * scales + shifts))
    found, expected = ([replace(e, values={}) for e in run] for run in (converted, trial.backfill))
    _assert_same(found, expected, SINGLE_PRECISION if trial.has_draws else ROUNDING)
    _assert_same_points(trial, found, expected)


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
    """With tables, the declaration is about them. Without, it is about the own measures."""
    limits = [(key, *each[1:]) for e in trial.backfill for key, each in e.values.items()]
    for key, lower, upper in limits:
        _require(not lower > upper, f"the lower limit of {key.measure} is above the upper")
    if trial.has_tables:
        lower, median, upper = _part(trial.backfill[-1], "measures")[-1, 0, 2:]
        found = lower < median < upper
    else:
        found = any(lower < upper for _, lower, upper in limits)
    declared = trial.model.capabilities.intervals
    _require(found == declared, f"it declares intervals = {declared}")


def totals_and_the_plain_path_agree_with_the_estimates(trial: Trial) -> None:
    """The plain path calls `fit` for each date, where the estimates may use `fit_rows`."""
    plain = replace(trial.model, tuned=False).estimate(trial.panel, trial.rows[-3:])
    _assert_same_own_numbers(trial, plain, trial.backfill[-3:])
    if not trial.has_tables:
        return
    points = _stacked(trial.backfill, "measures")[:, :, 0, 1]
    flagged = np.array([each.flag not in (None, "few_draws") for each in trial.backfill])
    totals = trial.model.totals(trial.panel, trial.rows)
    assert_allclose(totals, np.where(flagged[:, None], np.nan, points), 0, ROUNDING)
    assert_allclose(_stacked(plain, "measures")[:, :, 0, 1], points[-3:], 0, ROUNDING)


def unknown_companions_raise_no_error(trial: Trial) -> None:
    """Many sources have no returns or volumes. A date may then be flagged, but the run goes on."""
    if trial.model.capabilities.companions:
        try:
            trial.run(replace(trial.panel, companions={}), trial.rows[-3:])
        except (ArithmeticError, LookupError, ValueError) as error:
            raise AssertionError(f"return NaN or raise FitError in place of {error!r}") from error


def a_constant_spell_is_named_on_its_dates_alone(trial: Trial) -> None:
    _check_spell(trial, lambda values: 1.5, "constant_series", ["charlie"])


def an_identical_pair_is_named_on_its_dates_alone(trial: Trial) -> None:
    _check_spell(trial, lambda values: values[:, -2], "collinear_series", ["bravo", "charlie"])


CHECKS: tuple[Callable[[Trial], None], ...] = (
    it_returns_what_it_declares,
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
    unknown_companions_raise_no_error,
    a_constant_spell_is_named_on_its_dates_alone,
    an_identical_pair_is_named_on_its_dates_alone,
)


def _check_spell(trial: Trial, spoil: Callable[[Array], Any], flag: str, names: list[str]) -> None:
    """Spoil the last series for longer than the model's reach.

    No date out of reach of the spell may change. Only a model with tables must flag those in it.
    """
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
    within = trial.run(spoilt, range(spell.stop - 3, spell.stop))
    if not trial.has_tables:
        return
    for each in within:
        assert_equal((each.flag, each.measures, each.tables), (flag, None, None))
        assert_equal([name for name in spoilt.names if name in str(each.detail)], names)
    # While the spell enters and leaves the window a date has a finite result or a flag.
    for each in trial.run(spoilt, range(spell.start, rows, 19)):
        if each.measures is None:
            _require(each.flag and each.detail, f"{each.date} has neither a result nor a cause")
        else:
            numbers = each.measures[..., :2].sum() + _part(each, "tables").sum()
            _require(np.isfinite(numbers), f"the result of {each.date} is not finite")


def _dated(values: Array, widths: tuple[int, ...], frequency: Frequency) -> Panel:
    """A panel on weekdays, Fridays or the last days of months, with invented companions."""
    steps = np.arange(len(values))
    if frequency in ("daily", "weekly"):
        days = "1111100" if frequency == "daily" else "Fri"
        dates = np.busday_offset("2001-01-01", steps, roll="forward", weekmask=days)
    else:
        dates = (np.datetime64("2001-02") + steps).astype("datetime64[D]") - 1
    rng = np.random.default_rng(1)
    shocks = rng.standard_normal((2, *values.shape)) + rng.standard_normal((2, len(values), 1))
    companions = {"return": 0.01 * shocks[0], "volume": 1e6 * np.exp(0.3 * shocks[1])}
    return Panel(dates, values.astype(np.float64), NAMES, widths, companions=companions)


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


def _scalars(estimate: Estimate) -> dict[str, float]:
    """The statistics, and the own measures with any limits, under names for messages."""
    found = dict(estimate.statistics)
    for key, numbers in estimate.values.items():
        for part, number in zip(("value", "lower limit", "upper limit"), numbers, strict=True):
            if np.isfinite(number):
                found[" of ".join(filter(None, (part, *key)))] = number
    _require(found or estimate.has_result, f"{estimate.date} has no result: {estimate.detail}")
    return found


def _renamed(estimate: Estimate, names: Mapping[str, str]) -> Estimate:
    """The same estimate, with other `names` for the series in its own measures and statistics."""

    def rename(text: str) -> str:
        return re.sub("|".join(names), lambda found: names[found[0]], text)

    return replace(
        estimate,
        values={key._replace(source=rename(key.source)): x for key, x in estimate.values.items()},
        statistics={rename(name): x for name, x in estimate.statistics.items()},
    )


def _assert_close(found: dict[str, float], expected: dict[str, float], tolerance: float) -> None:
    """The `tolerance` is relative for a number above 1."""
    assert_equal(sorted(found), sorted(expected))
    for name, value in expected.items():
        close = abs(found[name] - value) <= tolerance * max(abs(value), 1)
        _require(close, f"{name} is {found[name]}, and should be {value}")


def _assert_same(
    found: Sequence[Estimate], expected: Sequence[Estimate], tolerance: float = 0.0
) -> None:
    assert_equal([(e.date, e.flag) for e in found], [(e.date, e.flag) for e in expected])
    for one, other in zip(found, expected, strict=True):
        _assert_close(_scalars(one), _scalars(other), tolerance)
        if one.tables is not None or other.tables is not None:
            for part in ("tables", "point_tables", "measures"):
                assert_allclose(_part(one, part), _part(other, part), 0, tolerance, err_msg=part)


def _assert_same_points(
    trial: Trial, found: Sequence[Estimate], expected: Sequence[Estimate]
) -> None:
    """Compare whatever does not depend on draws."""
    _assert_same_own_numbers(trial, found, expected)
    if trial.has_tables:
        tables = _stacked(found, "point_tables"), _stacked(expected, "point_tables")
        assert_allclose(*tables, 0, ROUNDING)


def _assert_same_own_numbers(
    trial: Trial, found: Sequence[Estimate], expected: Sequence[Estimate]
) -> None:
    """Compare the own measures, unless they may come from draws.

    Statistics count only without tables. Beside tables they are diagnostics of one way to fit.
    """
    if trial.has_draws:
        return
    for pair in zip(found, expected, strict=True):
        one, other = (replace(e, statistics={}) if trial.has_tables else e for e in pair)
        _assert_close(_scalars(one), _scalars(other), ROUNDING)
