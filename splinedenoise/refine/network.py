"""The network's forward pass: a three-level U-Net of 3 x 3 convolutions and ReLU, as float32 matrix products.

Fields are shaped (row, column, channel), and each weight matrix (inputs, outputs) with its inputs in that order too.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

Weights = Mapping[str, np.ndarray]
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

# The residual blocks at each level, on the way down and again on the way up. The last level is passed once.
BLOCKS = (2, 1, 1)
# Few enough pixels that a strip's unrolled windows stay in the processor's cache.
_STRIP_PIXELS = 1024


def forward(weights: Weights, features: np.ndarray, spread: Map = map) -> np.ndarray:
    """The correction (channel, row, column) at twice the features' resolution. `spread` may map over threads."""

    def blocks(x: np.ndarray, stage: str, level: int) -> np.ndarray:
        for index in range(BLOCKS[level]):
            hidden = convolve(x, weights[f"{stage}{level}_{index}a"], spread)
            x += convolve(np.maximum(hidden, 0, out=hidden), weights[f"{stage}{level}_{index}b"], spread)
        return x

    def descend(x: np.ndarray, level: int) -> np.ndarray:
        x = blocks(x, "down", level)
        if level + 1 == len(BLOCKS):
            return x
        x += _unfold(_mix(descend(_mix(_fold(x), weights[f"shrink{level}"]), level + 1), weights[f"grow{level}"]))
        return blocks(x, "up", level)

    x = descend(convolve(features, weights["first"], spread), 0)
    return np.moveaxis(_unfold(convolve(x, weights["last"], spread)), -1, 0)


def convolve(x: np.ndarray, kernel: np.ndarray, spread: Map = map) -> np.ndarray:
    """A zero-padded 3 x 3 convolution, strip by strip."""
    height, width, channels = x.shape
    padded = np.zeros((height + 2, width + 2, channels), np.float32)
    padded[1:-1, 1:-1] = x
    # Three pixels in a row are contiguous, so only that direction is unrolled; the three rows are three products.
    triples = sliding_window_view(padded.reshape(height + 2, -1), 3 * channels, axis=1)[:, ::channels]
    above, level, below = np.split(kernel, 3)
    result = np.empty((height, width, kernel.shape[1]), np.float32)
    rows = max(_STRIP_PIXELS // width, 4)

    def strip(top: int) -> None:
        unrolled = np.ascontiguousarray(triples[top : top + rows + 2]).reshape(-1, 3 * channels)
        target = result[top : top + rows].reshape(-1, kernel.shape[1])
        np.matmul(unrolled[: -2 * width], above, out=target)
        target += unrolled[width:-width] @ level
        target += unrolled[2 * width :] @ below

    list(spread(strip, range(0, height, rows)))
    return result


def _mix(x: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return (x.reshape(-1, x.shape[2]) @ matrix).reshape(*x.shape[:2], -1)


def _fold(x: np.ndarray) -> np.ndarray:
    height, width, channels = x.shape
    return x.reshape(height // 2, 2, width // 2, 2 * channels).swapaxes(1, 2).reshape(height // 2, width // 2, -1)


def _unfold(x: np.ndarray) -> np.ndarray:
    height, width, channels = x.shape
    return x.reshape(height, width, 2, channels // 2).swapaxes(1, 2).reshape(2 * height, 2 * width, -1)
