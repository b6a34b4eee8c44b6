"""The short cuts for large VARs against the whole computation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from monitor.spectral import tuned
from monitor.spectral.bands import Bands, band_energies
from monitor.spectral.measures import band_tables
from monitor.spectral.responses import damped, largest_root, responses
from monitor.spectral.tuned.roots import largest_root_from

SIZE = 120


def var(lags, own, root):
    """Own lags, weak links at random and a common factor, scaled to have this largest root."""
    rng = np.random.default_rng(lags)
    coefficients = 0.005 * rng.standard_normal((SIZE, lags * SIZE))
    coefficients[:, :SIZE] += np.diag(own * rng.uniform(0.8, 1, SIZE)) + (1 - own) / SIZE
    return damped(coefficients, root / largest_root(coefficients))


@pytest.mark.parametrize(("precision", "tolerance"), [("f8", 1e-5), ("f4", 5e-3)])
@pytest.mark.parametrize(
    ("lags", "own", "root", "horizon"),
    [(2, 0.3, 0.98, 100), (1, 0.3, 0.2, 100), (3, 0.6, 0.9, 61), (2, 0.99, 0.98, 30), (2, 0, 1, 1)],
)
def test_narrowing_changes_no_share(lags, own, root, horizon, precision, tolerance):
    coefficients, first = var(lags, own, root), 0.6 * np.eye(SIZE) + 0.4
    bands = Bands((5, 20, np.inf), horizon)
    expected = band_tables(band_energies(responses(coefficients, first, horizon), bands))
    given = (each[None].astype(precision) for each in (coefficients, first))
    assert_allclose(band_tables(tuned.energies(*given, None, bands))[0], expected, 0, tolerance)


@pytest.mark.parametrize("own", [0.3, 0.9, 1.0])
@pytest.mark.parametrize("root", [0.5, 0.98, 0.99, 1.3])
def test_the_largest_root_is_found_however_crowded(own, root):
    assert largest_root_from(var(2, own, root), 0.985) == pytest.approx(max(root, 0.985), abs=1e-9)


def test_a_var_without_lags_has_no_root():
    assert largest_root_from(np.zeros((SIZE, 2 * SIZE)), 0.985) == 0.985
