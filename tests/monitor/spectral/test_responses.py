import numpy as np
import pytest

from monitor.spectral.responses import companion, impact, largest_root, responses, standardise

COEFFICIENTS = np.random.default_rng(0).normal(size=(2, 6)) / 4


@pytest.mark.parametrize(
    ("identification", "expected"),
    [
        ("generalized", [[2, 1.2], [3, 5]]),
        ("cholesky", [[2, 0], [3, 4]]),
        ("uncorrelated", [[2, 0], [0, 5]]),
    ],
)
def test_impact(identification, expected):
    np.testing.assert_allclose(impact(np.array([[4.0, 6], [6, 25]]), identification), expected)


def test_responses_are_powers_of_the_companion_matrix():
    powers = [np.linalg.matrix_power(companion(COEFFICIENTS), h)[:2, :2] for h in range(8)]
    np.testing.assert_allclose(responses(COEFFICIENTS, np.eye(2), 8), powers, atol=1e-15)


def test_units_do_not_move_the_roots():
    rescaled = standardise(COEFFICIENTS, np.array([1e-3, 40]))
    assert largest_root(rescaled) == pytest.approx(largest_root(COEFFICIENTS))
