"""Cutting a big image into overlapping tiles whose cores agree with the result for the whole."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from .canvas import Window
from .noise.windows import cell_sum

CORE = 768
# Tiles start on multiples of this, so that the network's coarse grids fall on the same pixels in every tile.
_ALIGN = 8
_WIDEST_MARGIN = 512


@dataclass(frozen=True)
class Tile:
    """The `core` of the result that is computed from a larger `window` of the image."""

    core: Window
    window: Window

    @property
    def inside(self) -> Window:
        """The core, counted from the window's corner."""
        rows, columns = (
            slice(c.start - w.start, c.stop - w.start) for c, w in zip(self.core, self.window, strict=True)
        )
        return rows, columns


def cut_tiles(shape: tuple[int, int], margin: float, holes: np.ndarray | None) -> list[Tile]:
    """Tiles of about equal size. A window grows to take in the whole of any hole that reaches its core."""
    margin = min(_ALIGN * math.ceil(margin / _ALIGN), _WIDEST_MARGIN)
    boxes = [] if holes is None or max(shape) <= CORE else _hole_boxes(holes)
    tiles = []
    for top, bottom in pairwise(_edges(shape[0])):
        for left, right in pairwise(_edges(shape[1])):
            first, last = np.array([top, left]), np.array([bottom, right])
            near = [(a, b) for a, b in boxes if (a < last + margin).all() and (b > first - margin).all()]
            start = np.min([first, *(a for a, _ in near)], axis=0) - margin
            stop = np.max([last, *(b for _, b in near)], axis=0) + margin
            start = np.maximum(np.maximum(start, first - _WIDEST_MARGIN), 0)
            stop = np.minimum(np.minimum(stop, last + _WIDEST_MARGIN), shape)
            tiles.append(Tile(np.s_[top:bottom, left:right], np.s_[start[0] : stop[0], start[1] : stop[1]]))
    return tiles


def _edges(length: int) -> list[int]:
    count = math.ceil(length / CORE)
    return [*(length * index // count // _ALIGN * _ALIGN for index in range(count)), length]


def _hole_boxes(holes: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The corners of each hole that is wide enough to empty whole cells."""
    side = 2 * _ALIGN
    groups = ndimage.label(cell_sum(~holes, side) == 0, np.ones((3, 3)))[0]
    return [
        (side * np.array([rows.start, columns.start]), side * np.array([rows.stop, columns.stop]))
        for rows, columns in ndimage.find_objects(groups)
    ]
