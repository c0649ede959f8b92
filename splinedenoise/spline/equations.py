"""Where every sample is a node, the spline's matrix is `W + lambda R`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .penalties import Penalty


@dataclass(frozen=True)
class Equations:
    """Equations stand for `W + lambda R`, with the diagonal of W as the flat array `weights`."""

    weights: np.ndarray
    penalty: Penalty
    smoothing: float

    @cached_property
    def mean_weight(self) -> float:
        return float(self.weights.sum()) / self.weights.size

    @property
    def stiffness(self) -> float:
        """The stiffness is the diagonal of `lambda R`: how firmly an inner node is held by its neighbours."""
        return self.smoothing * self.penalty.diagonal

    def diagonal_scale(self) -> np.ndarray:
        """Compute the scale that, applied before and after an inverse for the mean weight, gives the true diagonal."""
        ratio = (self.mean_weight + self.stiffness) / (self.weights + self.stiffness)
        return np.sqrt(ratio).reshape(self.penalty.mesh.shape)

    def apply(self, u: np.ndarray) -> np.ndarray:
        """Compute `(W + lambda R) u`."""
        product = self.penalty.apply(u)
        product *= self.smoothing
        product += self.weights * u
        return product
