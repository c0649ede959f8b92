"""The fast preconditioner, for weights that are spread evenly over the mesh."""

from functools import lru_cache

import numpy as np
from scipy import fft

from .penalties import Penalty

# Up to so many nodes each way, a plane is transformed faster by matrix products.
_SMALL_SIDE = 160


class Cosine:
    """Inverts `mean(w) + lambda R` by cosine transforms, rescaled node by node to the true diagonal.

    The rescaling turns it into Jacobi's method as lambda vanishes, where the transform alone is useless.
    """

    def __init__(self, weights: np.ndarray, penalty: Penalty, smoothing: float) -> None:
        self._shape, mean = penalty.mesh.shape, float(weights.mean())
        self._is_small = len(self._shape) == 2 and max(self._shape) <= _SMALL_SIDE
        # Frames are few, and empty ones after the last would spoil the match.
        self._padded = tuple(
            nodes if lumped or self._is_small else fft.next_fast_len(nodes, real=True)
            for nodes, lumped in zip(self._shape, penalty.mesh.lumped, strict=True)
        )
        self._scale = diagonal_scale(weights, mean, penalty, smoothing)
        self._gain = 1 / (mean + smoothing * penalty.spectrum(self._padded))

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        field = self._scale * residual.reshape(self._shape)
        if self._is_small:
            down, across = (_transform(nodes, field.dtype) for nodes in self._shape)
            field = down.T @ (down @ field @ across.T * self._gain) @ across
        else:
            modes = fft.dctn(field, s=self._padded, norm="ortho", overwrite_x=True)
            modes *= self._gain
            field = fft.idctn(modes, norm="ortho", overwrite_x=True)[tuple(map(slice, self._shape))]
        field *= self._scale
        return field.ravel()


@lru_cache(maxsize=16)
def _transform(nodes: int, dtype: np.dtype) -> np.ndarray:
    return fft.dct(np.eye(nodes), axis=0, norm="ortho").astype(dtype)


def diagonal_scale(weights: np.ndarray, mean: float, penalty: Penalty, smoothing: float) -> np.ndarray:
    """Applied before and after an inverse for the weights' `mean`, this gives it the true diagonal."""
    tie = smoothing * penalty.diagonal
    return np.sqrt((mean + tie) / (weights + tie)).reshape(penalty.mesh.shape)
