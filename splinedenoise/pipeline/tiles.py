"""Cutting a big image into overlapping tiles whose cores agree with the result for the whole."""

import math
from dataclasses import dataclass
from itertools import pairwise, product

from .canvas import Window
from .holes import Holes

CORE = 768
# A picture of more than so many tiles keeps all cores busy with wider ones, which waste less on their margins.
_MANY_TILES, _WIDER = 10, 4 / 3
# Tiles start on multiples of this, so that the network's coarse grids fall on the same pixels in every tile.
_ALIGN = 16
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


def cut_tiles(shape: tuple[int, int], reach: float, holes: Holes | None, side: int | None = None) -> list[Tile]:
    """Tiles of about equal size, each with a margin as wide as its samples reach."""
    tiles, side = [], side or round(CORE * (_WIDER if math.prod(shape) > _MANY_TILES * CORE**2 else 1))
    for rows, columns in product(*(pairwise(_edges(length, side)) for length in shape)):
        core = slice(*rows), slice(*columns)
        margin = _ALIGN * math.ceil(reach / _ALIGN) + (holes.extra_margin(core) if holes else 0)
        margin = min(margin, _WIDEST_MARGIN)
        down, across = (
            slice(max(part.start - margin, 0), min(part.stop + margin, length))
            for part, length in zip(core, shape, strict=True)
        )
        tiles.append(Tile(core, (down, across)))
    return tiles


def _edges(length: int, side: int) -> list[int]:
    count = math.ceil(length / side)
    return [*(length * index // count // _ALIGN * _ALIGN for index in range(count)), length]
