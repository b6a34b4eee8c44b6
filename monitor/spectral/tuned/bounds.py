"""What the norms of a companion matrix's powers prove, and the tolerances of each precision.

Let G be the companion matrix, of order n, of the VAR whose roots are ours over the root limit, and
square it again and again. If T_m is the top block row of G^m, its other block rows are T_(m−1),
T_(m−2)… So only the bottom one needs a full product, and each one above is T·G, which is sparse.

- If ‖G^m‖ < 1 (Frobenius), every root of G is inside the unit circle: stable.
- If |trace G^m| > n, one of its n roots is outside: unstable.
- If the norm grows far beyond n while the trace does not, the powers are losing their accuracy.
  This and a root too close to the limit to tell are left to an eigenvalue solver.

The same norms bound how much energy can still follow from a state x of the recursion. Since
Σ_(i<2m) ‖G^i x‖² ≤ (1 + ‖G^m‖²) Σ_(i<m) ‖G^i x‖², it is at most gain·‖x‖², where the *gain* is
the product of (1 + ‖G^m‖²) over m = 1, 2, 4, … From the first m with ‖G^m‖ < 1 on, that product
is at most 1/(1 − ‖G^m‖²).
"""

from monitor.spectral.compiled import compiled

UNSTABLE = -1.0
"""Stands in place of the gain of a VAR that is proven unstable."""
UNPROVEN = -2.0
"""Stands in place of the gain if the powers prove nothing, so that eigenvalues are needed."""
UNDECIDED = 0.0
"""The powers so far prove nothing, and the next one may."""
SQUARINGS = 16
"""The most powers that are tried. The last is the 32,768th."""

NEGLIGIBLE_TAIL = {4: 1e-10, 8: 1e-24}
"""By bytes of precision: the share of a row's energy at which the recursion may stop.

Cutting off a share τ moves a band's share by at most 2√τ + τ: 0.002 points in single precision.
"""
NEGLIGIBLE_EIGENVALUE = {4: 1e-7, 8: 1e-13}
"""By bytes of precision: the eigenvalues of Q that are dropped. Q's largest is at most 1."""


@compiled
def verdict(squared_norm: float, trace: float, order: int, gain_so_far: float) -> float:
    """The gain if this power proves stability, else UNSTABLE, UNPROVEN or UNDECIDED.

    Each test has a margin that is far wider than rounding.
    """
    if squared_norm < 0.5:
        return gain_so_far / (1 - squared_norm)
    if abs(trace) > 1.25 * order:
        return UNSTABLE
    return UNDECIDED if squared_norm < 1000.0 * order * order else UNPROVEN
