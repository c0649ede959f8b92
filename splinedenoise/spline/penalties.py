"""The three roughness penalties, each a sum of squared derivatives."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np
from scipy import sparse

from ..errors import InputError
from .mesh import Mesh, axis_matrix, axis_spectrum

# The order of a derivative along each axis -> the coefficient of its square.
Terms = dict[tuple[int, ...], float]


def _gradient(ndim: int, length: float) -> Terms:
    return {orders: 1.0 for orders in itertools.product((0, 1), repeat=ndim) if sum(orders) == 1}


def _mixed(ndim: int, length: float) -> Terms:
    return {orders: length ** (2 * sum(orders) - 2) for orders in itertools.product((0, 1), repeat=ndim) if any(orders)}


def _biharmonic(ndim: int, length: float) -> Terms:
    return {orders: 2 / max(orders) for orders in itertools.product((0, 1, 2), repeat=ndim) if sum(orders) == 2}


PENALTIES: dict[str, Callable[[int, float], Terms]] = {
    "gradient": _gradient,
    "mixed": _mixed,
    "biharmonic": _biharmonic,
}


@dataclass(frozen=True)
class Penalty:
    """The quadratic form `u'Ru` on a mesh. `length` weighs the cross derivatives of `mixed`."""

    name: str
    mesh: Mesh
    length: float = 1.0

    def __post_init__(self) -> None:
        if self.name not in PENALTIES:
            raise InputError(f"penalty must be one of {', '.join(PENALTIES)}, not {self.name!r}")

    @property
    def terms(self) -> Terms:
        return PENALTIES[self.name](len(self.mesh.shape), self.length)

    @property
    def reach(self) -> int:
        """How many nodes away along an axis R couples."""
        return max(map(max, self.terms))

    def matrix(self, dtype: type = np.float64) -> sparse.dia_array:
        """R, shared between callers: do not change it."""
        return _assemble(self, dtype)

    def spectrum(self, shape: tuple[int, ...]) -> np.ndarray:
        """R's approximate eigenvalues in the cosine basis, on the mesh extended to `shape`."""
        return _spectrum(self, shape)

    @property
    def diagonal(self) -> float:
        """R's diagonal at an inner node: how firmly a node is tied to its neighbours."""
        return _diagonal(self)


@lru_cache(maxsize=4)
def _assemble(penalty: Penalty, dtype: type) -> sparse.dia_array:
    # A Kronecker product's diagonals are outer products of its factors' diagonals; `sparse.kron` is far slower.
    mesh = penalty.mesh
    strides = [math.prod(mesh.shape[axis + 1 :]) for axis in range(len(mesh.shape))]
    parts: dict[int, list[list[np.ndarray]]] = defaultdict(list, {0: []})
    for orders, coefficient in penalty.terms.items():
        for bands in itertools.product(*map(_bands, orders, mesh.shape, mesh.steps)):
            offset = sum(shift * stride for (shift, _), stride in zip(bands, strides, strict=True))
            parts[offset].append([np.array(coefficient), *(band for _, band in bands)])
    data: np.ndarray = np.zeros((len(parts), mesh.size), dtype)
    for row, products in zip(data, parts.values(), strict=True):
        row[:] = np.ravel(sum(reduce(np.multiply.outer, factors) for factors in products))
    return sparse.dia_array((data, list(parts)), shape=(mesh.size, mesh.size))


@lru_cache(maxsize=256)
def _bands(order: int, nodes: int, step: float) -> list[tuple[int, np.ndarray]]:
    """The diagonals of a 1-D matrix, each indexed by column."""
    matrix = axis_matrix(order, nodes, step)
    return [(int(k), np.pad(matrix.diagonal(k), (max(k, 0), max(-k, 0)))) for k in matrix.offsets]


@lru_cache(maxsize=4)
def _spectrum(penalty: Penalty, shape: tuple[int, ...]) -> np.ndarray:
    total = np.zeros(shape, np.float32)
    for orders, coefficient in penalty.terms.items():
        total += coefficient * reduce(np.multiply.outer, map(axis_spectrum, orders, shape, penalty.mesh.steps))
    return total


@lru_cache(maxsize=64)
def _diagonal(penalty: Penalty) -> float:
    sizes = [min(nodes, 5) for nodes in penalty.mesh.shape]
    return float(
        sum(
            coefficient * math.prod(m.diagonal().max() for m in map(axis_matrix, orders, sizes, penalty.mesh.steps))
            for orders, coefficient in penalty.terms.items()
        )
    )
