"""Extremes that belong to the picture: blown highlights, black backgrounds, paper and ink."""

import math

import numpy as np

from ..noise.model import NoiseModel, Samples
from ..noise.windows import in_large_group, window_sum

# The chance, per sample, of an arrangement that noise is not believed to make.
_CHANCE = 1e-7
# The same for a group of touching extremes. In a drawing, small marks are a hundred times likelier to be meant.
_GROUP_CHANCE = 1e-6
# Below this density, a bump on an edge is likelier to be a corner than an impulse.
_RARE = 0.01
# Above this sigma, clipping makes groups of its own, and the likelihood judges them instead.
_QUIET = 0.012
# Above this density, impulses form groups of any size.
_PERCOLATING = 0.12


def saturated_areas(samples: Samples, noise: NoiseModel) -> np.ndarray:
    """The union of all windows without an inner sample. Noise would leave half of a black area above zero."""
    side = _odd(math.sqrt(math.log(_CHANCE) / math.log(1 - max(noise.impulses.spared, 0.04) / 2)))
    empty = window_sum(samples.inner | samples.low if noise.counted else samples.inner, side) == 0
    if empty.any():
        # Windows cut short by the border or by gaps prove nothing, unless the image itself is that small.
        empty &= window_sum(samples.known, side) >= math.prod(min(side, n) for n in empty.shape[-2:])
    return window_sum(empty, side) > 0 if empty.any() else empty


def find_plateaus(samples: Samples, noise: NoiseModel) -> np.ndarray:
    """The extreme samples that agree with a saturated area around them, or form a line too long for chance."""
    impulses, areas = noise.impulses, saturated_areas(samples, noise)
    plateaus = np.zeros_like(areas)
    if areas.any():
        excess = (
            samples.low * np.float32(1) - samples.high - samples.known * np.float32(impulses.pepper - impulses.salt)
        )
        side = _odd(min(2.8 / impulses.spared**1.1, 21))
        near, far = window_sum(excess, side), window_sum(excess, 2 * side + 1)
        # A majority is a chance cluster if the wider window is within five deviations of holding only the opposite.
        count = window_sum(samples.known, 2 * side + 1)
        overruled = np.maximum(impulses.spared * count - 5 * np.sqrt(count * (1 - impulses.spared**2)), 0)
        plateaus = areas & np.where(near > 0, samples.low & (far > -overruled), samples.high & (far < overruled))
    for end, extreme, density in ((0, samples.low, impulses.pepper), (1, samples.high, impulses.salt)):
        is_quiet = max(noise.deviation(np.array([end]))[0], noise.quantum) < _QUIET and (end or not noise.counted)
        if is_quiet and density < _PERCOLATING and extreme.any():
            # Each further member of a chance group is about this much less likely.
            growth = 6.6 * max(density, 1e-5) * (1 - density) ** 2
            size = math.ceil(
                math.log(_GROUP_CHANCE if impulses.cluster > 1 else 100 * _GROUP_CHANCE) / math.log(growth)
            )
            groups = in_large_group(extreme, max(size, impulses.cluster + 1))
            plateaus |= groups if density < _RARE else groups & _holds_together(extreme)
    return plateaus


def _holds_together(marked: np.ndarray) -> np.ndarray:
    """Whether a sample links marked neighbours that do not touch, or has them on two sides: not a bump on an edge."""
    height, width = marked.shape[-2:]
    padded = np.pad(marked, [(0, 0)] * (marked.ndim - 2) + [(1, 1), (1, 1)])
    around = [(0, 0), (0, 1), (0, 2), (1, 2), (2, 2), (2, 1), (2, 0), (1, 0)]
    ring = np.array([padded[..., row : row + height, column : column + width] for row, column in around])
    runs = (ring & ~np.roll(ring, 1, axis=0)).sum(axis=0, dtype=np.int8)
    return (runs >= 2) | (ring[1::2].sum(axis=0, dtype=np.int8) >= 2)


def _odd(least: float) -> int:
    return math.ceil(least) | 1
