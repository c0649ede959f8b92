"""The sturdy preconditioner, for wide holes, clustered points and extreme lambda."""

import math
from functools import reduce

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

# The cost of a sparse factorisation follows the size of the mesh's cross-section more than its node count.
_DIRECT_CROSS_SECTION = 64


def is_small(shape: tuple[int, ...]) -> bool:
    """Whether a system on this mesh is cheapest to factorise."""
    return math.prod(shape) // max(shape) <= _DIRECT_CROSS_SECTION


class Multigrid:
    """A symmetric V-cycle with Galerkin coarse operators; an exact solve once the mesh is small.

    `freedom` is the share of each node's diagonal that the penalty contributes. Coarse corrections are scaled by it,
    so that they pass around nodes that the data pin down.
    """

    def __init__(self, matrix: sparse.sparray, shape: tuple[int, ...], freedom: np.ndarray | None = None) -> None:
        self._matrix = matrix
        self._coarse: Multigrid | None = None
        if is_small(shape):
            # The shift keeps the factorisation alive where the data leave a plane of the biharmonic penalty free.
            shifted = sparse.csc_array(matrix + sparse.diags_array(1e-14 * matrix.diagonal() + 1e-300))
            options = {"SymmetricMode": True}
            self._factors = splu(shifted, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
            return
        rows = sparse.csr_array(matrix)
        self._relaxation = 1 / abs(rows).sum(axis=1)
        factors = [_prolongation(nodes) for nodes in shape]
        self._up = reduce(lambda a, b: sparse.kron(a, b, format="csr"), factors)
        if freedom is not None:
            self._up = sparse.diags_array(freedom).tocsr() @ self._up
        self._down = self._up.T.tocsr()
        self._coarse = Multigrid(self._down @ (rows @ self._up), tuple(factor.shape[1] for factor in factors))

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        if self._coarse is None:
            return self._factors.solve(residual)
        x = self._relax(residual)
        x += self._up @ self._coarse(self._down @ (residual - self._matrix @ x))
        return x + self._relax(residual - self._matrix @ x)

    def _relax(self, residual: np.ndarray) -> np.ndarray:
        """Three Jacobi sweeps, with the step lengths of the Chebyshev polynomial on [0.08, 1]."""
        first, *others = 1 / (0.54 + 0.46 * np.cos(np.pi * np.array([1, 3, 5]) / 6))
        x = first * self._relaxation * residual
        for step in others:
            x += step * self._relaxation * (residual - self._matrix @ x)
        return x


def _prolongation(nodes: int) -> sparse.csr_array:
    """Quadratic B-spline subdivision, which reproduces lines and, unlike linear interpolation, adds no kinks."""
    if nodes <= 4:
        return sparse.eye_array(nodes).tocsr()
    fine = np.arange(nodes)
    share = np.where(fine % 2, 0.25, 0.75)
    return sparse.csr_array((np.r_[share, 1 - share], (np.r_[fine, fine], np.r_[fine // 2, fine // 2 + 1])))
