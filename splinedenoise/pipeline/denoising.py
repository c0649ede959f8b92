"""The denoiser: survey the noise, then fit and refine the spline tile by tile."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..errors import InputError
from ..levels import check_image_array, has_own_units, type_range
from ..machine import available_cores, single_threaded_blas
from ..refine.correction import refine_planes
from ..results import Denoised, Kind, Noise, Picture
from .canvas import Canvas, either, flags_like
from .holes import Holes
from .settings import Settings
from .survey import Plan, survey
from .tiles import Tile, cut_tiles

_Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]


def denoise(
    image: Kind,
    *,
    penalty: str | None = None,
    refine: bool | None = None,
    smoothing: float | None = None,
    length_scale: float = 1.0,
    sigma: float | None = None,
    impulses: str = "auto",
    mask: np.ndarray | None = None,
    alpha: np.ndarray | None = None,
    white: float | None = None,
    threads: int | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Denoised[Kind]:
    """Remove Gaussian and impulse noise from an `Image`, or an array shaped (row, column) or (row, column, channel).

    Minimises `sum w (u - z)^2 + smoothing * R(u)`, where w is the probability that a sample is no impulse.
    The result has the image's shape, type and units.

    penalty: R, one of "gradient", "mixed" and "biharmonic". Naming one gives exactly that spline.
    refine: whether the network sharpens the spline; by default, when no penalty is named.
    smoothing: lambda; larger is smoother. By default it is chosen by generalised cross-validation.
    length_scale: the length, in pixels, that weighs the cross derivative of "mixed".
    sigma: the Gaussian noise in the image's levels; by default it is estimated.
    impulses: "auto" for the full noise model, "extremes" to drop every sample at 0 or `white`, or "none".
    mask: non-zero where samples are known to be bad. They are filled, as are NaN and infinity.
    alpha: the opacity of each pixel. Where it is zero, the colour is neither used nor changed.
    white: the white level for "extremes"; by default the top of an integer type, or the range of floats.
    threads: how many to use; by default one for each core. The result does not depend on it.
    progress: called with the number of tiles done and their total.
    """
    refine = penalty is None if refine is None else refine
    settings = Settings("mixed" if penalty is None else penalty, refine, smoothing, length_scale, sigma, impulses)
    array, canvas, hidden = _lay_out(image, impulses, mask, alpha, white)
    pixels = array.reshape(*array.shape[:2], -1)

    with single_threaded_blas():
        plan = survey(canvas, settings)
        restored, replaced = _restore(canvas, plan, threads or available_cores(), progress)
    if impulses == "extremes" and replaced.all(axis=(0, 1)).any():
        raise InputError('nothing to fit: every sample of a channel is black or white; use impulses "auto"')
    if restored.shape != pixels.shape:
        restored, replaced = (np.repeat(part, pixels.shape[2], axis=2) for part in (restored, replaced))
    if hidden is not None:
        np.copyto(restored, pixels, where=hidden)
        replaced &= ~hidden

    restored = restored.reshape(array.shape)
    return Denoised(
        image=cast(Kind, image.with_colour(restored) if isinstance(image, Picture) else restored),
        replaced=replaced.reshape(array.shape),
        gaps=0 if canvas.gaps is None else int(np.count_nonzero(canvas.gaps & replaced)),
        penalty=settings.penalty,
        refined=refine,
        smoothing=plan.choice.smoothing,
        gcv=_curve_in_levels(plan, canvas),
        noise=_noise_in_levels(plan, canvas) if impulses == "auto" else None,
    )


def gcv_curve(image: Picture, settings: Settings, mask: np.ndarray | None = None) -> tuple[tuple[float, float], ...]:
    """The GCV score over a range of lambda wide enough to draw. The search alone often stops after three values."""
    _, canvas, _ = _lay_out(image, settings.impulses, mask)
    with single_threaded_blas():
        return _curve_in_levels(survey(canvas, replace(settings, smoothing=None), margin=3), canvas)


def _noise_in_levels(plan: Plan, canvas: Canvas) -> Noise:
    found = plan.noise.impulses
    # The floors that keep the model open to a lone impulse round to zero.
    salt, pepper, other = (round(share, 4) for share in (found.salt, found.pepper, found.stray + abs(found.warm)))
    return Noise(plan.noise.sigma * canvas.span, salt, pepper, other, (canvas.low, canvas.high))


def _curve_in_levels(plan: Plan, canvas: Canvas) -> tuple[tuple[float, float], ...]:
    return tuple((tried, score * canvas.span * canvas.span) for tried, score in plan.choice.curve)


def _lay_out(
    image: Picture | np.ndarray,
    impulses: str,
    mask: np.ndarray | None,
    alpha: np.ndarray | None = None,
    white: float | None = None,
) -> tuple[np.ndarray, Canvas, np.ndarray | None]:
    """The image's colours, their canvas, and its transparent pixels."""
    if isinstance(image, Picture):
        array, alpha, white = image.colour, image.alpha if alpha is None else alpha, white or image.white
    else:
        array = np.asarray(image)
    check_image_array(array)
    pixels = array.reshape(*array.shape[:2], -1)
    bad = None if mask is None else flags_like(pixels, mask, "mask")
    hidden = None if alpha is None or np.all(alpha) else ~flags_like(pixels, alpha, "alpha")
    has_white = impulses == "extremes" and not has_own_units(array)
    ends = type_range(array.dtype, white) if has_white else None
    # A wholly transparent frame has no other colours to learn from.
    gaps = bad if hidden is None or hidden.all() else either(bad, hidden)
    return array, Canvas.of(pixels, gaps, ends).distinct_channels(), hidden


def _restore(
    canvas: Canvas, plan: Plan, threads: int, progress: Callable[[int, int], None] | None
) -> tuple[np.ndarray, np.ndarray]:
    """The restored pixels, and which samples were not trusted."""
    restored, replaced = np.empty(canvas.pixels.shape, canvas.pixels.dtype), np.empty(canvas.pixels.shape, bool)
    holes = Holes.of(canvas)
    tiles = cut_tiles(canvas.shape, plan.reach, holes)

    def work(tile: Tile, spread: _Map = map) -> None:
        samples = canvas.samples(tile.window)
        if holes:
            samples = holes.anchor(samples, tile.window)
        channels = range(len(samples.values))
        fits = list((spread if len(channels) > 1 else map)(lambda index: plan.fit(samples[index], index), channels))
        planes = refine_planes(fits, plan.noise) if plan.settings.refine else np.array([fit.spline for fit in fits])
        np.copyto(planes, samples.values, where=np.array([fit.exact for fit in fits]))
        restored[tile.core] = canvas.to_pixels(planes[:, *tile.inside])
        replaced[tile.core] = np.stack([fit.trust[tile.inside] < 0.5 for fit in fits], axis=-1)

    pool = ThreadPoolExecutor(threads)
    try:
        spread: _Map = pool.map if threads > 1 else map
        finished = spread(work, tiles) if len(tiles) > 1 else map(work, tiles, [spread])
        for done, _ in enumerate(finished, 1):
            if progress:
                progress(done, len(tiles))
    finally:
        # On Ctrl-C, the tiles that have not started are dropped.
        pool.shutdown(cancel_futures=True)
    if canvas.gaps is not None:
        replaced |= canvas.gaps
    return restored, replaced
