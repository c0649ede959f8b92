"""Deciding, once for a whole image and from a bounded sample of it, what the noise is and how much to smooth."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..noise.likelihood import Fit, information_share
from ..noise.model import NoiseModel, Samples
from ..spline.gcv import Choice, choose_smoothing
from ..spline.mesh import Mesh
from ..spline.penalties import Penalty
from ..spline.problem import Problem
from .canvas import Canvas, Window
from .estimate import estimate_noise, estimate_unclipped_noise
from .fitting import ROUNDS, fit_plane, fit_trusted
from .settings import Settings

_PATCH = 128
_NOISE_PIXELS = 18 * _PATCH**2
_GUARD_PIXELS = 4 * _PATCH**2
_SMOOTHING_SAMPLES = 9 * _PATCH**2
_TRUSTED_PIXELS = 55_000
_MOST_SMOOTHING = 1e4


@dataclass(frozen=True)
class Plan:
    """All that a part of the image needs to know about the whole."""

    settings: Settings
    noise: NoiseModel
    choice: Choice

    def penalty(self, shape: tuple[int, ...]) -> Penalty:
        return Penalty(self.settings.penalty, Mesh.of_pixels(shape), self.settings.length_scale)

    @property
    def reach(self) -> float:
        """How many pixels away a sample still affects the result."""
        trusted = max(self.noise.impulses.spared, 0.02)
        # The clipped samples' values follow the spline, which lengthens its reach.
        stiffness = (1 + 2 * self.choice.smoothing) / trusted
        decay = 1.5 * stiffness**0.25 if self.settings.penalty == "biharmonic" else stiffness**0.5
        return (48 if self.settings.refine else 24) + 5 * decay * max(self.settings.length_scale, 1)

    def fit(self, samples: Samples, channel: int) -> Fit:
        """The spline of one plane, solved to well within the noise."""
        grain = self.noise.grains[channel]
        penalty, smoothing = self.penalty(samples.values.shape), self.choice.smoothing
        tolerance = min(max(grain.least / 200, self.noise.step / 30, 2e-7), 5e-4) / penalty.reach**2
        if self.settings.impulses == "auto":
            return fit_plane(samples, self.noise, grain, penalty, smoothing, tolerance)
        return fit_trusted(samples, _trusted(samples, self.settings), penalty, smoothing, tolerance)


def survey(canvas: Canvas, settings: Settings, margin: int = 0) -> Plan:
    """Estimate whatever the settings leave open. `margin` widens the GCV curve, as in `choose_smoothing`."""
    sigma = None if settings.sigma is None else settings.sigma / canvas.span
    if settings.impulses == "auto":
        noise = estimate_noise(_patches(canvas, _NOISE_PIXELS), canvas.level, sigma)
    else:
        samples = _patches(canvas, _GUARD_PIXELS)
        noise = estimate_unclipped_noise(samples, _trusted(samples, settings), canvas.level, sigma)
    plan = Plan(settings, noise, Choice(settings.smoothing or 1.0, ()))
    return plan if settings.smoothing else replace(plan, choice=_cross_validate(canvas, plan, margin))


def _cross_validate(canvas: Canvas, plan: Plan, margin: int) -> Choice:
    enough = int(_TRUSTED_PIXELS / max(plan.noise.impulses.spared, 0.01))
    samples = _patches(canvas, min(enough, _SMOOTHING_SAMPLES // canvas.pixels.shape[2]))
    noise, penalty = plan.noise, plan.penalty(samples.values.shape[2:])
    least = 0.003 / max(penalty.diagonal, 1)
    # What photographs usually call for; it only saves steps.
    guess = max((noise.sigma / 0.14) ** (3.3 if penalty.name == "biharmonic" else 2) / penalty.length**2, 3 * least)
    tolerance = max(noise.sigma, noise.step) / 20
    modelled = plan.settings.impulses == "auto"
    problems, facts = [], []
    for channel, grain in enumerate(noise.grains):
        for patch in range(samples.values.shape[1]):
            part = samples[channel][patch]
            if modelled:
                fit = fit_plane(part, noise, grain, penalty, guess, tolerance, ROUNDS // 2)
                share, noisy = information_share(fit, noise.impulses, grain.sigma), 1 - fit.exact.mean()
                # Fisher scoring's working values, which unlike the fitted ones do not lean toward the spline.
                values, trust, start = fit.spline + (fit.values - fit.spline) / share, fit.trust, fit.spline
            else:
                values, trust, start = part.values, _trusted(part, plan.settings).astype(np.float32), None
                share = noisy = 1
            if trust.any():
                problems.append(Problem(values, trust, penalty, start=start))
                facts.append((share, noisy * grain.sigma**2 / share))
    if not problems:
        return Choice(guess, ())
    share, variance = np.average(facts, axis=0, weights=[problem.count for problem in problems]).tolist()
    # Strays that land near the truth go unnoticed, and add to the noise.
    variance *= 1 + 2 * noise.impulses.stray
    # Texture makes sigma read high rather than low.
    bounds = (0.9 * variance, variance if modelled else math.inf)
    choice = choose_smoothing(problems, guess, (least, _MOST_SMOOTHING), tolerance, bounds, margin)
    # The working values weigh `share` each, and were given 1.
    return Choice(choice.smoothing * share, tuple((tried * share, score) for tried, score in choice.curve))


def _trusted(samples: Samples, settings: Settings) -> np.ndarray:
    return samples.inner if settings.impulses == "extremes" else samples.known


def _patches(canvas: Canvas, budget: int) -> Samples:
    """About `budget` pixels from all over the image, shaped (channel, patch, row, column)."""
    parts = [canvas.samples(window) for window in _windows(canvas, budget)]
    return Samples(np.stack([part.values for part in parts], 1), np.stack([part.known for part in parts], 1))


def _windows(canvas: Canvas, budget: int) -> list[Window]:
    height, width = canvas.shape
    if height * width <= 1.4 * budget:
        return [np.s_[:height, :width]]
    # A small budget is spent on more, smaller patches, and a thin image gets longer ones.
    side = min(_PATCH, 8 * (math.isqrt(budget // 9) // 8 + 1))
    rows, columns = min(height, max(side, side**2 // width)), min(width, max(side, side**2 // height))
    tops, lefts = (np.linspace(0, n - size, n // size).astype(int) for n, size in ((height, rows), (width, columns)))
    windows = [np.s_[top : top + rows, left : left + columns] for top in tops for left in lefts]
    if canvas.gaps is not None:
        known = np.array([1 - canvas.gaps[window].mean() for window in windows])
        windows = [window for window, share in zip(windows, known, strict=True) if share >= known.max() / 2]
    # Steps of the golden ratio spread the choice evenly without falling into columns.
    order = np.argsort(np.arange(len(windows)) * 0.6180339887 % 1)
    return [windows[index] for index in order[: max(round(budget / (rows * columns)), 1)]]
