"""Fitting and refining a canvas tile by tile, on all cores."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..noise.likelihood import Fit
from ..noise.model import Samples
from ..refine.correction import refine_planes
from ..sharing import on_threads, team
from .holes import Holes
from .plan import Plan
from .removal import label_impulses
from .tiles import Tile, cut_tiles

# The networks discount noise that they are told of but do not see, so they are told this power of the strength.
_OVERSTATEMENT = 1.55


@dataclass(frozen=True)
class Restored:
    """The pixels, the label of what replaced each sample, and the share of the light that rounding added."""

    pixels: np.ndarray
    labels: np.ndarray
    rounding: float

    @classmethod
    def of(cls, plan: Plan, planes: np.ndarray, labels: np.ndarray) -> "Restored":
        """From whole planes and their labels, shaped (channel, row, column)."""
        pixels = plan.canvas.to_pixels(planes, _result_type(plan))
        return cls(pixels, np.moveaxis(labels, 0, -1), _rounding(plan, pixels, float(planes.sum(dtype=float))))


def restore(plan: Plan, threads: int, progress: Callable[[int, int], None] | None) -> Restored:
    canvas, dtype = plan.canvas, _result_type(plan)
    pixels, labels = np.empty(canvas.pixels.shape, dtype), np.empty(canvas.pixels.shape, np.uint8)
    holes = Holes.of(canvas)
    tiles = cut_tiles(canvas.shape, plan.reach, holes)

    def work(tile: Tile) -> float:
        samples, found = plan.cleaned(tile.window)
        planes, trust = _restore_planes(holes.anchor(samples, tile.window) if holes else samples, plan)
        pixels[tile.core] = canvas.to_pixels(planes[:, *tile.inside], dtype)
        label_impulses(found, trust, samples.known)
        labels[tile.core] = np.moveaxis(found[:, *tile.inside], 0, -1)
        return float(planes[:, *tile.inside].sum(dtype=float))

    # A thread for each tile; or else one tile, whose steps are shared.
    light, each = 0.0, min(threads, len(tiles)) > 1
    with team(threads) as pool, on_threads(threads):
        for done, part in enumerate((pool.map if each else map)(work, tiles), 1):
            light += part
            if progress:
                progress(done, len(tiles))
    return Restored(pixels, labels, _rounding(plan, pixels, light))


def refined(fits: Sequence[Fit], plan: Plan, left: np.ndarray | None = None) -> np.ndarray:
    """The planes after the refinement, at the strength that was asked for."""
    strength = plan.settings.strength
    planes = refine_planes(fits, plan.noise.stronger(max(strength, 1) ** _OVERSTATEMENT), left)
    for plane, fit in zip(planes, fits, strict=True) if strength < 1 else ():
        plane += (1 - strength) * fit.trust * (fit.values - plane)
    return planes


def _restore_planes(samples: Samples, plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """A tile's restored planes, and the trust in each sample."""
    fits = plan.fit(samples)
    if plan.reviews_strays:
        fits = plan.refit(fits, refine_planes(fits, plan.noise))
    planes = refined(fits, plan) if plan.settings.refine else np.array([fit.spline for fit in fits])
    np.copyto(planes, samples.values, where=np.array([fit.exact for fit in fits]))
    return planes, np.array([fit.trust for fit in fits])


def _result_type(plan: Plan) -> np.dtype:
    return np.dtype(np.float32) if plan.settings.as_float else plan.canvas.pixels.dtype


def _rounding(plan: Plan, pixels: np.ndarray, light: float) -> float:
    """`light` is the sum of the planes that the pixels were made from. It matters only where light was counted."""
    if not plan.noise.grows or pixels.dtype.kind not in "iu" or light <= 0:
        return 0.0
    return float(pixels.sum(dtype=float) - plan.canvas.low * pixels.size) / (light * plan.canvas.span) - 1
