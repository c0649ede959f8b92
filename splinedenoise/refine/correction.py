"""Applying the packaged networks to fitted splines."""

from collections.abc import Sequence
from functools import cache
from importlib import resources

import numpy as np

from ..noise.likelihood import Fit
from ..noise.model import NoiseModel
from .blotches import blotches
from .features import Description, describe
from .light import added_light
from .network import Weights, first_layer, later_layers
from .waves import added_waves

NETWORKS = {1: "grey", 3: "colour"}


def refine_planes(fits: Sequence[Fit], noise: NoiseModel, left: np.ndarray | None = None) -> np.ndarray:
    """The refined planes: three channels together, any other number one by one.

    `left` is the share of the noise's deviation that each sample still has, if other frames were averaged into it.
    """
    together = len(fits) if len(fits) in NETWORKS else 1
    planes = np.array([fit.spline for fit in fits])
    for first in range(0, len(fits), together):
        group = slice(first, first + together)
        correction, seen = _correction(fits[group], noise[group], None if left is None else left[group])
        # Wide grain has waves of its own.
        if noise.spectrum.is_white:
            weights, stray = packaged_weights(f"{NETWORKS[together]}-waves"), noise.impulses.stray
            correction += added_waves(weights, fits[group], planes[group] + correction, seen, stray)
        if not noise.is_cut_off:
            # The spline keeps the light of the trusted samples. In gaps, it has none to keep.
            correction -= added_light(np.array([fit.trust for fit in fits[group]]) * correction, seen.sigma * seen.gate)
        elif together == 3:
            sigma = seen.mean_sigma / np.float32(noise.impulses.spared**0.5)
            correction -= seen.gate * blotches(planes + correction, sigma)
        planes[group] += correction
    return planes


def _correction(fits: Sequence[Fit], noise: NoiseModel, left: np.ndarray | None) -> tuple[np.ndarray, Description]:
    """The network's own, in the samples' units."""
    weights, (height, width) = packaged_weights(NETWORKS[len(fits)]), fits[0].spline.shape
    field, seen = describe(fits, noise, left)
    field = first_layer(weights, field)
    return seen.gate * seen.unit * later_layers(weights, field)[:, :height, :width], seen


@cache
def packaged_weights(name: str) -> Weights:
    with (resources.files(__package__) / "weights" / f"{name}.npz").open("rb") as file, np.load(file) as stored:
        return {layer: stored[layer].astype(np.float32) for layer in stored}
