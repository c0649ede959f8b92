"""The network's forward pass: a four-level U-Net of 3 x 3 convolutions and ReLU, as float32 matrix products.

Fields are shaped (row, column, channel), and each weight matrix (inputs, outputs) with its inputs in that order too.
"""

from collections.abc import Mapping

import numpy as np

from ..machine import Spread
from .convolution import STRIP_PIXELS, Field, convolve

Weights = Mapping[str, np.ndarray]

# The residual blocks at each level, on the way down and again on the way up. The last level is passed once.
BLOCKS = (2, 1, 1, 1)


def forward(weights: Weights, features: np.ndarray, spread: Spread = map) -> np.ndarray:
    """The correction (channel, row, column) at twice the features' resolution."""

    def blocks(x: Field, hidden: Field, stage: str, level: int) -> None:
        for index in range(BLOCKS[level]):
            convolve(x, weights[f"{stage}{level}_{index}a"], hidden, relu=True, spread=spread)
            convolve(hidden, weights[f"{stage}{level}_{index}b"], x, spread=spread)

    def descend(x: Field, level: int) -> Field:
        hidden = Field(*x.values.shape)
        blocks(x, hidden, "down", level)
        if level + 1 < len(BLOCKS):
            coarse = descend(_shrink(x.values, weights[f"shrink{level}"], spread), level + 1)
            _grow(coarse.values, weights[f"grow{level}"], x.values, spread)
            blocks(x, hidden, "up", level)
        return x

    x = descend(convolve(Field.of(features), weights["first"], spread=spread), 0)
    height, width, _ = x.values.shape
    corners = convolve(x, weights["last"], spread=spread).values.reshape(height, width, 2, 2, -1)
    return corners.transpose(4, 0, 2, 1, 3).reshape(-1, 2 * height, 2 * width)


def _shrink(x: np.ndarray, matrix: np.ndarray, spread: Spread) -> Field:
    """Mix each 2 x 2 block into one pixel."""
    upper, lower = _block_rows(x)
    coarse = Field(len(upper), upper.shape[1], matrix.shape[1])

    def fill(rows: slice) -> None:
        coarse.values[rows] = _mixed(np.concatenate([upper[rows], lower[rows]], axis=2), matrix)

    list(spread(fill, _strips(coarse.values)))
    return coarse


def _grow(coarse: np.ndarray, matrix: np.ndarray, x: np.ndarray, spread: Spread) -> None:
    """Add to each 2 x 2 block of x its share of one coarse pixel."""

    def add(rows: slice) -> None:
        for half, part in zip(_block_rows(x), np.split(_mixed(coarse[rows], matrix), 2, axis=2), strict=True):
            half[rows] += part

    list(spread(add, _strips(coarse)))


def _mixed(x: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return (x.reshape(-1, len(matrix)) @ matrix).reshape(*x.shape[:2], -1)


def _strips(x: np.ndarray) -> list[slice]:
    rows = max(STRIP_PIXELS // x.shape[1], 1)
    return [slice(top, top + rows) for top in range(0, len(x), rows)]


def _block_rows(x: np.ndarray) -> list[np.ndarray]:
    """Views of the upper and of the lower half of every 2 x 2 block, each with its two pixels' channels in a row."""
    height, width, channels = x.shape
    return [x[row::2].reshape(height // 2, width // 2, 2 * channels) for row in (0, 1)]
