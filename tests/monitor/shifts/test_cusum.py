import numpy as np
import pytest
from scipy.stats import multivariate_t

from monitor.shifts import cusum
from tests.support import simulate

DAILY = cusum.REFERENCES["daily"]
VALUES = simulate.connected(320, 4)


def plain(values, row, reference):
    """The twin: a weighted regression for each series, and SciPy's density."""
    weights, end = reference.weights, row - reference.age
    rows, errors, residuals = np.arange(end + 1 - len(weights), end + 1), [], []
    for own in values.T:
        design = np.column_stack([np.ones(len(own)), np.roll(own, 1), np.roll(own, 2)])
        root = np.sqrt(weights)
        left = own - design @ np.linalg.lstsq(design[rows] * root[:, None], own[rows] * root)[0]
        scale = np.sqrt(weights @ left[rows] ** 2)
        errors.append(left[row] / scale)
        residuals.append(left[rows] * root / scale)
    size = len(errors)
    mean = 0.97 * np.inner(residuals, residuals)[np.triu_indices(size, 1)].mean()
    before, after = (
        multivariate_t(shape=simulate.equicorrelation(size, each) * 6 / 8, df=8).logpdf(errors)
        for each in (mean, 0.55 * mean + 0.45)
    )
    return after - before


@pytest.mark.parametrize("frequency", ["daily", "weekly", "monthly"])
def test_the_evidence_agrees_with_its_plain_twin(frequency):
    reference = cusum.REFERENCES[frequency]
    found, rows = cusum.evidence(VALUES, reference), range(reference.reach - 1, len(VALUES), 7)
    assert np.isnan(found[: reference.reach - 1]).all()
    assert found[rows] == pytest.approx([plain(VALUES, row, reference) for row in rows], abs=1e-9)


def test_a_steep_trend_costs_no_more_digits_than_its_variance_must():
    """Sums of squares of size S are rounded by ε·S, and the errors have a variance of about 1."""
    values = VALUES + 1.03 ** np.arange(len(VALUES))[:, None]
    rounding = np.finfo(float).eps * (values**2).max()
    expected = [plain(values, row, DAILY) for row in range(310, 320)]
    assert cusum.evidence(values, DAILY)[310:] == pytest.approx(expected, abs=100 * rounding)


def test_a_row_has_the_same_bits_alone_and_needs_nothing_later():
    whole = cusum.evidence(VALUES, DAILY)
    alone = [cusum.evidence(VALUES[row - 249 : row + 1], DAILY)[-1] for row in range(249, 320)]
    assert alone == whole[249:].tolist()


def test_order_and_units_do_not_matter():
    other = VALUES[:, ::-1] * [1, 50, 1e-3, 2] + [7, -300, 0.01, 0]
    assert cusum.evidence(other, DAILY)[249:] == pytest.approx(cusum.evidence(VALUES, DAILY)[249:])


def test_a_constant_series_gives_none_and_identical_ones_a_finite_number():
    assert np.isnan(cusum.evidence(VALUES * [1, 1, 0, 1] + 3, DAILY)).all()
    assert np.isfinite(cusum.evidence(VALUES[:, [0, 0]], DAILY)[249:]).all()


def test_the_statistic_is_the_root_of_twice_the_best_bounded_run():
    statistic, run = cusum.accumulate(np.array([np.nan, -1, 2, -1, 1, 1, 0.5]), longest_run=4)
    assert statistic[1:] ** 2 / 2 == pytest.approx([0, 2, 1, 2, 3, 2.5])
    assert (np.isnan(statistic[0]), run[2:].tolist()) == (True, [1, 2, 3, 4, 3])


def correlated(rng, correlations):
    """Four series of noise, with one correlation for each row."""
    shares = np.array(correlations)[:, None]
    common, own = rng.standard_normal((len(shares), 1)), rng.standard_normal((len(shares), 4))
    return np.sqrt(shares) * common + np.sqrt(1 - shares) * own


@pytest.mark.parametrize(("frequency", "rows"), [("daily", 10), ("weekly", 4)])
def test_the_first_rows_of_a_break_do_not_weaken_the_evidence_of_the_next(frequency, rows):
    """The last row of a young break counts as much as if the break had only begun with its lags."""
    reference, rng = cusum.REFERENCES[frequency], np.random.default_rng(0)
    calm, storm = correlated(rng, [0.1] * 300), 3 * correlated(rng, [0.9] * rows)
    whole, begun = (np.vstack([calm[:-last], storm[-last:]]) for last in (rows, cusum.LAGS + 1))
    found, expected = (cusum.evidence(each, reference)[-1] for each in (whole, begun))
    assert found == pytest.approx(expected)


def test_the_evidence_of_a_moderate_rise_adds_up_over_six_weeks_and_dates_its_start():
    rng, rows = np.random.default_rng(0), 30

    def accumulated(correlations):
        evidence = cusum.evidence(correlated(rng, correlations), DAILY)
        return cusum.accumulate(evidence, DAILY.longest_run)

    unusual = np.nanquantile(accumulated([0.2] * 10_000)[0], 0.995)
    rises = np.array([accumulated([0.2] * 250 + [0.6] * rows) for _ in range(100)])
    statistics, runs = rises[..., -1].T
    assert (statistics > unusual).mean() > 0.6
    assert np.median(runs) == pytest.approx(rows, abs=3)
