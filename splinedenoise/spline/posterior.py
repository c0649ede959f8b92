"""The posterior variance of a spline on the nodes is the diagonal of `(W + lambda R)^-1` (Wahba, 1983).

That has a closed form where all weights are equal, through the cosine modes. Elsewhere each node is given an
effective weight, which is one over the landscape function `(W + lambda R)^-1 1` (Filoche and Mayboroda, 2012). So
one further solve serves for scattered gaps and wide holes alike. A node's own weight is then put in exactly.
"""

import numpy as np

from .penalties import Penalty
from .solver import System

# The closed form is tabulated at so many weights, and at these distances from the border.
_WEIGHTS, _DISTANCES = 12, np.array([0, 1, 2, 3, 5, 8, 12, 20, 40])
# Cosine modes along each axis of the table.
_MOST_MODES = 128
# The solver's error in the landscape, as a share of its value under the mean weight.
_TOLERANCE = 0.02


def effective_weights(weights: np.ndarray, penalty: Penalty, smoothing: float) -> np.ndarray:
    """Give each node of a plane its effective weight: the uniform one that would hold the spline as firmly there."""
    mean, most = float(weights.mean()), float(weights.max())
    if weights.min() == most:
        return weights
    flat, stiffness = weights.ravel(), smoothing * penalty.diagonal
    start = np.full_like(flat, 1 / mean)
    landscape = System(flat, penalty, smoothing, is_trial=False).solve(
        np.ones_like(flat), start, _TOLERANCE * max(1 / mean, 1 / stiffness)
    )
    return 1 / np.maximum(landscape, 1 / most).reshape(weights.shape).astype(np.float32)


def leave_one_out_variance(effective: np.ndarray, penalty: Penalty, smoothing: float, frame: int = 0) -> np.ndarray:
    """Give each node's posterior variance without its own sample, in units of the noise's, from its `effective` weight.

    With the sample, whose weight is w, it is `1 / (1 / variance + w)`. In a stack the plane is that of one `frame`.
    """
    *frames, height, width = penalty.mesh.shape
    shape = (*frames, min(height, _MOST_MODES), min(width, _MOST_MODES))
    spectrum = smoothing * penalty.spectrum(shape).reshape(-1, *shape[-2:]).astype(float)
    along = _squared_modes(np.array([frame]), len(spectrum))[0]
    down, across = (_squared_modes(np.minimum(_DISTANCES, (modes - 1) // 2), modes) for modes in shape[-2:])
    logs = np.log(effective)
    low, step = float(logs.min()), max(float(np.ptp(logs)) / (_WEIGHTS - 1), 1e-3)
    weights = np.exp(low + step * np.arange(_WEIGHTS + 1))[:, None, None]
    variances = np.array([down @ np.tensordot(along, 1 / (weight + spectrum), 1) @ across.T for weight in weights])
    table = np.log(variances / np.maximum(1 - weights * variances, 1e-14)).astype(np.float32)
    rows, columns = (
        np.searchsorted(_DISTANCES, np.minimum(np.arange(n), np.arange(n)[::-1]), "right") - 1 for n in (height, width)
    )
    above, below = np.modf((logs - low) / step)
    places = (below.astype(np.intp) * len(_DISTANCES) + rows[:, None]) * len(_DISTANCES) + columns
    return np.exp((1 - above) * table.take(places) + above * table[1:].take(places))


def _squared_modes(places: np.ndarray, count: int) -> np.ndarray:
    """Give the square of each orthonormal cosine mode at these nodes, shaped (node, mode)."""
    squares = np.cos(np.pi / count * np.outer(places + 0.5, np.arange(count))) ** 2
    return squares * np.r_[1, np.full(count - 1, 2)] / count
