"""A cheaper stand-in for the cosine preconditioner, for planes that are lightly smoothed.

There the inverse of `mean(w) + lambda R` is short, and nearly a filter down the columns times one along the rows. Those
are applied as small matrix products, several times faster than the transforms.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .cosine import diagonal_scale
from .penalties import Penalty

# Nodes on each side of a filter, and in each group that one product gives.
_REACH, _GROUP = 8, 16
_WINDOW = _GROUP + 2 * _REACH
# The filters are fitted at this many frequencies.
_MODES = 24
# They are fitted once for each of these steps of lambda.
_STEPS_AN_OCTAVE = 8
_WAVES = np.cos(np.pi * np.outer(np.arange(_MODES) / _MODES, np.arange(_REACH + 1))) * np.r_[1, np.full(_REACH, 2)]
_DISTANCES = np.abs(np.arange(_WINDOW) - _REACH - np.arange(_GROUP)[:, None]).clip(max=_REACH + 1)
# Past this ratio of the filters' greatest to their least error factor, rough solves would mislead the choice of lambda.
_WORST_MISMATCH = 1.6


class Separable:
    def __init__(self, scale: np.ndarray, taps: list[np.ndarray]) -> None:
        down, across = (np.append(half, 0)[_DISTANCES].astype(scale.dtype) for half in taps)
        self._scale, self._down, self._across = scale, down, np.ascontiguousarray(across.T)
        self._framed = np.zeros([nodes + -nodes % _GROUP + 2 * _REACH for nodes in scale.shape], scale.dtype)

    @classmethod
    def fitted(cls, weights: np.ndarray, penalty: Penalty, smoothing: float) -> "Separable | None":
        """If the filters come near enough."""
        shape = penalty.mesh.shape
        if len(shape) != 2 or min(shape) < _REACH or penalty.mesh.is_stack:
            return None
        mean = float(weights.mean())
        taps = _taps(penalty, round(_STEPS_AN_OCTAVE * math.log2(smoothing / mean)))
        return cls(diagonal_scale(weights, penalty, smoothing), [half / mean**0.5 for half in taps]) if taps else None

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        (height, width), framed = self._scale.shape, self._framed
        np.multiply(self._scale, residual.reshape(height, width), out=framed[_REACH:, _REACH:][:height, :width])
        # Mirrored, as the cosines are.
        for lines, nodes in ((framed, height), (framed.T, width)):
            lines[:_REACH] = lines[_REACH:][:_REACH][::-1]
            lines[_REACH + nodes :][:_REACH] = lines[nodes:][:_REACH][::-1]
        return (_across(_down(framed, self._down), self._across)[:height, :width] * self._scale).ravel()


@lru_cache(maxsize=64)
def _taps(penalty: Penalty, step: int) -> list[np.ndarray] | None:
    """Half of each axis's filter for weights of mean 1, or None if the filters are too far off."""
    symbol = 1 + 2 ** (step / _STEPS_AN_OCTAVE) * penalty.spectrum((_MODES, _MODES)).astype(float)
    # Each axis is matched halfway between the other's lowest and highest frequency.
    corners = symbol[:: _MODES - 1, :: _MODES - 1].prod() ** (1 / 8)
    factors = [np.sqrt(lines[0] * lines[-1]) / corners for lines in (symbol.T, symbol)]
    taps = [np.linalg.lstsq(_WAVES * factor[:, None], np.ones(_MODES))[0] for factor in factors]
    errors = symbol * np.outer(*(_WAVES @ half for half in taps))
    return taps if errors.max() < _WORST_MISMATCH * errors.min() else None


def _down(framed: np.ndarray, band: np.ndarray) -> np.ndarray:
    """Filter the columns, which uses up the frame above and below."""
    (row, item), width = framed.strides, framed.shape[1]
    shape = (len(framed) - 2 * _REACH) // _GROUP, _WINDOW, width
    return (band @ as_strided(framed, shape, (_GROUP * row, row, item), writeable=False)).reshape(-1, width)


def _across(framed: np.ndarray, band: np.ndarray) -> np.ndarray:
    """Filter the rows, a square of nodes at a time, which uses up the frame at the sides."""
    row, item = framed.strides
    down, across = len(framed) // _GROUP, (framed.shape[1] - 2 * _REACH) // _GROUP
    steps = _GROUP * row, _GROUP * item, row, item
    squares = np.empty((down, _GROUP, across, _GROUP), framed.dtype)
    windows = as_strided(framed, (down, across, _GROUP, _WINDOW), steps, writeable=False)
    np.matmul(windows, band, out=squares.swapaxes(1, 2))
    return squares.reshape(len(framed), -1)
