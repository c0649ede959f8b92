"""All that a slab needs to know about its stack, and the smoothing problem that follows from it."""

from dataclasses import dataclass, replace

import numpy as np

from ...noise.likelihood import Fit
from ...noise.model import NoiseModel
from ...spline.gcv import Choice
from ...spline.mesh import Mesh
from ...spline.penalties import Penalty
from ...spline.problem import Problem
from ..entrance import Entrance
from ..plan import Plan
from ..removal import with_interference, with_offsets

# Gaps keep this share of the mean weight, tied to the frame's own spline, so that the fast solver serves everywhere.
GAP_WEIGHT = 2e-3
# Windows and overlaps widen as samples grow scarce, until this share is left.
SCARCEST = 0.05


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

    @property
    def spared(self) -> float:
        return max(self.plan.noise.impulses.spared, SCARCEST)

    def penalty(self, shape: tuple[int, ...]) -> Penalty:
        settings = self.plan.settings
        return Penalty(settings.penalty, Mesh.of_pixels(shape, is_stack=True), settings.length_scale, (self.weight,))

    def problem(self, fit: Fit, noise: NoiseModel | None = None) -> Problem:
        """The spline of one channel's `bridged` fits (frame, row, column). With `noise`, its trace allows for grain."""
        floor = np.float32(GAP_WEIGHT * fit.trust.mean() + 1e-9)
        weights = np.maximum(fit.trust, floor)
        values = fit.spline + (fit.values - fit.spline) * (fit.trust / weights)

        def grain(white: np.ndarray) -> np.ndarray:
            assert noise is not None
            shared = white[0].T.ravel().reshape(white.shape[1:])[::-1]
            mixed = self.own_noise**0.5 * white + (1 - self.own_noise) ** 0.5 * shared
            return mixed if noise.spectrum.is_white else np.array([noise.spectrum.shape(plane) for plane in mixed])

        return Problem(values, weights, self.penalty(values.shape), start=fit.spline, grain=grain if noise else None)

    def for_frame(self, entrance: Entrance) -> Plan:
        canvas = with_interference(entrance.canvas, self.plan.settings)
        return replace(self.plan, canvas=with_offsets(canvas, self.plan.noise, self.plan.settings))
