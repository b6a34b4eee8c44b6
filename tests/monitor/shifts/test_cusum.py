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
