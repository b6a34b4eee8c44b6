"""The matrix decompositions of the debiased estimator, in a plain and a fast version.

Each takes a stack of (m, T) matrices Z, with a variable in each row and a date in each column.
`Plain` uses the singular value decomposition. `Tuned` works on Z·Z' or Z'·Z, whichever is smaller.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.linalg import eigh
from scipy.linalg.lapack import dpotrf, dtrtri

from monitor.spectral.arrays import Array

_NEGLIGIBLE_POWER = 1e-10
"""An eigenvalue below this share of the largest is taken for rounding error, and is dropped."""
_SMALL = 24
"""Up to this order NumPy's loop over a stack is quicker than LAPACK's specialised routines."""


class Ridge(NamedTuple):
    """A ridge regression on Z. With H = map·Z', it turns true coefficients b into H·b."""

    map: Array
    """(m, T) (Z·Z' + penalty·I)⁻¹·Z, from a series to its coefficients."""
    retained: Array
    """(m,) the diagonal of H."""
    leverage: Array
    """(m,) the sum of squares of each row of H."""


class Algebra(Protocol):
    """What both versions provide. The shapes are those for one matrix of the stack."""

    def components(self, matrices: Array, count: int) -> tuple[Array, Array]:
        """(count, m) the leading unit eigenvectors of Z·Z', strongest first, and `overlap`."""

    def ridge(self, matrices: Array, penalty: Array) -> Ridge:
        """The ridge regression on each Z, with its own `penalty`."""

    def axes(self, matrices: Array) -> tuple[Array, Array]:
        """The eigenvalues (r,) and unit eigenvectors (r, T) of Z'·Z.

        A negligible eigenvalue is replaced by 1, and its vector by zeros.
        """

    def squared_norms(self, left: Array, right: Array) -> Array:
        """(m,) the sum of squares of each row of left·right'."""

    def overlap(self, matrices: Array) -> Array:
        """The sum of squares of Z·Z'."""


class Plain:
    def components(self, matrices: Array, count: int) -> tuple[Array, Array]:
        return np.linalg.svd(matrices, full_matrices=False).U.mT[:, :count], self.overlap(matrices)

    def ridge(self, matrices: Array, penalty: Array) -> Ridge:
        left, values, right = np.linalg.svd(matrices, full_matrices=False)
        found = left * (values / (values**2 + penalty[:, None]))[:, None] @ right
        return Ridge(found, np.vecdot(found, matrices), self.squared_norms(found, matrices))

    def axes(self, matrices: Array) -> tuple[Array, Array]:
        _, values, right = np.linalg.svd(matrices, full_matrices=False)
        power, kept = _significant(values**2)
        return power, right * kept[..., None]

    def squared_norms(self, left: Array, right: Array) -> Array:
        return np.asarray(((left @ right.mT) ** 2).sum(axis=-1))

    def overlap(self, matrices: Array) -> Array:
        return np.asarray(self.squared_norms(matrices, matrices).sum(axis=-1))


class Tuned:
    def components(self, matrices: Array, count: int) -> tuple[Array, Array]:
        products = _shorter_products(matrices)
        size = products.shape[-1]
        if size <= _SMALL:
            vectors = np.linalg.eigh(products).eigenvectors[..., -count:]
        else:
            top = (size - count, size - 1)
            vectors = np.array([eigh(each, subset_by_index=top)[1] for each in products])
        leading = np.ascontiguousarray(vectors.mT[:, ::-1])
        if _more_variables(matrices):
            leading = leading @ matrices.mT
            leading /= np.sqrt(np.vecdot(leading, leading))[..., None]
        return leading, _sum_of_squares(products)

    def ridge(self, matrices: Array, penalty: Array) -> Ridge:
        products = _shorter_products(matrices)
        diagonal = np.arange(products.shape[-1])
        if _more_variables(matrices):
            found = matrices @ _inverse(products + penalty[:, None, None] * np.eye(len(diagonal)))
            return Ridge(found, np.vecdot(found, matrices), np.vecdot(found @ products, found))
        products[:, diagonal, diagonal] += penalty[:, None]
        inverse, penalty = _inverse(products), penalty[:, None]
        retained = 1 - penalty * inverse[:, diagonal, diagonal]  # H = I − penalty·inverse
        leverage = 2 * retained - 1 + penalty**2 * np.vecdot(inverse, inverse)
        return Ridge(inverse @ matrices, retained, leverage)

    def axes(self, matrices: Array) -> tuple[Array, Array]:
        values, vectors = np.linalg.eigh(_shorter_products(matrices))
        power, kept = _significant(values)
        if _more_variables(matrices):
            return power, vectors.mT * kept[..., None]
        return power, (vectors * (kept / np.sqrt(power))[:, None]).mT @ matrices

    def squared_norms(self, left: Array, right: Array) -> Array:
        if min(left.shape[1], right.shape[1]) > left.shape[2]:
            return np.asarray(np.vecdot(left @ (right.mT @ right), left))
        products = left @ right.mT
        return np.asarray(np.vecdot(products, products))

    def overlap(self, matrices: Array) -> Array:
        return _sum_of_squares(_shorter_products(matrices))


def _sum_of_squares(matrices: Array) -> Array:
    cells = matrices.reshape(len(matrices), -1)
    return np.asarray(np.vecdot(cells, cells))


def _more_variables(matrices: Array) -> bool:
    return bool(matrices.shape[1] > matrices.shape[2])


def _shorter_products(matrices: Array) -> Array:
    return matrices.mT @ matrices if _more_variables(matrices) else matrices @ matrices.mT


def _inverse(definite: Array) -> Array:
    if definite.shape[-1] <= _SMALL:
        return np.linalg.inv(definite)
    roots = np.array([dtrtri(dpotrf(each.T)[0], overwrite_c=True)[0] for each in definite])
    return np.asarray(roots @ roots.mT)


def _significant(power: Array) -> tuple[Array, Array]:
    kept = power > _NEGLIGIBLE_POWER * power.max(axis=-1, keepdims=True)
    return np.where(kept, power, 1), kept.astype(float)
