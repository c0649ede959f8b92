"""What the denoiser returns."""

from dataclasses import dataclass, field
from typing import Generic, Protocol, Self, TypeVar, runtime_checkable

import numpy as np


@runtime_checkable
class Picture(Protocol):
    """The part of a file's `Image` that the denoiser needs."""

    @property
    def colour(self) -> np.ndarray: ...
    @property
    def alpha(self) -> np.ndarray | None: ...
    @property
    def white(self) -> float | None: ...
    def with_colour(self, colour: np.ndarray) -> Self: ...


Kind = TypeVar("Kind", bound=np.ndarray | Picture)


@dataclass(frozen=True)
class Noise:
    """The noise that was found. `sigma` and the data's `range` are in the image's levels; the rest are densities."""

    sigma: float
    salt: float
    pepper: float
    random_density: float
    range: tuple[float, float]

    @property
    def density(self) -> float:
        """Of salt and pepper together."""
        return self.salt + self.pepper


@dataclass(frozen=True, eq=False)
class Denoised(Generic[Kind]):
    """A denoised picture, and all that was chosen on the way.

    Attributes:
        image: An array or an `Image`, as was given.
        replaced: True for each colour sample that was treated as an impulse or a gap.
        gaps: How many samples were masked, NaN or infinite.
        smoothing: Lambda.
        gcv: (lambda, score in squared levels) for each value tried; empty if lambda was given.
        noise: None unless the full noise model ran.
    """

    image: Kind = field(repr=False)
    replaced: np.ndarray = field(repr=False)
    gaps: int
    penalty: str
    refined: bool
    smoothing: float
    gcv: tuple[tuple[float, float], ...]
    noise: Noise | None
