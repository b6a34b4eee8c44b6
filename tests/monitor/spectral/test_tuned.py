"""The tuned kernels against their plain twins, on the same VARs."""

import os
import subprocess
import sys
from math import inf
from pathlib import Path

import numpy as np
import pytest

from monitor.spectral import tuned
from monitor.spectral.bands import Bands, band_energies
from monitor.spectral.measures import Measures, band_tables
from monitor.spectral.responses import ROOT_LIMIT, impact, is_stable, largest_root, responses
from monitor.spectral.tuned import blas, lanes
from monitor.spectral.tuned.basis import basis
from monitor.spectral.tuned.bounds import UNPROVEN, UNSTABLE

TOLERANCE = {np.float64: 1e-8, np.float32: 0.01}
DAILY = Bands((5, inf), 100)


def random_vars(roots, size, lags, dtype, seed=0):
    """Coefficients with these largest roots, and correlated shocks."""
    rng = np.random.default_rng(seed)
    order = size * lags
    coefficients = rng.normal(size=(len(roots), size, order)) * 0.4 / np.sqrt(size)
    coefficients += 0.4 * np.eye(size, order)
    stretch = np.asarray(roots) / largest_root(coefficients)
    coefficients *= stretch[:, None, None] ** (1 + np.arange(order) // size)
    loadings = rng.normal(size=(len(roots), size, 2))
    first = impact(loadings @ loadings.mT + np.eye(size), "generalized")
    return coefficients.astype(dtype), first.astype(dtype)


def assert_twins_agree(coefficients, first, bands):
    fast = band_tables(tuned.energies(coefficients, first, tuned.gains(coefficients), bands))
    terms = responses(coefficients.astype(float), first.astype(float), bands.horizon)
    plain = band_tables(band_energies(terms, bands))
    measures = Measures(tuple(map(str, range(first.shape[1]))), {})
    tolerance = TOLERANCE[first.dtype.type]
    np.testing.assert_allclose(fast, plain, rtol=0, atol=tolerance)
    np.testing.assert_allclose(measures.of(fast), measures.of(plain), rtol=0, atol=tolerance)


@pytest.mark.parametrize("dtype", TOLERANCE)
@pytest.mark.parametrize(
    ("size", "lags"),
    [(2, 1), (3, 4), (5, 3), (10, 2), (11, 2), (66, 2), (84, 2), (70, 3), (120, 1)],
)
def test_energies_agree_from_quick_decay_to_a_unit_root(size, lags, dtype):
    roots = [0.05, 0.5, 0.9, 0.9985, 1.0]
    assert_twins_agree(*random_vars(roots, size, lags, dtype), DAILY)


@pytest.mark.parametrize("dtype", TOLERANCE)
@pytest.mark.parametrize("size", [4, 26, 82])
@pytest.mark.parametrize(
    "bands",
    [
        Bands((inf,), 1),
        Bands((3, inf), 1),
        Bands((3, inf), 2),
        Bands((3, inf), 7),
        Bands((1.2, 5, 20, inf), 51),
        Bands((10, 40, inf), 60, "cycle", "dft"),
    ],
    ids=str,
)
def test_energies_agree_for_any_bands(bands, size, dtype):
    assert_twins_agree(*random_vars([0.2, 0.8, 0.99], size, 2, dtype), bands)


@pytest.mark.parametrize("dtype", TOLERANCE)
def test_energies_agree_over_a_long_horizon(dtype):
    assert_twins_agree(*random_vars([0.3, 0.99, 0.998], 4, 2, dtype), Bands((5, 20, inf), 1000))


@pytest.mark.parametrize("dtype", TOLERANCE)
def test_the_recursion_outlasts_a_lull(dtype):
    """A shock sleeps for six steps and returns, and a tiny one is then magnified."""
    seasonal = np.zeros((1, 2, 14), dtype)
    seasonal[0, :, 12:] = [[0.5, 0.4], [0.0, 0.6]]
    assert_twins_agree(seasonal, np.eye(2, dtype=dtype)[None], DAILY)
    chain = np.diag([1e-7, 1, 1, 1, 1, 1e3, 1e3, 10], -1).astype(dtype)[None]
    assert_twins_agree(chain, np.eye(9, dtype=dtype)[None], DAILY)


@pytest.mark.parametrize("dtype", TOLERANCE)
@pytest.mark.parametrize(("size", "lags"), [(2, 1), (4, 3), (10, 2), (84, 2), (70, 3), (120, 1)])
def test_stability_agrees_right_up_to_the_limit(size, lags, dtype):
    gaps = np.array([0.9, 0.1, 1e-2, 1e-3, 1e-4, 1e-5])
    roots = np.tile(np.r_[ROOT_LIMIT - gaps, ROOT_LIMIT + gaps, 50], 8 if size <= 10 else 1)
    coefficients, _ = random_vars(roots, size, lags, dtype)
    np.testing.assert_array_equal(tuned.gains(coefficients) > 0, is_stable(coefficients))


@pytest.mark.parametrize("engine", [lanes, blas])
def test_only_doubtful_cases_are_left_to_the_eigenvalues(engine):
    coefficients, _ = random_vars([0.5, 0.998, 1.002, 3, 1], 6, 2, np.float32)
    found = engine.gains(coefficients)
    assert (found[:2] > 1).all()
    assert found[2:].tolist() == [UNSTABLE, UNSTABLE, UNPROVEN]


@pytest.mark.parametrize("dtype", TOLERANCE)
def test_repeated_roots_near_the_limit_are_judged_as_by_eigenvalues(dtype):
    roots = np.linspace(0.99, 1.005, 61)[:, None, None]
    twice = np.concatenate([2 * roots * np.eye(3), -(roots**2) * np.eye(3)], axis=2).astype(dtype)
    np.testing.assert_array_equal(tuned.gains(twice) > 0, is_stable(twice))


@pytest.mark.parametrize("engine", [lanes, blas])
def test_the_gain_bounds_the_energy_to_come(engine):
    coefficients, first = random_vars(np.linspace(0.1, 0.98, 20), 5, 2, np.float64)
    to_come = (responses(coefficients, first, 2000) ** 2).sum(axis=(1, 2))
    assert (to_come <= engine.gains(coefficients)[:, None] * (first**2).sum(axis=1)).all()


@pytest.mark.parametrize("dtype", TOLERANCE)
def test_a_result_does_not_depend_on_its_neighbours(dtype):
    coefficients, first = random_vars(np.linspace(0.05, 1.2, 37), 7, 2, dtype)

    def run(chosen):
        gain = tuned.gains(coefficients[chosen])
        return tuned.energies(coefficients[chosen], first[chosen], gain, DAILY)

    order = np.random.default_rng(0).permutation(37)
    np.testing.assert_array_equal(run(order), np.concatenate([run([one]) for one in order]))


def test_a_low_band_has_low_rank():
    assert len(basis(DAILY, np.dtype(np.float32)).whole) == 28


def test_narrow_registers_and_no_writable_cache(tmp_path):
    """Another processor's code path, in a process where Numba has nowhere to cache."""
    coefficients, first = random_vars(np.linspace(0.1, 1.1, 11), 5, 2, np.float32)
    np.savez(tmp_path / "vars.npz", coefficients, first)
    script = """
import sys, numpy as np
from monitor.spectral import tuned
from monitor.spectral.bands import Bands
coefficients, first = np.load(sys.argv[1] + "/vars.npz").values()
assert tuned.lanes.simd.REGISTER_BYTES == 32 and tuned.lanes._respond.stats.cache_path is None
found = tuned.energies(coefficients, first, tuned.gains(coefficients), Bands((5, np.inf), 100))
np.save(sys.argv[1] + "/found.npy", found)
"""
    environment = os.environ | {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator",
        "NUMBA_CACHE_DIR": "",
    }
    root = Path(__file__).parents[3]
    subprocess.run([sys.executable, "-c", script, tmp_path], env=environment, cwd=root, check=True)
    here = tuned.energies(coefficients, first, tuned.gains(coefficients), DAILY)
    np.testing.assert_allclose(
        band_tables(np.load(tmp_path / "found.npy")), band_tables(here), rtol=0, atol=1e-3
    )
