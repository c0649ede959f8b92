"""Restricted maximum likelihood (REML) scores how well a mesh, an aspect and a lambda explain the samples.

The penalty is read as a Gaussian prior, flat in the m functions that it leaves free. Less constants, -2 log L is

    (n - m) log(RSS + lambda u'Ru) + log det(A'WA + lambda R) - log det(lambda R)

where the last determinant is taken with m corners of the box held. So scores compare across meshes and aspects.

This is REML (Patterson and Thompson, 1971) as applied to splines (Wahba, 1985). The GCV score (Craven and Wahba, 1979)
can be taken alongside, with its trace estimated from probes of random signs (Hutchinson, 1989).
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..spline.banded import Banded
from ..spline.mesh import Mesh
from ..spline.penalties import Penalty
from ..spline.problem import gram_of
from .meshes import Shape

# Lambda times the penalty's diagonal, over a weight. At the first the spline interpolates. Beyond the second, counted
# against the weight at a typical node, rounding would swamp the data.
_SLACKEST, _STIFFEST = 1e-5, 1e10
# At so many times the samples' total weight, a fit is a plane, or with a first-order penalty a constant.
FLAT_SMOOTHING = {"biharmonic": 2, "mixed": 1e3, "gradient": 1e3}
# A lambda that is given may exceed both of those limits by this factor.
_FAR_BEYOND = 10
# GCV's trace is probed with about so many samples, in at most so many probes.
_PROBED_SAMPLES, _MOST_PROBES = 10_000, 16


@dataclass(frozen=True)
class Data:
    """Data are places in the box from 0 to 2, with values of a range near 1 and their weights."""

    places: np.ndarray
    values: np.ndarray
    weights: np.ndarray

    def __getitem__(self, chosen: np.ndarray) -> "Data":
        return replace(self, places=self.places[chosen], values=self.values[chosen], weights=self.weights[chosen])


def penalty_on(name: str, shape: Shape, aspect: tuple[float, ...]) -> Penalty:
    """Build the penalty on the box, as if its sides had the lengths in `aspect`."""
    return Penalty(
        name, Mesh(shape, tuple(2 / max(nodes - 1, 1) for nodes in shape)), 1, tuple(side**-2 for side in aspect)
    )


def computable(smoothing: float, penalty: Penalty, total_weight: float) -> float:
    """Lower a lambda that lies far beyond a flat fit, where it could add nothing but rounding errors."""
    flat = FLAT_SMOOTHING[penalty.name] / min(penalty.weights, default=1.0) ** penalty.reach
    stiff = _STIFFEST / penalty.mesh.size / (penalty.diagonal or 1.0)
    return min(smoothing, _FAR_BEYOND * max(flat, stiff) * total_weight)


def free_functions(name: str, ndim: int) -> int:
    """Count the dimensions of the penalty's null space: the planes, or only the constants."""
    return ndim + 1 if name == "biharmonic" else 1


class Evidence:
    """Evidence scores one penalty on one mesh, as a function of log lambda."""

    def __init__(self, data: Data, penalty: Penalty) -> None:
        self.penalty, self._data, self._basis = penalty, data, penalty.mesh.basis(data.places)
        self._gram = gram_of(self._basis, data.weights)
        self._rhs, self._roughness = self._basis.T @ (data.weights * data.values), penalty.matrix().tocsr()
        self._free = free_functions(penalty.name, len(penalty.mesh.shape))
        self._scores: dict[float, float] = {}
        self.gcv: dict[float, float] = {}
        # For each log lambda that has a GCV score, the residuals' degrees of freedom and the variance that they show.
        self.residuals: dict[float, tuple[float, float]] = {}

    @property
    def bounds(self) -> tuple[float, float]:
        """Log lambda is sought between these bounds, from interpolation to a flat fit."""
        # Two nodes cannot bend, so there any lambda serves.
        weights, diagonal = self._data.weights, self.penalty.diagonal or 1.0
        most = min(FLAT_SMOOTHING[self.penalty.name], _STIFFEST / self.penalty.mesh.size / diagonal) * weights.sum()
        return math.log(min(_SLACKEST * weights.mean() / diagonal, most)), math.log(most)

    def score(self, log_smoothing: float, with_gcv: bool = False) -> float:
        """Give -2 log L, less constants. `with_gcv` also records the GCV score of this lambda in `gcv`."""
        if log_smoothing not in self._scores:
            smoothing, (count, mesh) = math.exp(log_smoothing), (len(self._data.values), self.penalty.mesh)
            solve = Banded(self._gram + smoothing * self._roughness, mesh.shape)
            u = solve(self._rhs)
            misfit = float(self._data.weights @ np.square(self._data.values - self._basis @ u))
            total = misfit + smoothing * max(float(u @ (self._roughness @ u)), 0) + 1e-24 * self._data.weights.sum()
            prior = (mesh.size - self._free) * log_smoothing + self._log_determinant
            self._scores[log_smoothing] = (count - self._free) * math.log(total) + solve.log_determinant - prior
            if with_gcv:
                freedom = count - float(np.mean([probe @ solve(probe) for probe in self._probes]))
                self.residuals[log_smoothing] = freedom, misfit / max(freedom, 1e-9)
                self.gcv[smoothing] = count * misfit / max(freedom, 1e-9) ** 2
        return self._scores[log_smoothing]

    @cached_property
    def _log_determinant(self) -> float:
        mesh = self.penalty.mesh
        if len(mesh.shape) == 1:
            # A long curve's matrix is too ill-conditioned to factorise, and its determinant is known.
            order, (nodes,), (step,) = self.penalty.reach, mesh.shape, mesh.steps
            return (nodes - order) * (1 - 2 * order) * math.log(step) + 2 * (order - 1) * math.log(nodes - 1)
        far_ends = [(nodes - 1) * math.prod(mesh.shape[axis + 1 :]) for axis, nodes in enumerate(mesh.shape)]
        corners, firm = [0, *far_ends][: self._free], self.penalty.diagonal
        held = sparse.csr_array((np.full(self._free, firm), (corners, corners)), self._roughness.shape)
        return Banded(self._roughness + held, mesh.shape).log_determinant - self._free * math.log(firm)

    @cached_property
    def _probes(self) -> list[np.ndarray]:
        rng, root = np.random.default_rng(0), np.sqrt(self._data.weights)
        count = np.clip(_PROBED_SAMPLES // len(root), 1, _MOST_PROBES)
        return [self._basis.T @ (root * rng.choice([-1, 1], len(root))) for _ in range(count)]
