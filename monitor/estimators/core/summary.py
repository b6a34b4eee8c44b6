"""From fits to estimates: measures, intervals and the test of dominance."""

import datetime
import math
from collections.abc import Sequence

import numpy as np

from monitor.estimators.core.estimate import Estimate
from monitor.estimators.fit import Fit, Jackknife
from monitor.spectral.arrays import Array
from monitor.spectral.measures import Measures

QUANTILES = np.array([0.025, 0.5, 0.975])
"""The lower limit, the median and the upper limit of a 95% interval."""
_LOGIT_MARGIN = 0.05
"""How far the logit scale reaches beyond each end of a measure's range, as a fraction of the range,
so that an interval can include the ends. No tuning of it is on record; docs/evidence/accuracy.md
measures the intervals' coverage."""


class Summary:
    """Turns fits into estimates, with their measures and intervals.

    `fitted` has the series in the order of fitting, and `wanted` in the order that estimates have.
    """

    def __init__(self, fitted: Measures, wanted: Measures) -> None:
        self._measures, self._names = fitted, wanted.names
        place = {key: index for index, key in enumerate(fitted.keys)}
        self._keys = np.array([place[key] for key in wanted.keys])
        self._series = np.array([place["to", name, ""] for name in wanted.names])
        self._series -= self._series.min()
        self._ranges = wanted.ranges
        self._is_share = np.array([key[0] not in ("to", "net") for key in wanted.keys])[:, None]
        self._floor = np.array([-np.inf if key[0] == "net" else 0 for key in wanted.keys])[:, None]

    def estimates(self, dates: Sequence[datetime.date], fits: Sequence[Fit]) -> list[Estimate]:
        """One estimate for each of the `dates`, from the one of `fits` in the same position."""
        results = [fit.tables for fit in fits if fit.tables is not None]
        points = zip(*self._points(np.stack(results)), strict=True) if results else iter(())
        estimates = []
        for date, fit in zip(dates, fits, strict=True):
            point_tables, measures = (None, None) if fit.tables is None else next(points)
            tables, statistics = point_tables, fit.statistics
            if fit.draws and measures is not None:
                tables = self._reorder(fit.draws.tables)
                measures[..., 0] = fit.draws.measures.mean(axis=0)[:, self._keys]
                # A bias correction can shift a small share's lower limit below zero.
                limits = _quantiles(fit.draws.measures)[:, self._keys]
                measures[..., 2:] = np.maximum(limits, self._floor)
                statistics = statistics | dominance(fit.draws.measures[:, :-1, 0])
            elif (refits := fit.jackknife) and measures is not None:
                measures[..., 2:] = self._student(measures[..., 0], refits)
                statistics = statistics | jackknife_tests(measures[:-1, 0, 0], refits)
            finite = {name: float(x) for name, x in statistics.items() if math.isfinite(x)}
            estimates.append(
                Estimate(
                    date, tables, point_tables, measures, fit.flag, fit.detail, finite, self._names
                )
            )
        return estimates

    def _student(self, values: Array, refits: Jackknife) -> Array:
        """(B+1, M, 3) the lower limit, the value and the upper limit, by Student's t.

        A share varies less near an end of its range, so its interval is made on a logit scale. That
        lengthens the side that faces the middle of the range.
        """
        from scipy.special import expit, logit, stdtrit

        errors = refits.errors(refits.measures, refits.least_errors[:, None])[:, self._keys]
        steps = errors[..., None] * stdtrit(refits.freedom, QUANTILES[2]) * np.array([-1, 1])
        (least, most), centres = self._ranges.T[..., None], values[..., None]
        start, length = (
            least - _LOGIT_MARGIN * (most - least),
            (1 + 2 * _LOGIT_MARGIN) * (most - least),
        )
        part = (centres - start) / length
        on_logit = start + length * expit(logit(part) + steps / (length * part * (1 - part)))
        limits = np.clip(np.where(self._is_share, on_logit, centres + steps), least, most)
        return np.stack([limits[..., 0], values, limits[..., 1]], axis=-1)

    def _points(self, tables: Array) -> tuple[Array, Array]:
        points = self._measures.of(tables)[..., self._keys]
        measures = np.full((*points.shape, 5), np.nan)
        measures[..., :2] = points[..., None]
        return self._reorder(tables), measures

    def _reorder(self, tables: Array) -> Array:
        return tables.take(self._series, axis=-1).take(self._series, axis=-2)


def dominance(totals: Array) -> dict[str, float]:
    """Test whether the most persistent band exceeds the most transitory, from draws.

    `totals` is (D, B), with the bands of one draw in each row. For the difference d of the two
    bands, `dominance_wald` is mean(d)²/var(d), to be compared with χ²(1), and
    `dominance_probability` is Pr(d > 0) (Baruník and Ellington 2023). The result is empty if d does
    not vary.
    """
    gap = totals[:, -1] - totals[:, 0]
    if len(gap) < 2 or not (variance := gap.var(ddof=1)) > 0:
        return {}
    return {
        "dominance_wald": float(gap.mean() ** 2 / variance),
        "dominance_probability": float((gap > 0).mean()),
    }


def jackknife_tests(totals: Array, refits: Jackknife) -> dict[str, float]:
    """The statistics of `dominance`, from the B `totals` and their jackknife `refits`.

    Student's t is converted to the χ²(1) value with the same p-value, so that the statistic reads
    the same as from draws. `interval_freedom` is added: the degrees of freedom of every interval.
    """
    from scipy.special import ndtri, stdtr

    found = {"interval_freedom": float(refits.freedom)}
    if len(totals) > 1:
        gaps = refits.measures[:, -2, 0] - refits.measures[:, 0, 0]
        t = (totals[-1] - totals[0]) / refits.errors(gaps, refits.least_errors[[0, -2]].max())
        found["dominance_wald"] = float(ndtri(stdtr(refits.freedom, -abs(t))) ** 2)
        found["dominance_probability"] = float(stdtr(refits.freedom, t))
    return found


def _quantiles(draws: Array) -> Array:
    """As np.quantile over the first axis, moved last; one vectorised sort is much quicker."""
    ranked = np.moveaxis(draws, 0, -1).copy()
    ranked.sort()
    position = QUANTILES * (len(draws) - 1)
    below, above = np.floor(position).astype(int), np.ceil(position).astype(int)
    limits: Array = ranked[..., below] + (position % 1) * (ranked[..., above] - ranked[..., below])
    return limits
