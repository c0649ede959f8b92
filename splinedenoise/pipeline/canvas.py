"""Where an image's type, units and gaps are settled, so that everything after it sees planes on a 0..1 scale."""

from dataclasses import dataclass, replace

import numpy as np

from ..errors import InputError
from ..levels import cast, row_bands
from ..noise.model import Samples

Window = tuple[slice, slice]

# A float this many times the picture's spread from its middle is a no-data code, such as 1e30.
_ABSURD = 1e6


@dataclass(frozen=True)
class Canvas:
    """Pixels shaped (row, column, channel), the gaps among them, and the values that map to 0 and 1."""

    pixels: np.ndarray
    gaps: np.ndarray | None
    low: float
    high: float

    @classmethod
    def of(cls, pixels: np.ndarray, gaps: np.ndarray | None, ends: tuple[float, float] | None = None) -> "Canvas":
        """`gaps` broadcasts against the pixels. Without `ends`, the range is that of the known samples."""
        if pixels.dtype.kind == "f":
            unusable = _unusable(pixels, gaps)
            if unusable.any():
                gaps = either(gaps, unusable)
        if gaps is not None:
            gaps = np.broadcast_to(gaps, pixels.shape)
            if gaps.all(axis=(0, 1)).any():
                raise InputError("nothing to fit: every sample of a channel is masked or not a number")
        if ends is None:
            known = (pixels[rows] if gaps is None else pixels[rows][~gaps[rows]] for rows in row_bands(pixels.shape))
            extremes = [float(end) for part in known if part.size for end in (part.min(), part.max())]
            ends = min(extremes), max(extremes)
        return cls(pixels, gaps, *ends)

    def distinct_channels(self) -> "Canvas":
        """A grey picture stored as colour has only one channel to denoise, and so stays grey."""
        for layers in (self.pixels, self.gaps):
            if layers is not None and not all(
                np.array_equal(layers[..., 0], layers[..., channel], equal_nan=layers.dtype.kind == "f")
                for channel in range(1, layers.shape[2])
            ):
                return self
        return replace(self, pixels=self.pixels[..., :1], gaps=None if self.gaps is None else self.gaps[..., :1])

    @property
    def shape(self) -> tuple[int, int]:
        return self.pixels.shape[0], self.pixels.shape[1]

    @property
    def span(self) -> float:
        return self.high - self.low or 1.0

    @property
    def level(self) -> float:
        """One whole level on the 0..1 scale; 0 for floats and for two-level images, whose levels are no rounding."""
        return 1 / self.span if self.pixels.dtype.kind in "iu" and self.span > 1 else 0.0

    def samples(self, window: Window) -> Samples:
        """The window's planes, shaped (channel, row, column)."""
        planes = np.moveaxis(self.pixels[window], -1, 0)
        known = np.ones(planes.shape, bool)
        if self.gaps is not None:
            known &= ~np.moveaxis(self.gaps[window], -1, 0)
            planes = np.where(known, planes, planes.dtype.type(self.low))
        return Samples(((planes.astype(float, order="C") - self.low) / self.span).astype(np.float32), known)

    def to_pixels(self, planes: np.ndarray) -> np.ndarray:
        """Planes back in the image's layout, type and units."""
        values = np.moveaxis(planes, 0, -1).astype(float) * self.span + self.low
        return cast(np.clip(values, self.low, self.high), self.pixels.dtype)


def flags_like(pixels: np.ndarray, flags: np.ndarray, name: str) -> np.ndarray:
    """Where `flags` is non-zero, given for each pixel or for each sample."""
    flags = np.asarray(flags)
    if flags.shape not in (pixels.shape, pixels.shape[:2], (*pixels.shape[:2], 1)):
        raise InputError(f"the {name} is shaped {flags.shape}, but the image {pixels.shape}")
    return flags.reshape(*pixels.shape[:2], -1) != 0


def either(first: np.ndarray | None, second: np.ndarray | None) -> np.ndarray | None:
    return second if first is None else first if second is None else first | second


def _unusable(pixels: np.ndarray, gaps: np.ndarray | None) -> np.ndarray:
    unusable = ~np.isfinite(pixels)
    some = np.s_[:: len(pixels) // 256 + 1, :: pixels.shape[1] // 256 + 1]
    sample = pixels[some][~(unusable[some] if gaps is None else unusable[some] | gaps[some])].astype(float)
    sample = sample[np.abs(sample) < 1e29]
    if sample.size:
        low, middle, high = np.quantile(sample, [0.01, 0.5, 0.99])
        if high > low:
            reach = _ABSURD * (high - low)
            unusable |= (pixels < middle - reach) | (pixels > middle + reach)
    return unusable
