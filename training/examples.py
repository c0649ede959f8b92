"""Training examples, made by the product's own blind survey and spline so that they carry its errors."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

from splinedenoise.noise.likelihood import Fit
from splinedenoise.noise.model import NoiseModel
from splinedenoise.pipeline.canvas import Canvas
from splinedenoise.pipeline.plan import Plan
from splinedenoise.pipeline.settings import Settings
from splinedenoise.pipeline.survey import survey
from splinedenoise.refine.correction import refine_planes
from splinedenoise.refine.features import describe
from training.fields import log_uniform
from training.impulses import draw_gaps
from training.recipes import RECIPES, Library

# No error is worth chasing below this share of the picture's spread, or else this share of its noise.
_LEAST_ERROR, _LEAST_ERROR_IN_NOISE = 0.007, 0.1
# Noise that is between so many times stronger than the survey found turns, by degrees, into part of the picture.
# White noise does so sooner: it is measured better, and a far lawn looks just like it.
_OVERLOOKED, _OVERLOOKED_WHITE = (2.5, 4), (1.5, 2.5)
_WITHIN_A_DEVIATION = 0.68
# The recipes whose noise `--sigma` describes.
_WHITE = ("impulses", "gaps", "thicket")


@dataclass(frozen=True)
class Example:
    """Clean planes, the splines of their noisy copy, the `bounds` of the result, and the splines' RMS `error`."""

    clean: np.ndarray
    fits: list[Fit]
    noise: NoiseModel
    bounds: tuple[float, float]
    error: float


@dataclass(frozen=True)
class Crop:
    """The result is `spline + scale * network(features)` within `bounds`. Its errors are multiplied by `weight`.

    Light that the network adds where there is `trust` is taken back in proportion to `light_share`.
    """

    features: np.ndarray
    scale: np.ndarray
    spline: np.ndarray
    clean: np.ndarray
    bounds: np.ndarray
    weight: np.ndarray
    trust: np.ndarray
    light_share: np.ndarray


def make_example(rng: Generator, library: Library, recipe: str, channels: int, may_exaggerate: bool = True) -> Example:
    side = int(rng.choice([192, 256, 256]))
    clean, noisy = RECIPES[recipe][0](rng, library, side, channels)
    canvas = Canvas.of(noisy, draw_gaps(rng, (side, side)) if recipe == "gaps" or rng.random() < 0.03 else None)
    penalty = str(rng.choice(["mixed", "gradient", "biharmonic"], p=[0.92, 0.04, 0.04]))
    plan = survey(canvas, Settings(penalty))
    exaggerated = _exaggerated(rng, recipe, plan) if may_exaggerate else {}
    if told := exaggerated or _told(rng, recipe, plan, float(np.std(noisy - clean))):
        plan = survey(canvas, Settings(penalty, **told))
    fits = plan.fit(canvas.samples(np.s_[:, :]))
    # The survey does not know of the gaps that removed defects leave.
    noise = replace(plan.noise.stronger(plan.settings.strength), gaps=plan.noise.gaps * int(rng.integers(2)))
    low, high = ((end - canvas.low) / canvas.span for end in canvas.extremes)
    splines = np.array([fit.spline for fit in fits]).clip(low, high)
    if exaggerated:
        # The clean picture would teach it to pass noise that is weaker than stated. It keeps its smooth answer instead.
        planes = refine_planes(fits, noise).clip(low, high)
    else:
        planes = np.clip((np.moveaxis(clean, -1, 0) - canvas.low) / canvas.span, low, high).astype(np.float32)
        planes += _overlooked(planes, Fit.stacked(fits), noise) * (splines - planes)
    # The worst samples are left out, or one missed firefly would make all other errors look like nothing.
    errors = np.sort(np.square((planes - splines) * _evenness(splines, noise)), axis=None)[: -planes.size // 1000]
    least = _LEAST_ERROR * noise.spread
    least = min(least, _LEAST_ERROR_IN_NOISE * noise.sigma + noise.step) if noise.sigma else least
    return Example(planes, fits, noise, (low, high), float(np.sqrt(errors.mean() + least**2)))


def _exaggerated(rng: Generator, recipe: str, plan: Plan) -> dict[str, Any]:
    """Now and then, options that overstate the noise, from a user who wants a smoother picture."""
    chance, times = rng.random(), log_uniform(rng, 1.4, 3 if rng.random() < 0.7 else 12)
    if chance < 0.06:
        return {"strength": times}
    return {"sigma": plan.noise.sigma * plan.canvas.span * times} if recipe in _WHITE and chance < 0.12 else {}


def _told(rng: Generator, recipe: str, plan: Plan, true_sigma: float) -> dict[str, Any]:
    """Now and then, a user's other options. A network that meets none learns to judge the noise alone."""
    sigma, chance = plan.noise.sigma * plan.canvas.span, rng.random()
    if recipe in _WHITE and chance < 0.08:
        # The picture has a grain of its own, which is to stay.
        return {"sigma": sigma / log_uniform(rng, 3, 8)}
    if recipe == "impulses" and chance < 0.13:
        return {"sigma": sigma, "smoothing": plan.choice.smoothing * np.exp(rng.normal(0, 1))}
    # The survey can read the noise in a thicket too high, and the network must also meet it at its true strength.
    return {"sigma": true_sigma} if recipe == "thicket" and chance < 0.7 else {}


def _overlooked(clean: np.ndarray, fit: Fit, noise: NoiseModel) -> np.ndarray:
    """The share of each sample's noise to keep. A network that removes unmeasured noise also wipes cloth and gravel."""
    deviations = np.abs(fit.values - clean) / noise.least_scale(fit.spline)
    strength = np.quantile(deviations, _WITHIN_A_DEVIATION, weights=fit.trust + 1e-9, method="inverted_cdf")
    limits = _OVERLOOKED_WHITE if noise.spectrum.is_white else _OVERLOOKED
    return float(np.interp(strength, limits, (0, 1))) * fit.trust


def _evenness(splines: np.ndarray, noise: NoiseModel) -> np.ndarray:
    """Weights halfway between counting errors in levels and in deviations of the local noise."""
    floor = noise.sigma / 10 + noise.step
    return np.broadcast_to(np.sqrt((noise.sigma + floor) / (noise.deviation(splines) + floor)), splines.shape)


def cut_crop(rng: Generator, example: Example, side: int) -> Crop:
    return crop_of(cut_example(rng, example, side))


def cut_example(rng: Generator, example: Example, side: int) -> Example:
    """From anywhere in the example, turned and flipped at random."""
    top, left = rng.integers(example.clean.shape[1] - side + 1, size=2)
    rows, columns, transposed = rng.choice([1, -1], 3)

    def cut(plane: np.ndarray) -> np.ndarray:
        part = plane[top : top + side, left : left + side][::rows, ::columns]
        return np.ascontiguousarray(part.T if transposed > 0 else part)

    clean = np.array([cut(plane) for plane in example.clean])
    return replace(example, clean=clean, fits=[fit.map(cut) for fit in example.fits])


def crop_of(example: Example) -> Crop:
    fits, clean, bounds = example.fits, example.clean, np.reshape(example.bounds, (2, 1, 1, 1))
    (features, seen), splines = describe(fits, example.noise), np.array([fit.spline for fit in fits])
    exact, trust = np.array([fit.exact for fit in fits]), np.array([fit.trust for fit in fits])
    light_share = seen.sigma * seen.gate * (not example.noise.is_cut_off)
    weight = _evenness(splines, example.noise) / example.error * ~exact
    return Crop(features.plain(), seen.gate * seen.unit, splines, clean, bounds, weight, trust, light_share)
