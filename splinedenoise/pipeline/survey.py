"""Deciding, once for a whole image and from a bounded sample of it, what the noise is and how much to smooth."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..noise.grain import blank_areas
from ..noise.likelihood import Fit, information_share
from ..noise.model import NoiseModel, Samples
from ..spline.gcv import Choice, choose_smoothing
from ..spline.mesh import Mesh
from ..spline.penalties import Penalty
from ..spline.problem import Problem
from .canvas import Canvas, Window
from .estimate import estimate_noise, estimate_plain_noise
from .fitting import ROUNDS, Smoother, find_cliffs, fit_plane, fit_trusted
from .patches import PATCH, patches_of
from .removal import LABELS, REACH, label_defects, with_offsets
from .settings import Settings

_NOISE_PIXELS = 18 * PATCH**2
_GUARD_PIXELS = 4 * PATCH**2
_SMOOTHING_SAMPLES = 9 * PATCH**2
_TRUSTED_PIXELS = 55_000
_MOST_SMOOTHING = 1e4
# A sample's influence is followed for this many factors of e, among at least this share of trusted samples.
_DECAY_LENGTHS, _LEAST_SPARED = 5, 0.02
# The solver's error, in deviations of the noise or else in levels, but between these shares of the range.
_ERROR_IN_NOISE, _ERROR_IN_LEVELS, _TOLERANCES = 1 / 200, 1 / 30, (2e-7, 5e-4)
# Pixels, beyond which a sample sways the tests for impulses, or the network, by well under a level.
_STRAYS_REACH, _NETWORK_REACH = 24, 50
# The calmest blocks of skewed noise are those that had fewest photons, so its variance may be this much more.
_SKEWED_SLACK = 1.2
# Wide grain is measured where the picture is calmest, and cameras suppress it most there.
_GRAIN_IN_DETAIL = 1.22
# Texture makes the noise's variance read high rather than low, so the truth may be only this share of it.
_LEAST_VARIANCE = 0.9
# The solver's error while lambda is chosen, in deviations of the noise.
_TRIAL_ERROR = 1 / 20


@dataclass(frozen=True)
class Plan:
    """All that a part of the image needs to know about the whole."""

    canvas: Canvas
    settings: Settings
    noise: NoiseModel
    choice: Choice

    def penalty(self, shape: tuple[int, ...]) -> Penalty:
        return Penalty(self.settings.penalty, Mesh.of_pixels(shape), self.settings.length_scale)

    @property
    def decay(self) -> float:
        """How many pixels away a sample still affects the spline."""
        # The clipped samples' values follow the spline, which lengthens its reach.
        stiffness = (1 + 2 * self.choice.smoothing) / max(self.noise.impulses.spared, _LEAST_SPARED)
        length = 1.5 * stiffness**0.25 if self.settings.penalty == "biharmonic" else stiffness**0.5
        return _DECAY_LENGTHS * length * max(self.settings.length_scale, 1)

    @property
    def reach(self) -> float:
        """How many pixels away a sample still affects the result."""
        return (_NETWORK_REACH if self.settings.refine else _STRAYS_REACH) + self.decay

    @property
    def trial_tolerance(self) -> float:
        return _TRIAL_ERROR * max(self.noise.sigma, self.noise.step)

    def strengthened(self, choice: Choice) -> Choice:
        """Lambda follows the noise's variance. The network needs the spline as chosen, unless it is to smooth more."""
        strength = max(self.settings.strength, 1) if self.settings.refine else self.settings.strength
        return replace(choice, smoothing=min(choice.smoothing * strength**2, max(choice.smoothing, _MOST_SMOOTHING)))

    def cleaned(self, window: Window) -> tuple[Samples, np.ndarray]:
        """The same as `without_defects` for a window of the canvas. The detectors see as far around it as they need."""
        extra = max(map(REACH.__getitem__, self.settings.remove), default=0)
        spans = [part.indices(length)[:2] for part, length in zip(window, self.canvas.shape, strict=True)]
        rows, columns = (slice(max(start - extra, 0), stop + extra) for start, stop in spans)
        given = self.canvas.samples((rows, columns))
        samples, labels = self.without_defects(given)
        if self.canvas.offsets:
            # What the offsets drove to an end is a gap, but none of the caller's.
            gaps = np.False_ if self.canvas.gaps is None else np.moveaxis(self.canvas.gaps[rows, columns], -1, 0)
            labels[~given.known & ~gaps] = LABELS["stripes"]
        inside = (slice(None), *(slice(min(start, extra), min(start, extra) + stop - start) for start, stop in spans))
        values, known, labels = (
            np.ascontiguousarray(field[inside]) for field in (samples.values, samples.known, labels)
        )
        return Samples(values, known), labels

    def without_defects(self, samples: Samples) -> tuple[Samples, np.ndarray]:
        """A window's planes with their wide defects as gaps, and the label of each sample."""
        labels = label_defects(samples, self.noise, self.settings, self.canvas.is_mosaic)
        return Samples(samples.values, samples.known & (labels == 0)), labels

    def smoother(self, shape: tuple[int, ...], channel: int) -> Smoother:
        """One that solves to well within the channel's noise."""
        noise, penalty = self.noise[channel], self.penalty(shape)
        least = math.sqrt(min(noise.variances[0].values))
        tolerance = (
            np.clip(max(_ERROR_IN_NOISE * least, _ERROR_IN_LEVELS * noise.step), *_TOLERANCES) / penalty.reach**2
        )
        # Among few trusted samples, the solver underrates its error.
        return Smoother(penalty, self.choice.smoothing, float(tolerance) * min(2 * noise.impulses.spared**0.5, 1))

    def fit(self, samples: Samples, channel: int) -> Fit:
        """The spline of one plane."""
        noise, smooth = self.noise[channel], self.smoother(samples.values.shape, channel)
        if self.settings.impulses == "auto":
            return fit_plane(samples, noise, smooth)
        is_paper = self.settings.impulses == "extremes"
        return fit_trusted(samples, _trusted(samples, self.settings), smooth, None if is_paper else noise)


def survey(canvas: Canvas, settings: Settings, margin: int = 0) -> Plan:
    """Estimate what the settings leave open. With a `margin`, the GCV curve is that wide, even for a given lambda."""
    noise = _find_noise(canvas, settings)
    plan = Plan(with_offsets(canvas, noise, settings), settings, noise, Choice(1.0, ()))
    choice = _cross_validate(plan, margin) if margin or not settings.smoothing else plan.choice
    if settings.smoothing:
        choice = replace(choice, smoothing=settings.smoothing, curve=())
    return replace(plan, choice=plan.strengthened(choice))


def variance_bounds(plan: Plan, variance: float, least: float = _LEAST_VARIANCE) -> tuple[float, float]:
    """Between which the variance of the trusted samples is believed to lie, given that of the noise."""
    noise = plan.noise
    # Strays that land near the truth go unnoticed, and add to the noise.
    variance *= (1 + 2 * noise.impulses.stray) * (1 if noise.spectrum.is_white else _GRAIN_IN_DETAIL)
    high = variance * (_SKEWED_SLACK if noise.grows and noise.spectrum.is_white else 1)
    return least * variance, math.inf if plan.settings.impulses == "extremes" else high


def working_values(fit: Fit, noise: NoiseModel) -> tuple[Fit, float]:
    """The fit with the values of Fisher scoring, which do not lean toward the spline, and the weight of each."""
    share = information_share(fit, noise)
    return replace(fit, values=fit.spline + (fit.values - fit.spline) / share), share


def _find_noise(canvas: Canvas, settings: Settings) -> NoiseModel:
    sigma = None if settings.sigma is None else settings.sigma / canvas.span
    samples = patches_of(canvas, _GUARD_PIXELS if settings.impulses == "extremes" else _NOISE_PIXELS)
    if canvas.is_mosaic:
        # Its colours are one sensor's pixels, and what one of them hides in texture another may show.
        samples = Samples(*(part.reshape(1, -1, *part.shape[2:]) for part in (samples.values, samples.known)))
    if settings.impulses == "auto":
        noise = estimate_noise(samples, canvas.level, sigma)
    else:
        noise = estimate_plain_noise(samples, _trusted(samples, settings), canvas.level, sigma)
    noise = replace(noise, variances=noise.variances * (canvas.pixels.shape[2] // len(noise.variances)))
    # The paper's criterion knows only white noise.
    return noise.whitened() if settings.impulses == "extremes" else noise


def _cross_validate(plan: Plan, margin: int) -> Choice:
    canvas = plan.canvas
    enough = int(_TRUSTED_PIXELS / max(plan.noise.impulses.spared, 0.01))
    samples = patches_of(canvas, min(enough, _SMOOTHING_SAMPLES // canvas.pixels.shape[2]))
    noise, penalty = plan.noise, plan.penalty(samples.values.shape[2:])
    least = 0.003 / max(penalty.diagonal, 1)
    # What photographs usually call for; it only saves steps.
    contrast = min(noise.sigma / noise.spread, 0.4) / 0.17
    guess = max(contrast ** (3.3 if penalty.name == "biharmonic" else 2) / penalty.length**2, 3 * least)
    tolerance = plan.trial_tolerance
    patches = [plan.without_defects(samples[:, patch])[0] for patch in range(samples.values.shape[1])]
    trials = [
        _trial(patch[channel], noise[channel], plan, Smoother(penalty, guess, tolerance))
        for channel in range(len(samples.values))
        for patch in patches
    ]
    usable = [trial for trial in trials if trial]
    if not usable:
        return Choice(guess, ())
    problems = [problem for problem, *_ in usable]
    facts, counts = [facts for _, *facts in usable], [problem.count for problem in problems]
    share, variance = np.average(facts, axis=0, weights=counts).tolist()
    bounds = variance_bounds(plan, variance)
    # The working values weigh `share` each, and were given 1.
    return choose_smoothing(problems, guess, (least, _MOST_SMOOTHING), tolerance, bounds, margin).times(share)


def _trial(patch: Samples, noise: NoiseModel, plan: Plan, smooth: Smoother) -> tuple[Problem, float, float] | None:
    """A patch's smoothing problem, the share of information in its samples, and their variance."""
    rule, start, share, noisy = plan.settings.impulses, None, 1.0, patch.known
    values, trust = patch.values, _trusted(patch, plan.settings).astype(np.float32)
    if rule == "auto":
        fit, share = working_values(fit_plane(patch, noise, smooth, ROUNDS // 2), noise)
        values, trust, start, noisy = fit.values, fit.trust, fit.spline, ~fit.exact
    if rule != "extremes":
        trust = trust * ((values > noise.glare[0]) & (values < noise.glare[1]))
    if not trust.any():
        return None
    if noise.grows and not noise.quantum:
        # A lamp that was drawn in, or clipped, lacks the noise that its brightness calls for.
        noisy = noisy * ~blank_areas(patch.values, patch.known)
    variance = float(np.sum(trust * noisy * noise.deviation(values if start is None else start) ** 2) / trust.sum())
    cliffs = None if rule == "extremes" else find_cliffs(values, trust, noise, smooth.penalty)
    grain = None if noise.spectrum.is_white else noise.spectrum.shape
    return Problem(values, trust, smooth.penalty, None, start, cliffs, grain), share, variance / share


def _trusted(samples: Samples, settings: Settings) -> np.ndarray:
    return samples.inner if settings.impulses == "extremes" else samples.known
