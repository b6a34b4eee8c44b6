from math import inf, pi

import numpy as np
import pytest

from monitor.spectral.bands import Bands, band_energies, band_weights

RESPONSES = np.random.default_rng(0).normal(size=(40, 3, 3)) * 0.9 ** np.arange(40)[:, None, None]


@pytest.mark.parametrize("grid", ["exact", "dft"])
def test_the_weights_add_up_to_the_identity(grid):
    weights = band_weights(Bands((2.5, 7, inf), 33, grid=grid))
    np.testing.assert_allclose(weights.sum(axis=0), np.eye(33), atol=1e-14)


def test_exact_energy_is_the_integral_of_the_spectrum():
    bands = Bands((3, 11, inf), 40)
    nodes, weights = np.polynomial.legendre.leggauss(200)
    for energy, (low, high) in zip(band_energies(RESPONSES, bands), bands.limits, strict=True):
        waves = np.exp(-1j * np.outer(low + (nodes + 1) * (high - low) / 2, np.arange(40)))
        spectrum = np.abs(np.tensordot(waves, RESPONSES, 1)) ** 2
        np.testing.assert_allclose(
            energy, np.tensordot(weights, spectrum, 1) * (high - low) / 2 / pi
        )


@pytest.mark.parametrize("drop_zero", [False, True])
def test_dft_energy_sums_the_fourier_frequencies_and_an_edge_belongs_above(drop_zero):
    power = np.abs(np.fft.fft(RESPONSES, axis=0)) ** 2 / 40
    high, low = band_energies(RESPONSES, Bands((5, inf), 40, grid="dft", drop_zero=drop_zero))
    np.testing.assert_allclose(high, power[4:37].sum(axis=0))  # 2π·4/40 is the edge, π/5.
    np.testing.assert_allclose(low, power[int(drop_zero) : 4].sum(axis=0) + power[37:].sum(axis=0))


def test_a_cycle_is_two_half_cycles():
    assert (
        Bands((10, inf), 9, "cycle").limits
        == Bands((5, inf), 9).limits
        == [(pi / 5, pi), (0, pi / 5)]
    )


@pytest.mark.parametrize(("edges", "drop_zero"), [((5, 20, inf), False), ((18, 96, inf), True)])
def test_the_horizon_needed_is_the_first_without_an_empty_band(edges, drop_zero):
    def at(horizon):
        return Bands(edges, horizon, grid="dft", drop_zero=drop_zero)

    needed = at(4).horizon_needed()
    assert not at(needed).empty()
    assert all(at(horizon).empty() for horizon in range(4, needed))
