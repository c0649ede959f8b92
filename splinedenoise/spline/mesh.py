"""A uniform tensor-product mesh, and the 1-D matrices that every operator on it is a product of."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class Mesh:
    """`shape[k]` nodes along axis k, `steps[k]` apart, numbered in C order."""

    shape: tuple[int, ...]
    steps: tuple[float, ...]

    @classmethod
    def of_pixels(cls, shape: tuple[int, ...]) -> "Mesh":
        return cls(shape, (1.0,) * len(shape))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def basis(self, points: np.ndarray) -> sparse.csr_array:
        """`A[i, j] = phi_j(p_i)`, for points measured from the first node. Those outside move to the nearest edge."""
        columns, shares = np.zeros((len(points), 1), np.int64), np.ones((len(points), 1))
        for coordinates, nodes, step in zip(points.T, self.shape, self.steps, strict=True):
            if nodes > 1:
                position = np.clip(coordinates / step, 0, nodes - 1)[:, None]
                cell = np.minimum(position.astype(np.int64), nodes - 2)
                columns = np.hstack([nodes * columns + cell, nodes * columns + cell + 1])
                shares = np.hstack([shares * (cell + 1 - position), shares * (position - cell)])
        starts = np.arange(len(points) + 1) * shares.shape[1]
        return sparse.csr_array((shares.ravel(), columns.ravel(), starts), shape=(len(points), self.size))


def axis_matrix(order: int, nodes: int, step: float) -> sparse.dia_array:
    """The matrix of the integral of the squared `order`-th derivative: mass, stiffness or bending.

    Linear elements have no second derivative, so bending sums second differences over the inner nodes.
    """
    if nodes <= order:
        return sparse.dia_array((nodes, nodes))
    if order == 0:
        if nodes == 1:
            return sparse.eye_array(1).todia()
        return (step * _stencil([0.5, 0.5], nodes) + step / 12 * _stencil([-1, 1], nodes)).todia()
    difference = [-1, 1] if order == 1 else [1, -2, 1]
    return (step ** (1 - 2 * order) * _stencil(difference, nodes)).todia()


def axis_spectrum(order: int, nodes: int, step: float) -> np.ndarray:
    """What `axis_matrix` multiplies each cosine mode by, away from the ends."""
    curvature = 2 - 2 * np.cos(np.pi * np.arange(nodes) / nodes)
    if order == 0:
        return np.ones(1) if nodes == 1 else step * (1 - curvature / 6)
    return step ** (1 - 2 * order) * curvature**order


def _stencil(taps: list[float] | list[int], nodes: int) -> sparse.csr_array:
    """The sum of the squares of a stencil over every position where it fits."""
    rows = sparse.diags_array(taps, offsets=range(len(taps)), shape=(nodes - len(taps) + 1, nodes), dtype=float)
    return (rows.T @ rows).tocsr()
