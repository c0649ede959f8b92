"""Deciding, once for a whole stack, what its noise is, which pixels are stuck, and how much its frames can share."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...spline.frames import choose_coupling, stiffest
from ...spline.gcv import choose_smoothing
from ..checking import checked_survey
from ..removal import with_interference
from ..smoothing import variance_bounds, working_values
from .frames import Frames
from .plan import Slack, StackPlan
from .stuck import find_stuck
from .trials import Block, cut_blocks, sample_runs

# Lambda is settled on at most this many of the blocks, and no lower than this share of what was expected.
_TRIAL_BLOCKS, _LEAST_SHARE = 6, 1 / 30
# Noise is each frame's own if the calmest share of blocks changes by this multiple of what it then should.
_CALM, _INDEPENDENT = 0.25, 0.8


def survey_stack(frames: Frames[Any], margin: int = 0) -> StackPlan:
    """`margin` is the width of the GCV curve, as in `survey`."""
    canvas = with_interference(frames.canvas, frames.settings, frames.surveyed)
    plan, _ = checked_survey(canvas, frames.settings, windows=frames.tested_windows())
    stack = StackPlan(plan, find_stuck(frames, plan.noise), 0.0, plan.choice)
    runs = sample_runs(frames, stack)
    blocks = [block for run in runs for block in cut_blocks(run, plan.noise)]
    if not blocks:
        return stack
    unrests = [unrest for run in runs for layer in run if (unrest := layer.unrest(plan.noise))]
    stack = replace(stack, own_noise=_own_noise(blocks), unrest=float(np.median(unrests or [0])))
    completed, powers = zip(*(block.completed(stack.own_noise) for block in blocks), strict=True)
    is_fixed = frames.settings.smoothing is not None
    coupling = choose_coupling(completed, powers, stack.penalty(completed[0].shape), plan.choice.smoothing, is_fixed)
    if not coupling.weight:
        return stack
    trials = [blocks[at] for at in coupling.typical(_TRIAL_BLOCKS)]
    return _cross_validate(replace(stack, weight=coupling.weight), trials, coupling.smoothing, margin)


def _own_noise(blocks: list[Block]) -> float:
    """Repeated, interpolated or compressed frames have their noise in common, and averaging cannot remove it."""
    changes = [change for block in blocks if (change := block.change()) is not None]
    return min(float(np.quantile(changes or [1], _CALM)) / _INDEPENDENT, 1)


def _cross_validate(stack: StackPlan, trials: list[Block], guess: float, margin: int) -> StackPlan:
    plan, choice = stack.plan, stack.plan.choice
    is_auto = plan.settings.impulses == "auto"
    worked = [working_values(block.fit, block.noise) if is_auto else (block.fit, 1.0) for block in trials]
    problems = [stack.problem(fit, block.noise) for (fit, _), block in zip(worked, trials, strict=True)]
    if plan.settings.smoothing is None:
        share, variance = np.mean(
            [(share, block.variance()) for (_, share), block in zip(worked, trials, strict=True)], axis=0
        ).tolist()
        bounds = (_LEAST_SHARE * min(plan.choice.smoothing, guess), stiffest(problems[0].penalty) / share)
        # Among dense impulses, one frame's detail passes for noise, and the stack resolves it.
        believed = variance_bounds(plan, variance / share, least=(1 + plan.noise.impulses.spared) / 2)
        choice = choose_smoothing(problems, guess, bounds, plan.trial_tolerance, believed, margin).times(share)
        choice = plan.strengthened(choice)
    apart = [replace(stack, weight=0.0).problem(block.fit, block.noise) for block in trials]
    alone, together = (
        Slack(*np.mean([problem.response(smoothing) for problem in group], axis=0).tolist())
        for group, smoothing in ((apart, plan.choice.smoothing), (problems, choice.smoothing))
    )
    return replace(stack, choice=choice, alone=alone, together=together)
