"""What the network sees, for training and for use alike.

Every feature is in the picture's own units and ignores an offset, and the network has no biases. So scaling the
picture scales the correction exactly, however faint or deep the data, and a flat clean area gets none.
"""

from collections.abc import Sequence

import numpy as np

from ..noise.likelihood import Fit
from ..noise.model import Grain, Impulses
from ..noise.windows import window_sum

# Per channel: five features at each pixel of a 2 x 2 block, and five for the block.
FEATURES = 5 * 4 + 5
# The network halves the resolution three times.
BLOCK = 8


def describe(fits: Sequence[Fit], grains: Sequence[Grain], impulses: Impulses) -> tuple[np.ndarray, np.ndarray]:
    """The features (row / 2, column / 2, feature), padded to whole blocks, and the gate (channel, row, column).

    The gate scales the correction. It closes on trusted samples as the noise vanishes, so that they stay as they are.
    """
    height, width = fits[0].spline.shape
    padding = ((0, -height % BLOCK), (0, -width % BLOCK))
    ragged = height % BLOCK or width % BLOCK
    stray = impulses.stray + abs(impulses.warm) / 4
    features, gates = [], []
    for fit, grain in zip(fits, grains, strict=True):
        planes = (fit.spline, fit.values, fit.trust, fit.exact, fit.inner)
        u, z, trust, exact, inner = (np.pad(p, padding, "symmetric") for p in planes) if ragged else planes
        down, across = np.diff(u, axis=0, append=u[-1:]), np.diff(u, axis=1, append=u[:, -1:])
        detail = window_sum(down * down + across * across, 7) / 49
        contrast = np.sqrt(grain.sigma**2 + detail)
        residual, doubt = z - u, 1 - trust
        # A rejected sample may be right after all; an extreme one only if the detail around it reaches that far.
        plausible = np.where(inner, 1, np.maximum(1 - residual * residual / (9 * detail + 1e-20), 0))
        rejected = plausible * doubt * np.clip(residual, -4 * contrast, 4 * contrast)
        for plane in (down, across, trust * residual, contrast * doubt, rejected):
            features += [plane[row::2, column::2] for row in (0, 1) for column in (0, 1)]
        level, noisy = _block_mean(u), 1 - _block_mean(exact.astype(np.float32))
        features += [
            noisy * grain.sigma,
            noisy * np.interp(level, grain.brightness, grain.fine),
            noisy * np.interp(level, grain.brightness, grain.coarse) / 2,
            2 * stray**0.5 * _block_mean(contrast),
            _band_pass(level),
        ]
        gate = np.minimum(doubt + 30 * stray + 5 * max(grain.sigma, min(grain.coarse)) / (contrast + 1e-12), 1)
        gates.append((gate * ~exact)[:height, :width])
    return np.moveaxis(np.array(features, np.float32), 0, -1), np.array(gates)


def _band_pass(level: np.ndarray) -> np.ndarray:
    """The blotches that differences between neighbours show only faintly."""
    wide = np.pad(level, 2, "symmetric")
    return level - window_sum(wide, 5)[2:-2, 2:-2] / 25


def _block_mean(plane: np.ndarray) -> np.ndarray:
    return (plane[::2, ::2] + plane[::2, 1::2] + plane[1::2, ::2] + plane[1::2, 1::2]) / 4
