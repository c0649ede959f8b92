"""The colours of a photograph share their edges, and the stains of a specimen need not."""

import numpy as np

from ..levels import has_own_units
from .blocks import blocks_of

# Pixels across a cell, whose halves give two independent measures of it, and the most cells each way.
_CELL, _MOST_CELLS = 6, 64
# A channel shows a picture if the two measures of its slopes have this correlation, and this many standard errors.
_SHOWS, _SURE = 0.3, 4
# A channel's own correlation counts as at least this share of the best one's.
_FAINTEST = 0.4
# A colour's slopes have at least this correlation with those of another.
_SHARED = 0.55


def share_edges(pixels: np.ndarray) -> bool:
    """Say whether the channels of these pixels have their slopes in common. If noise hides the answer, it is yes."""
    strides = [length // _CELL // _MOST_CELLS + 1 for length in pixels.shape[:2]]
    cells = blocks_of(np.moveaxis(pixels, -1, 0), _CELL)[:, :: strides[0], :: strides[1]].astype(float)
    if min(cells.shape[1:3]) < 3:
        return True
    with np.errstate(invalid="ignore", over="ignore"):
        finite = np.where(np.isfinite(cells), cells, np.nan)
        # Salt and pepper, and the codes for missing samples, lie at the extremes.
        known = (finite > np.nanmin(finite, initial=np.inf)) & (finite < np.nanmax(finite, initial=-np.inf))
    values = np.where(known, cells, 0)
    halves = [(values[..., rows, :], known[..., rows, :]) for rows in np.s_[: _CELL // 2, _CELL // 2 :]]
    first, second = (_slopes(half.sum(axis=(3, 4)), counts.sum(axis=(3, 4))) for half, counts in halves)
    between = (first @ second.T + second @ first.T) / (2 * first.shape[1])
    own, error = np.diag(between).clip(0), _SURE / first.shape[1] ** 0.5
    if own.max() < max(_SHOWS, error):
        return True
    # Noise lowers a correlation by the root of the two channels' own. A nearly empty channel is given no such credit.
    own = np.maximum(own, _FAINTEST * own.max())
    likeness = (np.abs(between) + error / 4) / np.sqrt(np.outer(own, own))
    # Blotches of colour can swamp the slopes of cells. From pixel to pixel, colours still share their grain and detail.
    fine = _slopes(*(np.moveaxis(part[:, ::2, ::2], (3, 4), (1, 2)) for part in (values, known)))
    closest = (np.maximum(likeness, fine @ fine.T / fine.shape[1]) * ~np.eye(len(own), dtype=bool)).max(axis=1)
    # A photograph may have one flat or saturated colour. Counts seldom are one, so of them every channel is asked.
    is_counts = pixels.itemsize > 1 and (pixels.dtype.kind != "f" or has_own_units(cells.reshape(len(cells), -1)))
    return bool((closest.min() if is_counts else closest.max()) > _SHARED)


def _slopes(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Give each channel's differences between neighbouring cells, companded so that no few of them decide."""
    means = np.where(counts > 0, sums / np.maximum(counts, 1), np.nan)
    slopes = np.nan_to_num(np.hstack([np.diff(means, axis=axis).reshape(len(means), -1) for axis in (1, 2)]))
    slopes = np.tanh(slopes / (2 * np.abs(slopes).mean(axis=1, keepdims=True) + 1e-300))
    return slopes / (slopes.std(axis=1, keepdims=True) + 1e-300)
