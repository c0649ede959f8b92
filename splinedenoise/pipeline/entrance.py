"""From the caller's image to a canvas, and from the canvas's result back to an image like it."""

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..levels import check_image_array, has_own_units, holds, type_range
from ..results import Picture
from . import mosaics
from .canvas import Canvas
from .gaps import Gaps, either, flags_like
from .settings import Settings

# Pixels. If defects are to be removed, a saturated track or a hot column is not a gap to be kept.
_WIDER_THAN_DEFECTS = 5


@dataclass(frozen=True)
class Entrance:
    """The caller's `pixels`, shaped (row, column, channel), and the canvas that stands for them.

    `kept` samples are gaps that stay as they are. `fitted` lists the channels that have any others.
    """

    pixels: np.ndarray
    shape: tuple[int, ...]
    canvas: Canvas
    kept: np.ndarray | None
    fitted: np.ndarray
    nodata: float | None

    @classmethod
    def of(
        cls,
        image: Picture | np.ndarray,
        settings: Settings,
        mask: np.ndarray | None = None,
        alpha: np.ndarray | None = None,
        white: float | None = None,
    ) -> "Entrance":
        nodata = settings.nodata
        if isinstance(image, Picture):
            array, alpha, white = image.colour, image.alpha if alpha is None else alpha, white or image.white
            nodata = image.nodata if nodata is None else nodata
        else:
            array = np.asarray(image)
        check_image_array(array)
        pixels, is_paper = array.reshape(*array.shape[:2], -1), settings.impulses == "extremes"
        masked = None if mask is None else flags_like(pixels, mask, "mask")
        hidden = None if alpha is None or np.all(alpha) else ~flags_like(pixels, alpha, "alpha")
        narrowest = None if is_paper else _WIDER_THAN_DEFECTS if settings.remove else 1
        gaps = Gaps.of(pixels, either(masked, hidden), nodata, settings.gaps, narrowest)
        kept, unknown = (
            None if flags is None else np.broadcast_to(flags, pixels.shape)
            for flags in (either(gaps.kept, hidden), gaps.all)
        )
        fitted = np.arange(pixels.shape[2]) if kept is None else np.flatnonzero(~kept.all(axis=(0, 1)))
        canvas = _canvas(pixels, unknown, fitted, settings.bayer, look_for_mosaic=not is_paper)
        if is_paper:
            canvas = canvas.between(*(canvas.extremes if has_own_units(array) else type_range(array.dtype, white)))
        return cls(pixels, array.shape, canvas, kept, fitted, nodata)

    def leave(self, restored: np.ndarray) -> np.ndarray:
        """The canvas's restored pixels in the caller's shape, with the kept samples as they came."""
        result = self._arranged(restored)
        if self.nodata is not None and np.isfinite(self.nodata):
            # A measurement must not turn into a void.
            inward = 1 if self.nodata < self.canvas.extremes[1] else -1
            voids = holds(result, self.nodata)
            is_float = result.dtype.kind == "f"
            result[voids] = np.nextafter(result[voids], inward * np.inf) if is_float else self.nodata + inward
        if self.kept is not None:
            np.copyto(result, self.pixels, where=self.kept, casting="unsafe")
        return result.reshape(self.shape)

    def flags(self, marked: np.ndarray) -> np.ndarray:
        """Flags or labels for the canvas's samples in the caller's shape. No kept sample is flagged."""
        result = self._arranged(marked)
        return (result if self.kept is None else result * ~self.kept).reshape(self.shape)

    def _arranged(self, planes: np.ndarray) -> np.ndarray:
        if self.canvas.is_mosaic:
            planes = mosaics.merge(planes, self.shape)
        if planes.shape == self.pixels.shape:
            return planes
        result = np.zeros(self.pixels.shape, planes.dtype)
        if len(self.fitted):
            result[..., self.fitted] = planes
        return result


def _canvas(
    pixels: np.ndarray, gaps: np.ndarray | None, fitted: np.ndarray, bayer: bool | None, look_for_mosaic: bool
) -> Canvas:
    if not len(fitted):
        return Canvas.of(np.zeros((1, 1, 1), pixels.dtype), None)
    if gaps is not None and len(fitted) < pixels.shape[2]:
        pixels, gaps = pixels[..., fitted], gaps[..., fitted]
    canvas = Canvas.of(pixels, gaps).distinct_channels()
    if bayer is None:
        bayer = look_for_mosaic and mosaics.is_mosaic(canvas)
    elif bayer and canvas.pixels.shape[2] > 1:
        raise InputError(f"a Bayer mosaic has one channel, and this image has {pixels.shape[2]}")
    return mosaics.split(canvas) if bayer and min(canvas.shape) > 1 else canvas
