"""The noise model's parameters, and the samples that it describes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np


@dataclass(frozen=True)
class Samples:
    """Planes scaled so that the data's range is 0..1. `known` is false in gaps, where `values` means nothing."""

    values: np.ndarray
    known: np.ndarray

    @cached_property
    def low(self) -> np.ndarray:
        return self.known & (self.values <= 0)

    @cached_property
    def high(self) -> np.ndarray:
        return self.known & (self.values >= 1)

    @cached_property
    def inner(self) -> np.ndarray:
        return self.known & ~self.low & ~self.high

    def __getitem__(self, index: int | slice) -> "Samples":
        return Samples(self.values[index], self.known[index])


@dataclass(frozen=True)
class Impulses:
    """The probabilities that a sample is forced to 0, forced to 1, or replaced by a `stray` value in between.

    `warm` samples are raised by any amount, small ones as often as large. A negative density means lowered.
    `cluster` is the most touching samples that can be one defect rather than part of the picture.
    """

    pepper: float = 0.0
    salt: float = 0.0
    stray: float = 0.0
    warm: float = 0.0
    cluster: int = 9

    @property
    def spared(self) -> float:
        """The share of samples that is neither salt nor pepper."""
        return 1 - self.pepper - self.salt


@dataclass(frozen=True)
class Grain:
    """One channel's Gaussian noise, as standard deviations on the 0..1 scale.

    The spline assumes white noise of `sigma`. For the refinement, `fine` and `coarse` give the noise at each
    `brightness`, seen between pixels and between 2 x 2 blocks. All are equal for white noise of constant strength.
    """

    sigma: float
    brightness: tuple[float, ...]
    fine: tuple[float, ...]
    coarse: tuple[float, ...]

    @property
    def least(self) -> float:
        """The noise at the brightness where it is weakest."""
        return min(self.sigma, *self.fine)

    @classmethod
    def white(cls, sigma: float) -> "Grain":
        return cls(sigma, (0.5,), (sigma,), (sigma,))


@dataclass(frozen=True)
class NoiseModel:
    """Everything that is estimated once for a whole image.

    `step` is the gap between neighbouring levels. `reached` tells whether the picture itself comes near 0, and near 1.
    """

    impulses: Impulses
    grains: tuple[Grain, ...]
    step: float
    reached: tuple[bool, bool] = (True, True)

    @property
    def sigma(self) -> float:
        return float(np.sqrt(np.mean([grain.sigma**2 for grain in self.grains])))
