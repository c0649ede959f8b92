"""The function that `fit` returns."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..spline.mesh import Mesh

_POINTS_AT_ONCE = 100_000


@dataclass(frozen=True, eq=False)
class Spline:
    """A fitted function. Call it on points shaped (..., d); in one dimension, also on plain coordinates.

    Outside the data's bounding box it has the value of the nearest point of the box.

    Attributes:
        nodes: The mesh's coordinates along each axis.
        values: The function at the nodes: `values[i, j]` is at `(nodes[0][i], nodes[1][j])`.
        smoothing: Lambda, for the box mapped to [-1, 1] along each axis.
        gcv: (lambda, score) for each value tried; empty if none had to be.
    """

    # Pickles name a class by its module, so this one keeps the name that it was released under.
    __module__ = "splinedenoise.scattered"

    nodes: tuple[np.ndarray, ...] = field(repr=False)
    values: np.ndarray = field(repr=False)
    penalty: str
    smoothing: float
    gcv: tuple[tuple[float, float], ...]

    def __call__(self, points: ArrayLike) -> np.ndarray:
        where, ndim = np.asarray(points, float), len(self.nodes)
        if ndim == 1 and (where.ndim < 2 or where.shape[-1] != 1):
            where = where[..., None]
        if where.shape[-1:] != (ndim,):
            raise InputError(f"the spline takes points with {ndim} coordinates, not an array shaped {where.shape}")
        flat = where.reshape(-1, ndim) - [axis[0] for axis in self.nodes]
        mesh = Mesh(self.values.shape, tuple(np.ptp(axis) / max(len(axis) - 1, 1) for axis in self.nodes))
        result = np.empty(len(flat))
        for first in range(0, len(flat), _POINTS_AT_ONCE):
            part = slice(first, first + _POINTS_AT_ONCE)
            result[part] = mesh.basis(np.where(np.isnan(flat[part]), 0, flat[part])) @ self.values.ravel()
        result[np.isnan(flat).any(axis=1)] = np.nan
        return result.reshape(where.shape[:-1])
