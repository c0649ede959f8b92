"""Sums over neighbourhoods in the last two axes. Nothing lies beyond the border."""

import numpy as np
from scipy import ndimage

# Few enough samples that the partial sums stay in the cache.
_BAND_SAMPLES = 40_000


def window_sum(field: np.ndarray, side: int) -> np.ndarray:
    """The sum over the `side` x `side` window around each sample; `side` is odd."""
    *planes, height, width = field.shape
    reach = side // 2
    # Shifted slices are several times faster than `ndimage.uniform_filter` at these sizes, and have no running error.
    padded = np.zeros((height + 2 * reach + 1, pitch := width + 2 * reach), np.float32)
    total, rows = np.empty(field.shape, np.float32), max(_BAND_SAMPLES // pitch, 4 * side)
    for plane in np.ndindex(*planes):
        padded[reach : reach + height, reach : reach + width] = field[plane]
        for top in range(0, height, rows):
            band = _run_sum(_run_sum(padded[top : top + rows + side].ravel(), side, pitch), side, 1)
            target = total[plane][top : top + rows]
            target[:] = band[: len(target) * pitch].reshape(-1, pitch)[:, :width]
    return total


def _run_sum(flat: np.ndarray, count: int, stride: int) -> np.ndarray:
    """The sums of an odd `count` of elements that lie `stride` apart."""
    if count == 1:
        return flat
    length, pairs = len(flat) - (count - 1) * stride, flat[stride:] + flat[:-stride]
    total = flat[:length] + pairs[stride : stride + length]
    for start in range(3 * stride, count * stride, 2 * stride):
        total += pairs[start : start + length]
    return total


def cell_sum(field: np.ndarray, side: int) -> np.ndarray:
    """The sum over each cell of a `side` x `side` tiling."""
    *planes, height, width = field.shape
    padded = np.pad(field, [(0, 0)] * len(planes) + [(0, -height % side), (0, -width % side)])
    rows = padded.reshape(*planes, -1, side, padded.shape[-1]).sum(axis=-2, dtype=np.result_type(field, np.float32))
    return np.sum([rows[..., shift::side] for shift in range(side)], axis=0)


def in_large_group(marked: np.ndarray, size: int, length: int | None = None) -> np.ndarray:
    """The marked samples that touch, sideways or diagonally, in groups of at least `size`, or `length` across."""
    touching = np.zeros((3,) * marked.ndim, bool)
    touching[(1,) * (marked.ndim - 2)] = True
    labels, count = ndimage.label(marked, touching)
    at = np.flatnonzero(marked)
    members = labels.take(at)
    is_large = np.bincount(members, minlength=count + 1) >= size
    for coordinate in np.unravel_index(at, marked.shape)[-2:] if length else ():
        first, last = np.full(count + 1, marked.size), np.zeros(count + 1, int)
        np.minimum.at(first, members, coordinate)
        np.maximum.at(last, members, coordinate)
        is_large |= last - first + 1 >= length
    large = np.zeros(marked.shape, bool)
    large.put(at, is_large[members])
    return large
