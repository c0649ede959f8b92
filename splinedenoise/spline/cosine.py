"""The fast preconditioner, for weights that are spread evenly over the mesh."""

import numpy as np
from scipy import fft

from .penalties import Penalty


class Cosine:
    """Inverts `mean(w) + lambda R` by cosine transforms, rescaled node by node to the true diagonal.

    The rescaling turns it into Jacobi's method as lambda vanishes, where the transform alone is useless.
    """

    def __init__(self, weights: np.ndarray, penalty: Penalty, smoothing: float) -> None:
        self._shape = penalty.mesh.shape
        # Frames are few, and empty ones after the last would spoil the match.
        self._padded = tuple(
            nodes if lumped else fft.next_fast_len(nodes, real=True)
            for nodes, lumped in zip(self._shape, penalty.mesh.lumped, strict=True)
        )
        self._scale = diagonal_scale(weights, penalty, smoothing)
        self._gain = 1 / (float(weights.mean()) + smoothing * penalty.spectrum(self._padded))

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        modes = fft.dctn(self._scale * residual.reshape(self._shape), s=self._padded, norm="ortho", overwrite_x=True)
        modes *= self._gain
        field = fft.idctn(modes, norm="ortho", overwrite_x=True)
        field = field[tuple(map(slice, self._shape))]
        field *= self._scale
        return field.ravel()


def diagonal_scale(weights: np.ndarray, penalty: Penalty, smoothing: float) -> np.ndarray:
    """Applied before and after an inverse for the mean weight, this gives it the true diagonal."""
    tie = smoothing * penalty.diagonal
    return np.sqrt((float(weights.mean()) + tie) / (weights + tie)).reshape(penalty.mesh.shape)
