"""Deciding, once for a whole stack, what its noise is, which pixels are stuck, and how much its frames can share."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...defects.strays import find_strays
from ...noise.likelihood import Fit
from ...noise.model import Impulses, NoiseModel
from ...noise.windows import window_sum
from ...spline.frames import choose_coupling, stiffest
from ...spline.gcv import Choice, choose_smoothing
from ...spline.mesh import Mesh
from ...spline.penalties import Penalty
from ...spline.problem import Problem
from ..canvas import Window
from ..entrance import Entrance
from ..patches import spread_windows
from ..removal import find_offsets
from ..survey import Plan, survey, variance_bounds, working_values
from .frames import Frames
from .layers import Layer, Neighbours, bridged

# The frames' relation is judged in so many windows this wide, each in a run this long, and each cut into four blocks.
_WINDOWS, _WINDOW_SIDE, _RUN = 4, 96, 12
# Lambda is settled on at most this many of the blocks.
_TRIAL_BLOCKS = 6
# The median of n frames has this many times the deviation of their mean.
_MEDIAN_NOISE = 1.25
# Rows that are searched for stuck pixels at once, and their margin.
_BAND, _BAND_MARGIN = 256, 16
# Gaps keep this share of the mean weight, tied to the frame's own spline, so that the fast solver serves everywhere.
_GAP_WEIGHT = 2e-3
# Noise is each frame's own if calm differences between frames show this share of the variance that they then should.
_INDEPENDENT = 0.8
# Trusted samples in the window of the rough pilot that gaps are measured from.
_PILOT_SAMPLES = 12
# The picture is cut off this many spreads beyond its bulk, so that a lamp does not choose for the rest.
_BRIGHTEST = 2


@dataclass(frozen=True)
class Slack:
    """Of a spline: the share of a sample's noise that stays in its residual, and of the variance that it keeps."""

    residual: float
    kept: float


@dataclass(frozen=True)
class StackPlan:
    """`plan` fits a frame by itself. With `weight` on the first axis, `choice` is the stack's lambda.

    `own_noise` is the share of the variance that neighbouring frames do not share. `unrest` is a typical layer's.
    """

    plan: Plan
    stuck: np.ndarray | None
    weight: float
    choice: Choice
    alone: Slack = Slack(1, 1)
    together: Slack = Slack(1, 1)
    own_noise: float = 1.0
    unrest: float = 0.0

    def penalty(self, shape: tuple[int, ...]) -> Penalty:
        settings = self.plan.settings
        return Penalty(settings.penalty, Mesh.of_pixels(shape, is_stack=True), settings.length_scale, (self.weight,))

    def problem(self, fit: Fit, noise: NoiseModel | None = None) -> Problem:
        """The spline of one channel's fits (frame, row, column). With `noise`, its trace allows for the grain."""
        fit = bridged(fit)
        floor = np.float32(_GAP_WEIGHT * fit.trust.mean() + 1e-9)
        weights = np.maximum(fit.trust, floor)
        values = fit.spline + (fit.values - fit.spline) * (fit.trust / weights)

        def grain(white: np.ndarray) -> np.ndarray:
            assert noise is not None
            mixed = (
                self.own_noise**0.5 * white
                + (1 - self.own_noise) ** 0.5 * white[0].T.ravel().reshape(white.shape[1:])[::-1]
            )
            return mixed if noise.spectrum.is_white else np.array([noise.spectrum.shape(plane) for plane in mixed])

        return Problem(values, weights, self.penalty(values.shape), start=fit.spline, grain=grain if noise else None)

    def for_frame(self, entrance: Entrance) -> Plan:
        canvas = entrance.canvas
        if "stripes" in self.plan.settings.remove:
            canvas = replace(canvas, offsets=find_offsets(canvas, self.plan.noise))
        return replace(self.plan, canvas=canvas)


def survey_stack(frames: Frames[Any], margin: int = 0) -> StackPlan:
    """`margin` is the width of the GCV curve, as in `survey`."""
    plan = survey(frames.canvas, frames.settings)
    stack = StackPlan(plan, _stuck_pixels(frames, plan.noise), 0.0, plan.choice)
    runs = _runs(frames, stack)
    blocks = [
        (block, plan.noise[channel])
        for run in runs
        for channel, block in _blocks(run)
        if block.trust.mean() > _GAP_WEIGHT
    ]
    if not blocks:
        return stack
    unrests = [unrest for run in runs for layer in run if (unrest := layer.unrest(plan.noise))]
    stack = replace(stack, own_noise=_own_noise(blocks), unrest=float(np.median(unrests or [0])))
    completed, powers = zip(*(_completed(*block, stack.own_noise) for block in blocks), strict=True)
    is_fixed = frames.settings.smoothing is not None
    coupling = choose_coupling(completed, powers, stack.penalty(completed[0].shape), plan.choice.smoothing, is_fixed)
    if not coupling.weight:
        return stack
    gaining = [block for block, gains in zip(blocks, coupling.gaining, strict=True) if gains]
    trials = gaining[:: math.ceil(len(gaining) / _TRIAL_BLOCKS)]
    return _cross_validate(replace(stack, weight=coupling.weight), trials, coupling.smoothing, margin)


def _stuck_pixels(frames: Frames[Any], noise: NoiseModel) -> np.ndarray | None:
    """Those that are strays in the median of the sampled frames, which shows much fainter ones than any frame does."""
    if not frames.nearest(0):
        return None
    quiet = replace(
        noise.stronger(_MEDIAN_NOISE / (frames.surveyed * noise.impulses.spared) ** 0.5), impulses=Impulses(stray=1e-3)
    )
    canvas = frames.enter(0)[1].canvas
    stuck = np.zeros((canvas.pixels.shape[2], *canvas.shape), bool)
    for top in range(0, frames.canvas.shape[0] // frames.surveyed, _BAND):
        first = max(top - _BAND_MARGIN, 0)
        parts = [
            frames.canvas.samples(window)
            for window in frames.surveyed_windows(slice(first, top + _BAND + _BAND_MARGIN))
        ]
        ranked = np.sort([np.where(part.inner, part.values, np.inf) for part in parts], axis=0)
        counts = np.sum([part.inner for part in parts], axis=0)
        usable = 2 * counts > len(parts)
        median = np.where(usable, np.take_along_axis(ranked, counts[None] // 2, axis=0)[0], 0)
        for channel, plane in enumerate(median):
            found = (usable[channel] & (find_strays(plane, usable[channel], quiet[channel])[0] < 0.5))[top - first :][
                :_BAND
            ]
            stuck[channel, top : top + len(found)] = found
    return stuck


def _runs(frames: Frames[Any], stack: StackPlan) -> list[list[Layer]]:
    """Windows from all over the frame, each followed through consecutive frames in another part of the stack."""
    length = min(frames.count, _RUN)

    @lru_cache(maxsize=4)
    def plan_of(index: int) -> Plan:
        return stack.for_frame(frames.enter(index)[1])

    def layer(index: int, window: Window) -> Layer:
        neighbours = Neighbours.of(index, frames.nearest(index), lambda other: plan_of(other).canvas)
        return Layer.of_window(plan_of(index), window, neighbours, stack.stuck)

    canvas = plan_of(0).canvas
    count = max(_WINDOWS * _RUN // length // canvas.pixels.shape[2], 2)
    windows = spread_windows(canvas, _WINDOW_SIDE, count, overlap=True)
    starts = np.linspace(0, frames.count - length, min(count, math.ceil(frames.count / length))).astype(int)
    windows *= math.ceil(len(starts) / len(windows))
    runs: list[list[Layer]] = []
    for number, start in enumerate(starts.tolist()):
        followed = [
            [layer(index, window) for window in windows[number :: len(starts)]]
            for index in range(start, start + length)
        ]
        runs += map(list, zip(*followed, strict=True))
    return runs


def _blocks(run: list[Layer]) -> list[tuple[int, Fit]]:
    """The quarters of each channel, shaped (frame, row, column)."""
    whole = Fit.stacked([layer.fit for layer in run])
    _, channels, *sides = whole.spline.shape
    rows, columns = (
        [slice(side // 2), slice(side - side // 2, side)] if 2 * side > _WINDOW_SIDE else [slice(side)]
        for side in sides
    )
    return [
        (channel, whole[:, channel, down, across]) for channel in range(channels) for down in rows for across in columns
    ]


def _own_noise(blocks: list[tuple[Fit, NoiseModel]]) -> float:
    """Repeated, interpolated or compressed frames have their noise in common, and averaging cannot remove it."""
    ratios = []
    for fit, noise in blocks:
        both = (fit.trust * ~fit.exact)[1:] * fit.trust[:-1]
        expected = np.sum(both * 2 * noise.deviation(fit.spline[1:]) ** 2)
        if expected > 0:
            ratios.append(np.sum(both * np.diff(fit.values, axis=0) ** 2) / expected)
    return min(float(np.quantile(ratios or [1], 0.25)) / _INDEPENDENT, 1)


def _completed(fit: Fit, noise: NoiseModel, own_noise: float) -> tuple[np.ndarray, np.ndarray]:
    """Samples with no gaps whose mean is the picture, and their noise's power in each cosine mode."""
    fit = bridged(fit)
    low, high = (end + side * _BRIGHTEST * noise.spread for end, side in zip(noise.bulk, (-1, 1), strict=True))
    values, share = fit.values.clip(low, high), float(fit.trust.mean())
    side = math.ceil((_PILOT_SAMPLES / share) ** 0.5) | 1
    pilot = (window_sum(fit.trust * values, side) + fit.spline.clip(low, high)) / (window_sum(fit.trust, side) + 1)
    departure = fit.trust * (values - pilot) / share
    variance = float(np.mean(fit.trust * ~fit.exact * noise.deviation(fit.spline.clip(low, high)) ** 2)) / share
    along = np.full(len(values), own_noise)
    along[0] += (1 - own_noise) * len(values)
    # Gaps at random places add white noise.
    power = variance * along[:, None, None] * noise.spectrum.power(values.shape[1:]) + (1 - share) * np.mean(
        departure**2
    )
    return pilot + departure, power


def _cross_validate(stack: StackPlan, trials: list[tuple[Fit, NoiseModel]], guess: float, margin: int) -> StackPlan:
    plan = stack.plan
    is_auto = plan.settings.impulses == "auto"
    worked = [working_values(fit, noise) if is_auto else (fit, 1.0) for fit, noise in trials]
    share = float(np.mean([share for _, share in worked]))
    problems = [stack.problem(fit, noise) for (fit, _), (_, noise) in zip(worked, trials, strict=True)]
    variance = np.mean(
        [
            np.average(np.broadcast_to(noise.deviation(fit.spline) ** 2, fit.trust.shape), weights=fit.trust)
            for fit, noise in trials
        ]
    )
    tolerance, penalty = max(plan.noise.sigma, plan.noise.step) / 20, problems[0].penalty
    choice = plan.choice
    if plan.settings.smoothing is None:
        bounds = (min(plan.choice.smoothing, guess) / 30, stiffest(penalty) / share)
        least, most = variance_bounds(plan, variance / share)
        # Among dense impulses, one frame's detail passes for noise, and the stack resolves it.
        believed = (least * (1 + plan.noise.impulses.spared) / 2, most)
        choice = choose_smoothing(problems, guess, bounds, tolerance, believed, margin).times(share)
        choice = plan.strengthened(choice)
    apart = [replace(stack, weight=0.0).problem(fit, noise) for fit, noise in trials]
    alone, together = (
        Slack(*np.mean([problem.response(smoothing) for problem in group], axis=0).tolist())
        for group, smoothing in ((apart, plan.choice.smoothing), (problems, choice.smoothing))
    )
    return replace(stack, choice=choice, alone=alone, together=together)
