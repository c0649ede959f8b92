"""The denoiser: survey the noise, then fit and refine the spline tile by tile."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from splinedenoise.canvas import Canvas, either, flags_like, type_range
from splinedenoise.cores import available_cores, single_threaded_blas
from splinedenoise.errors import SplineDenoiseError
from splinedenoise.refine.correction import refine_planes
from splinedenoise.refine.network import Map
from splinedenoise.settings import Settings
from splinedenoise.survey import Plan, survey
from splinedenoise.tiles import Tile, cut_tiles


@dataclass(frozen=True)
class Noise:
    """The noise that was found: sigma and the range in the image's levels, and the densities of each impulse."""

    sigma: float
    salt: float
    pepper: float
    random: float
    range: tuple[float, float]


@dataclass(frozen=True)
class Denoised:
    """The picture, which of its samples were `replaced` and how many of those were `gaps`, and all that was chosen.

    `gcv` holds (lambda, score) pairs, the score in squared levels. `noise` is `None` unless `impulses="auto"`.
    """

    image: np.ndarray
    replaced: np.ndarray
    gaps: int
    penalty: str
    refined: bool
    smoothing: float
    gcv: tuple[tuple[float, float], ...]
    noise: Noise | None


def denoise(
    image: np.ndarray,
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
) -> Denoised:
    """Remove Gaussian and impulse noise from an array shaped (row, column) or (row, column, channel).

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
    image = np.asarray(image)
    if image.ndim not in (2, 3) or image.dtype.kind not in "buif" or not image.size:
        raise ValueError(f"expected a 2-D or 3-D array of real samples, not {image.dtype} shaped {image.shape}")
    pixels = image.reshape(*image.shape[:2], -1)
    bad = None if mask is None else flags_like(pixels, mask, "mask")
    hidden = None if alpha is None or np.all(alpha) else ~flags_like(pixels, alpha, "alpha")
    if hidden is not None and hidden.all():
        return Denoised(image.copy(), np.zeros(image.shape, bool), 0, settings.penalty, refine, smoothing or 0, (), None)
    ends = type_range(pixels.dtype, white) if impulses == "extremes" else None
    canvas = Canvas.of(pixels, either(bad, hidden), ends).distinct_channels()

    with single_threaded_blas():
        plan = survey(canvas, settings)
        restored, replaced = _restore(canvas, hidden, plan, threads or available_cores(), progress)
    if restored.shape != pixels.shape:
        restored, replaced = (np.repeat(part, pixels.shape[2], axis=2) for part in (restored, replaced))
    if impulses == "extremes" and replaced.all(axis=(0, 1)).any():
        raise SplineDenoiseError('nothing to fit: every sample of a channel is black or white; use impulses "auto"')
    if hidden is not None:
        np.copyto(restored, pixels, where=hidden)
        replaced &= ~hidden

    found = plan.noise.impulses
    noise = Noise(plan.noise.sigma * canvas.span, found.salt, found.pepper, found.stray, (canvas.low, canvas.high))
    return Denoised(
        image=restored.reshape(image.shape),
        replaced=replaced.reshape(image.shape),
        gaps=0 if canvas.gaps is None else int(np.count_nonzero(canvas.gaps & replaced)),
        penalty=settings.penalty,
        refined=refine,
        smoothing=plan.choice.smoothing,
        gcv=tuple((tried, score * canvas.span * canvas.span) for tried, score in plan.choice.curve),
        noise=noise if impulses == "auto" else None,
    )


def _restore(
    canvas: Canvas, hidden: np.ndarray | None, plan: Plan, threads: int, progress: Callable[[int, int], None] | None
) -> tuple[np.ndarray, np.ndarray]:
    """The restored pixels, and which samples were not trusted."""
    restored, replaced = np.empty(canvas.pixels.shape, canvas.pixels.dtype), np.empty(canvas.pixels.shape, bool)
    holes = None if canvas.gaps is None else canvas.gaps.any(axis=2) & (True if hidden is None else ~hidden[..., 0])
    tiles = cut_tiles(canvas.shape, plan.reach, holes)

    def work(tile: Tile, spread: Map = map) -> None:
        samples = canvas.samples(tile.window)
        fits = list(spread(lambda channel: plan.fit(samples[channel], channel), range(len(samples.values))))
        if plan.settings.refine:
            planes = refine_planes(fits, plan.noise, spread)
        else:
            planes = np.array([fit.spline for fit in fits])
        np.copyto(planes, samples.values, where=np.array([fit.exact for fit in fits]))
        restored[tile.core] = canvas.to_pixels(planes[:, *tile.inside])
        replaced[tile.core] = np.stack([fit.trust[tile.inside] < 0.5 for fit in fits], axis=-1)

    pool = ThreadPoolExecutor(threads)
    try:
        spread: Map = pool.map if threads > 1 else map
        finished = spread(work, tiles) if len(tiles) > 1 else (work(tile, spread) for tile in tiles)
        for done, _ in enumerate(finished, 1):
            if progress:
                progress(done, len(tiles))
    finally:
        # On Ctrl-C, the tiles that have not started are dropped.
        pool.shutdown(cancel_futures=True)
    return restored, replaced
