"""An exact solve by banded Cholesky factorisation, which on a compact mesh is many times faster than sparse LU."""

import math

import numpy as np
from scipy import linalg, sparse


def band_width(shape: tuple[int, ...], reach: int) -> int:
    """How far from the diagonal a stencil reaches, with the longest axis numbered last."""
    return reach * math.prod(shape) // max(shape) + 1


class Banded:
    def __init__(self, matrix: sparse.sparray, shape: tuple[int, ...]) -> None:
        self._order = np.arange(math.prod(shape)).reshape(shape).transpose(np.argsort(shape)[::-1]).ravel()
        self._rank = np.argsort(self._order)
        entries = sparse.coo_array(matrix)
        rows, columns = self._rank[entries.row], self._rank[entries.col]
        lower = rows >= columns
        places = (rows - columns)[lower], columns[lower]
        # The shift keeps the factorisation alive where the data leave a direction free, or rounding does.
        for shift in (1e-14, 1e-10, 1e-6):
            band = np.zeros((places[0].max(initial=0) + 1, len(self._order)), order="F")
            band[places] = entries.data[lower]
            band[0] += shift * band[0] + 1e-300
            self._factor, failed = linalg.lapack.dpbtrf(band, lower=True, overwrite_ab=True)
            if not failed:
                return
        raise linalg.LinAlgError("the spline's equations are not positive definite")

    def __call__(self, rhs: np.ndarray) -> np.ndarray:
        return linalg.cho_solve_banded((self._factor, True), rhs[self._order], check_finite=False)[self._rank]
