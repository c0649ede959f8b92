"""Training examples, made by the product's own blind survey and spline so that they carry its errors."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.random import Generator
from PIL import Image

from splinedenoise.noise.likelihood import Fit
from splinedenoise.noise.model import NoiseModel
from splinedenoise.pipeline.canvas import Canvas
from splinedenoise.pipeline.settings import Settings
from splinedenoise.pipeline.survey import survey
from splinedenoise.refine.features import describe
from training.damage import draw_gaps, spoil
from training.scenes import draw_scene


@dataclass(frozen=True)
class Example:
    """Clean planes, the splines of their noisy copy, and the splines' RMS error, which is the loss's unit."""

    clean: np.ndarray
    fits: list[Fit]
    noise: NoiseModel
    error: float


def make_example(rng: Generator, photos: list[Image.Image], channels: int) -> Example:
    side = int(rng.choice([160, 192, 192, 256]))
    scene = draw_scene(rng, photos, side)
    if channels == 1:
        scene = scene @ rng.dirichlet([3, 6, 1.5])[:, None]
    top = 255 if rng.random() < 0.85 else 65535
    clean = np.rint(scene * top)
    noisy = np.rint(spoil(rng, clean / top) * top).astype(np.uint16)
    canvas = Canvas.of(noisy, draw_gaps(rng, (side, side)) if rng.random() < 0.05 else None)
    penalty = str(rng.choice(["mixed", "gradient", "biharmonic"], p=[0.86, 0.07, 0.07]))
    plan = survey(canvas, Settings(penalty))
    if rng.random() < 0.04:
        # As when a user gives sigma and a rough lambda.
        smoothing = plan.choice.smoothing * np.exp(rng.normal(0, 1))
        plan = survey(canvas, Settings(penalty, smoothing=smoothing, sigma=plan.noise.sigma * canvas.span))
    samples = canvas.samples(np.s_[:, :])
    fits = [plan.fit(samples[channel], channel) for channel in range(channels)]
    planes = np.clip((np.moveaxis(clean, -1, 0) - canvas.low) / canvas.span, 0, 1).astype(np.float32)
    error = np.sqrt(np.mean((planes - [fit.spline for fit in fits]) ** 2))
    return Example(planes, fits, plan.noise, float(np.hypot(error, 0.006)))


def make_batch(rng: Generator, pool: list[Example], size: int, side: int) -> list[np.ndarray]:
    """Random crops, turned and flipped: features, gates, splines, clean planes and each crop's unit of error."""
    crops = [_crop(rng, pool[index], side) for index in rng.integers(len(pool), size=size)]
    return [np.array(parts, np.float32) for parts in zip(*crops, strict=True)]


def _crop(rng: Generator, example: Example, side: int) -> tuple[np.ndarray, ...]:
    top, left = rng.integers(example.clean.shape[1] - side + 1, size=2)
    rows, columns, transposed = rng.choice([1, -1], 3)

    def cut(plane: np.ndarray) -> np.ndarray:
        part = plane[top : top + side, left : left + side][::rows, ::columns]
        return np.ascontiguousarray(part.T if transposed > 0 else part)

    fits = [Fit(*(cut(getattr(fit, field.name)) for field in fields(Fit))) for fit in example.fits]
    features, gate = describe(fits, example.noise.grains, example.noise.impulses)
    splines, clean = np.array([fit.spline for fit in fits]), np.array([cut(plane) for plane in example.clean])
    return features, gate, splines, clean, np.array(example.error)
