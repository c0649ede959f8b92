"""Cutting a big image into overlapping tiles, and joining their results without seams."""

import math
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from ..levels import cast
from .canvas import Window
from .holes import Holes

CORE = 768
# A picture of more than so many tiles keeps all cores busy with wider ones, which waste less on their margins.
_MANY_TILES, _WIDER = 10, 4 / 3
# Tiles start on multiples of this, so that the network's coarse grids fall on the same pixels in every tile.
_ALIGN = 16
_WIDEST_MARGIN = 512
# The network judges the noise from further than any affordable margin. So its tiles are cross-faded over so many
# pixels each side of their border.
FADE = 16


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

    def widened(self, pixels: int) -> "Tile":
        """Give the tile whose core has taken so many pixels of its margin."""
        rows, columns = (
            slice(max(c.start - pixels, w.start), min(c.stop + pixels, w.stop))
            for c, w in zip(self.core, self.window, strict=True)
        )
        return Tile((rows, columns), self.window)


def fade_in(whole: np.ndarray, tile: Tile, part: np.ndarray, fade: int) -> None:
    """Lay the `part` for `tile.widened(fade)` over the tiles above it and to its left. Channels are the last axis."""
    target = whole[tile.widened(fade).core]
    ramps = [(np.arange(2 * fade) + 0.5) / (2 * fade) if side.start and fade else np.ones(0) for side in tile.core]
    down, across = (np.r_[ramp, np.ones(length)][:length] for ramp, length in zip(ramps, part.shape, strict=False))
    top, left = map(len, ramps)
    for rows, columns in [np.s_[:top, :]] * bool(top) + [np.s_[top:, :left]] * bool(left):
        before, share = target[rows, columns].astype(float), np.outer(down[rows], across[columns])[..., None]
        target[rows, columns] = cast(before + share * (part[rows, columns] - before), whole.dtype)
    target[top:, left:] = part[top:, left:]


def is_one_tile(shape: tuple[int, int]) -> bool:
    """Say whether a picture is restored in one piece."""
    return max(shape) <= CORE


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
