"""Fitting and refining a canvas tile by tile, on all cores."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..noise.likelihood import Fit
from ..noise.model import Samples
from ..sharing import on_threads, shared, team
from .canvas import Window
from .holes import Holes
from .plan import Plan
from .refining import refined
from .removal import label_impulses
from .tiles import FADE, Tile, cut_tiles, fade_in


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


@dataclass(frozen=True)
class Part:
    """A window's samples without their wide defects, its restored planes, and each sample's trust and label."""

    samples: Samples
    planes: np.ndarray
    trust: np.ndarray
    labels: np.ndarray


def restore(
    plan: Plan, threads: int, progress: Callable[[int, int], None] | None, whole: Part | None = None
) -> Restored:
    """Restore the canvas, unless the `whole` of it already is."""
    canvas, dtype = plan.canvas, _result_type(plan)
    pixels, labels = np.empty(canvas.pixels.shape, dtype), np.empty(canvas.pixels.shape, np.uint8)
    holes = None if whole else Holes.of(canvas)
    tiles, fade = cut_tiles(canvas.shape, plan.reach, holes), FADE * plan.settings.refine

    def work(tile: Tile) -> tuple[np.ndarray, float]:
        part = whole or restore_window(plan, tile.window, holes)
        labels[tile.core] = np.moveaxis(part.labels[:, *tile.inside], 0, -1)
        own = canvas.to_pixels(part.planes[:, *tile.widened(fade).inside], dtype)
        return own, float(part.planes[:, *tile.inside].sum(dtype=float))

    # A thread for each tile; or else one tile, whose steps are shared.
    light, each = 0.0, min(threads, len(tiles)) > 1
    with team(threads) as pool, on_threads(threads):
        for index, (own, share) in enumerate((pool.map if each else map)(work, tiles)):
            fade_in(pixels, tiles[index], own, fade)
            light += share
            if progress:
                progress(index + 1, len(tiles))
    return Restored(pixels, labels, _rounding(plan, pixels, light))


def restore_window(plan: Plan, window: Window, holes: Holes | None) -> Part:
    """Fit and refine one window of the canvas."""
    samples, labels = plan.cleaned(window)
    anchored = holes.anchor(samples, window) if holes else samples
    planes, trust = _finished(anchored, plan.fit(anchored), plan)
    label_impulses(labels, trust, samples.known)
    return Part(samples, planes, trust * samples.known, labels)


def restore_patches(plan: Plan, windows: Sequence[Window]) -> Part:
    """Fit small windows of one size, and refine them side by side, which is several times faster than one by one."""
    patches, labels = zip(*(plan.without_defects(plan.canvas.samples(window)) for window in windows), strict=True)
    fits = [
        Fit(*map(np.hstack, zip(*channel, strict=True))) for channel in zip(*shared(plan.fit, patches), strict=True)
    ]
    samples = Samples(np.dstack([patch.values for patch in patches]), np.dstack([patch.known for patch in patches]))
    return Part(samples, *_finished(samples, fits, plan), np.dstack(labels))


def _finished(samples: Samples, fits: Sequence[Fit], plan: Plan) -> tuple[np.ndarray, np.ndarray]:
    """Give the restored planes, and the trust in each sample."""
    if plan.settings.refine:
        planes, trust = refined(samples, fits, plan)
    else:
        planes, trust = np.array([fit.spline for fit in fits]), np.array([fit.trust for fit in fits])
    np.copyto(planes, samples.values, where=np.array([fit.exact for fit in fits]))
    return planes, trust


def _result_type(plan: Plan) -> np.dtype:
    return np.dtype(np.float32) if plan.settings.as_float else plan.canvas.pixels.dtype


def _rounding(plan: Plan, pixels: np.ndarray, light: float) -> float:
    """`light` is the sum of the planes that the pixels were made from. It matters only where light was counted."""
    if not plan.noise.grows or pixels.dtype.kind not in "iu" or light <= 0:
        return 0.0
    return float(pixels.sum(dtype=float) - plan.canvas.low * pixels.size) / (light * plan.canvas.span) - 1
