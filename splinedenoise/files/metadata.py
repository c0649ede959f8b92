"""What a file says about a frame besides its pixels."""

import warnings
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

GDAL_NODATA = 42113


class Resolution(NamedTuple):
    """Pixels per unit, across and down. Without a unit it is an aspect ratio, or ImageJ names the unit."""

    x: float
    y: float
    unit: Literal["inch", "cm"] | None

    def per_inch(self) -> tuple[float, float]:
        factor = 2.54 if self.unit == "cm" else 1
        return self.x * factor, self.y * factor

    def per_metre(self) -> tuple[int, int]:
        x, y = self.per_inch()
        return round(x / 0.0254), round(y / 0.0254)


def resolution_from(x: float, y: float, unit: Literal["inch", "cm"] | None) -> Resolution | None:
    """A resolution, unless the numbers are the placeholders that writers put when they know none."""
    if not (x > 0 and y > 0) or (unit is None and x == y == 1):
        return None
    return Resolution(x, y, unit)


@dataclass(frozen=True)
class TiffNotes:
    """Tags that only another TIFF can hold."""

    description: str
    # The frame count, shape and type that the description was written for.
    layout: tuple[int, tuple[int, ...], str] | None
    # As tifffile's `extratags`.
    imagej_tags: tuple[Any, ...] = ()
    geo_tags: tuple[Any, ...] = ()
    min_is_white: bool = False

    @property
    def is_imagej(self) -> bool:
        return self.description.startswith("ImageJ=")

    @property
    def nodata(self) -> float | None:
        declared = next((value for code, _, _, value, _ in self.geo_tags if code == GDAL_NODATA), None)
        if declared is None:
            return None
        try:
            # GDAL has written decimal commas under some locales.
            return float(declared.strip(b"\0").replace(b",", b".") if isinstance(declared, bytes) else declared)
        except (TypeError, ValueError):
            warnings.warn(f"the declared no-data value {declared!r} is no number, and is ignored", stacklevel=2)
            return None


@dataclass(frozen=True)
class Metadata:
    """Carried from input to output wherever the output's format can hold it."""

    format: str | None = None
    icc_profile: bytes | None = field(default=None, repr=False)
    exif: bytes | None = field(default=None, repr=False)
    resolution: Resolution | None = None
    # How long the frame shows, in milliseconds, and how often the animation plays (0 is forever).
    duration: float | None = None
    plays: int | None = None
    png_colour_chunks: tuple[tuple[bytes, bytes], ...] = field(default=(), repr=False)
    tiff: TiffNotes | None = field(default=None, repr=False)
    npy_shape: tuple[int, ...] | None = None
    pfm_scale: float = 1.0

    @property
    def shown_for(self) -> float:
        """The duration, with a customary one for frames that come from a stack."""
        return 100 if self.duration is None else self.duration
