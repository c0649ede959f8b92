"""What the denoiser returns."""

from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, Self, TypeVar, runtime_checkable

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
    @property
    def nodata(self) -> float | None: ...
    @property
    def is_mosaic(self) -> bool: ...
    def with_colour(self, colour: np.ndarray, *, keep_type: bool = True) -> Self: ...


Kind = TypeVar("Kind", bound=np.ndarray | Picture)


@dataclass(frozen=True)
class Noise:
    """The noise that was found, in the image's levels.

    Attributes:
        sigma: Its standard deviation, as the RMS over the image.
        salt, pepper, random_density: The shares of samples that are impulses.
        range: The data's least and greatest values.
        gain: Levels a photon, which is the rise of the variance with brightness. None if it does not grow.
        correlation: Between the noise of neighbouring pixels.
        variance: For each channel, (brightness, variance) along the curve; empty where it is constant.
    """

    sigma: float
    salt: float
    pepper: float
    random_density: float
    range: tuple[float, float]
    gain: float | None = None
    correlation: float = 0.0
    variance: tuple[tuple[tuple[float, float], ...], ...] = field(default=(), repr=False)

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
        gaps: How many samples were missing and have been filled.
        smoothing: Lambda.
        gcv: (lambda, score in squared levels) for each value tried; empty if lambda was given.
        noise: None unless the full noise model ran.
        bayer: Whether the image was taken as a colour mosaic.
        removed: For each kind of defect that was named, true for the samples that it took. They are `replaced` too.
        stripes: The RMS of the offsets that were subtracted, in levels; None unless "stripes" was named.
        looks_striped: Whether plain stripes were left in the image.
        frame_weight: In a stack, the weight of differences between frames, where those within a frame have 1.
        effort: The size of the network, "normal" or "high"; None if none ran.
        rms_change: The RMS of what was removed, in levels, over the samples that were not `replaced`.
        held_back: Why less was removed than the noise seemed to call for, if what would have gone looked like picture.
    """

    image: Kind = field(repr=False)
    replaced: np.ndarray = field(repr=False)
    gaps: int
    penalty: str
    refined: bool
    smoothing: float
    gcv: tuple[tuple[float, float], ...]
    noise: Noise | None
    bayer: bool = False
    removed: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    stripes: float | None = None
    looks_striped: bool = False
    frame_weight: float | None = None
    effort: str | None = None
    rms_change: float | None = None
    held_back: str | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickles of version 0.1.0 lack this field, and a factory leaves no default on the class.
        self.__dict__.update({"removed": {}} | state)
