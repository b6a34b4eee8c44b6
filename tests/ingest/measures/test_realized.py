import numpy as np
import pytest

from ingest.measures.realized import bipower_variation, realized_variance


def test_products_do_not_cross_days():
    returns, day = np.array([0.1, -0.2, 0.3, 0.4, 0.5]), np.array([0, 0, 0, 1, 1])
    assert realized_variance(returns, day) == pytest.approx([0.14, 0.41])
    assert bipower_variation(returns, day) == pytest.approx(np.pi / 2 * np.array([0.08, 0.2]))


def test_bipower_passes_over_a_jump():
    returns, day = np.random.default_rng(0).normal(0, 1e-4, 10_000), np.zeros(10_000, dtype=int)
    returns[5000] = 0.01
    assert realized_variance(returns, day) == pytest.approx([2e-4], rel=0.05)
    assert bipower_variation(returns, day) == pytest.approx([1e-4], rel=0.05)
