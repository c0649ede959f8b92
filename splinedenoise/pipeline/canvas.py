"""Where an image's type, units and gaps are settled, so that everything after it sees planes on a 0..1 scale."""

from dataclasses import dataclass, replace

import numpy as np

from ..defects.interference import Interference
from ..errors import InputError
from ..levels import cast
from ..noise.model import Samples
from .ranges import extremes_of, working_range

Window = tuple[slice, slice]


@dataclass(frozen=True)
class Offsets:
    """What stripes add to each row and to each column, shaped (channel, line), on the canvas's scale."""

    rows: np.ndarray
    columns: np.ndarray

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.rows**2) + np.mean(self.columns**2)))


@dataclass(frozen=True)
class Canvas:
    """Pixels shaped (row, column, channel), the gaps among them, and the values that map to 0 and 1.

    `extremes` are the least and greatest known values, which bound the result. A mosaic's channels are its phases,
    and `greens` are the two of them that are alike. Where the pixels are several frames, one below another, each has
    its own `interference`.
    """

    pixels: np.ndarray
    gaps: np.ndarray | None
    low: float
    high: float
    extremes: tuple[float, float]
    greens: tuple[int, int] | None = None
    offsets: Offsets | None = None
    interference: tuple[Interference, ...] = ()

    @classmethod
    def of(cls, pixels: np.ndarray, gaps: np.ndarray | None) -> "Canvas":
        """`gaps` broadcasts against the pixels, and covers every sample that is not finite."""
        if gaps is not None:
            gaps = np.broadcast_to(gaps, pixels.shape)
            if gaps.all(axis=(0, 1)).any():
                raise InputError("nothing to fit: every sample of a channel is masked or not a number")
        (low, high), extremes = working_range(pixels, gaps)
        return cls(pixels, gaps, low, high, extremes)

    def between(self, low: float, high: float) -> "Canvas":
        """The canvas with these ends, to which all beyond them is clipped."""
        return replace(self, low=low, high=high, extremes=(low, high))

    def cut(self, rows: slice) -> "Canvas":
        """Give the canvas of some rows, from which nothing is subtracted yet."""
        return replace(self, pixels=self.pixels[rows], gaps=None if self.gaps is None else self.gaps[rows])

    def holding(self, pixels: np.ndarray, gaps: np.ndarray | None) -> "Canvas":
        """Another frame on the same range. It may be all gaps."""
        extremes = [*self.extremes, *(() if gaps is not None and gaps.all() else extremes_of(pixels, gaps))]
        return Canvas(pixels, gaps, self.low, self.high, (min(extremes), max(extremes)))

    @property
    def is_mosaic(self) -> bool:
        return self.greens is not None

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
        """The window's planes, shaped (channel, row, column), less any stripes and interference."""
        planes = np.moveaxis(self.pixels[window], -1, 0).astype(float, order="C")
        known = np.ones(planes.shape, bool)
        if self.gaps is not None:
            known &= ~np.moveaxis(self.gaps[window], -1, 0)
            planes[~known] = self.low
        np.clip(planes, *self.extremes, out=planes)
        planes -= self.low
        planes /= self.span
        if self.offsets:
            # A sample at an end was put there, whatever its line's offset.
            shift = self.offsets.rows[:, window[0], None] + self.offsets.columns[:, None, window[1]]
            # If the offset drove it there, it tells next to nothing.
            known &= ~((planes == 0) & (shift < -self.offsets.rms / 2) | (planes == 1) & (shift > self.offsets.rms / 2))
            planes -= shift * ((planes != 0) & (planes != 1))
        if self.interference:
            planes -= self._interference_in(window) * ((planes != 0) & (planes != 1))
        return Samples(planes.astype(np.float32), known)

    def _interference_in(self, window: Window) -> np.ndarray:
        rows, columns = (np.arange(length)[part] for length, part in zip(self.shape, window, strict=True))
        frames, rows = np.divmod(rows, self.shape[0] // len(self.interference))
        return np.hstack([self.interference[frame].at(rows[frames == frame], columns) for frame in np.unique(frames)])

    def to_pixels(self, planes: np.ndarray, dtype: np.dtype) -> np.ndarray:
        """Planes back in the image's layout and units."""
        values = np.moveaxis(planes, 0, -1).astype(float) * self.span + self.low
        return cast(np.clip(values, *self.extremes), dtype)


def is_grey(layers: np.ndarray) -> bool:
    """Whether all channels are equal."""
    first, others = layers[..., 0], np.moveaxis(layers[..., 1:], -1, 0)
    return all(np.array_equal(first, other, equal_nan=layers.dtype.kind == "f") for other in others)
