"""Fitting and refining a canvas tile by tile, on all cores."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..noise.model import Samples
from ..refine.correction import refine_planes
from .holes import Holes
from .removal import IMPULSE
from .survey import Plan
from .tiles import Tile, cut_tiles

_Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


@dataclass(frozen=True)
class Restored:
    """The pixels, the label of what replaced each sample, and the share of the light that rounding added."""

    pixels: np.ndarray
    labels: np.ndarray
    rounding: float


def restore(plan: Plan, threads: int, progress: Callable[[int, int], None] | None) -> Restored:
    canvas = plan.canvas
    dtype = np.dtype(np.float32) if plan.settings.as_float else canvas.pixels.dtype
    pixels, labels = np.empty(canvas.pixels.shape, dtype), np.empty(canvas.pixels.shape, np.uint8)
    holes = Holes.of(canvas)
    tiles = cut_tiles(canvas.shape, plan.reach, holes)

    def work(tile: Tile, spread: _Map = map) -> float:
        samples, found = plan.without_defects(canvas.samples(tile.window))
        planes, trust = _restore_planes(holes.anchor(samples, tile.window) if holes else samples, plan, spread)
        pixels[tile.core] = canvas.to_pixels(planes[:, *tile.inside], dtype)
        found[(found == 0) & ((trust < 0.5) | ~samples.known)] = IMPULSE
        labels[tile.core] = np.moveaxis(found[:, *tile.inside], 0, -1)
        return float(planes[:, *tile.inside].sum(dtype=float))

    pool, light = ThreadPoolExecutor(threads), 0.0
    try:
        spread: _Map = pool.map if threads > 1 else map
        for done, part in enumerate(spread(work, tiles) if len(tiles) > 1 else map(work, tiles, [spread]), 1):
            light += part * canvas.span
            if progress:
                progress(done, len(tiles))
    finally:
        # On Ctrl-C, the tiles that have not started are dropped.
        pool.shutdown(cancel_futures=True)
    is_rounded = dtype.kind in "iu" and light > 0
    return Restored(
        pixels, labels, (pixels.sum(dtype=float) - canvas.low * pixels.size) / light - 1 if is_rounded else 0
    )


def _restore_planes(samples: Samples, plan: Plan, spread: _Map) -> tuple[np.ndarray, np.ndarray]:
    """A tile's restored planes, and the trust in each sample."""
    channels, strength = range(len(samples.values)), plan.settings.strength
    fits = list((spread if len(channels) > 1 else map)(lambda index: plan.fit(samples[index], index), channels))
    trust = np.array([fit.trust for fit in fits])
    if plan.settings.refine:
        planes = refine_planes(fits, plan.noise.stronger(max(strength, 1)))
        if strength < 1:
            planes += (1 - strength) * trust * (np.array([fit.values for fit in fits]) - planes)
    else:
        planes = np.array([fit.spline for fit in fits])
    np.copyto(planes, samples.values, where=np.array([fit.exact for fit in fits]))
    return planes, trust
