"""Estimating the whole noise model from the noisy samples alone."""

from dataclasses import replace

import numpy as np

from ..defects.plateaus import saturated_areas
from ..defects.strays import FEW_STRAYS, weigh_strays
from ..noise.densities import CELL, estimate_densities
from ..noise.grain import estimate_grain
from ..noise.model import Grain, Impulses, NoiseModel, Samples
from ..noise.windows import cell_sum

# Above each of these, a search that expects so many finds still more.
_MANY_STRAYS = (0.1, 0.25)


def estimate_noise(samples: Samples, level: float = 0, sigma: float | None = None) -> NoiseModel:
    """The noise in samples shaped (channel, patch, row, column). A given `sigma` is taken as it is."""
    step = _level_step(samples, level)
    impulses, variance_left = estimate_densities(samples)
    saturated = saturated_areas(samples, impulses)
    trust, _, impulses = weigh_strays(samples.values, samples.inner, step, impulses, learn=True)
    for many in _MANY_STRAYS:
        if impulses.stray > many:
            trust, _, impulses = weigh_strays(samples.values, samples.inner, step, impulses, learn=True)
    strays = samples.inner & (trust < 0.5)
    if impulses.stray > FEW_STRAYS:
        extremes, variance_left = estimate_densities(samples, strays)
        impulses = replace(impulses, pepper=extremes.pepper, salt=extremes.salt)
    grains = tuple(map(estimate_grain, samples.values, samples.inner & ~strays, saturated, variance_left))
    if not any(grain.sigma for grain in grains):
        # No sensor made this, so it has no clustered defects: its small marks are dots and commas.
        _, _, impulses = weigh_strays(samples.values, samples.inner, step, replace(impulses, cluster=1), learn=True)
    if sigma is not None:
        grains = (Grain.white(sigma),) * len(grains)
    return NoiseModel(impulses, grains, step, _ends_reached(samples))


def estimate_unclipped_noise(samples: Samples, trusted: np.ndarray, level: float, sigma: float | None) -> NoiseModel:
    """The noise of the trusted samples as they stand, with no allowance for clipping or strays."""
    if sigma is None:
        unclipped = np.ones_like(cell_sum(trusted, CELL))
        grains = tuple(map(estimate_grain, samples.values, trusted, np.zeros_like(trusted), unclipped))
    else:
        grains = (Grain.white(sigma),) * len(samples.values)
    pepper, salt = (float((end & ~trusted).mean()) for end in (samples.low, samples.high))
    return NoiseModel(Impulses(pepper, salt), grains, _level_step(samples, level))


def _ends_reached(samples: Samples) -> tuple[bool, bool]:
    """Several samples at an end with none just short of it were put there by impulses."""
    low, high = (
        bool(end.sum() <= 1 or (samples.inner & near).any())
        for end, near in ((samples.low, samples.values < 0.05), (samples.high, samples.values > 0.95))
    )
    return low, high


def _level_step(samples: Samples, level: float) -> float:
    """The least gap between values, capped at that of 8 bits: a drawing in few shades is not coarsely measured."""
    gaps = np.diff(np.unique(samples.values[samples.known]))
    return max(float(np.clip(gaps.min(initial=1), 1e-6, 1 / 255)), level)
