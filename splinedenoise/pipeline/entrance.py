"""From the caller's image to a canvas, and from the canvas's result back to an image like it."""

import warnings
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np

from ..errors import InputError
from ..levels import check_image_array, has_own_units, holds, row_bands, type_range
from ..results import Kind, Picture
from . import mosaics
from .canvas import Canvas, is_grey
from .gaps import Gaps, either, flags_like
from .settings import Settings

# Pixels. If defects are to be removed, a saturated track or a hot column is not a gap to be kept.
_WIDER_THAN_DEFECTS = 5
# Along about so many rows, a noisy band changes direction at more than this share of its samples.
_GLANCED_ROWS, _TURNS_IN_DATA = 64, 0.15


@dataclass(frozen=True)
class Given(Generic[Kind]):
    """An image, and what the caller says of it."""

    image: Kind
    mask: np.ndarray | None = None
    alpha: np.ndarray | None = None
    white: float | None = None
    nodata: float | None = None
    is_mosaic: bool = False

    def plain(self) -> "Given[np.ndarray]":
        """With an array for an image, and what a picture says of itself filled in."""
        if not isinstance(image := self.image, Picture):
            return Given(np.asarray(image), self.mask, self.alpha, self.white, self.nodata, self.is_mosaic)
        alpha = image.alpha if self.alpha is None else self.alpha
        return Given(image.colour, self.mask, alpha, self.white or image.white, image.nodata, image.is_mosaic)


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
        cls, given: Given[Any], settings: Settings, like: "Entrance | None" = None, may_be_grey: bool = True
    ) -> "Entrance":
        """A frame of a stack gets the range and the channels of the one that it is `like`."""
        if isinstance(given.image, Picture) and given.alpha is None and _looks_like_data(given.image.alpha):
            message = "the last channel is taken as alpha and left as it is, but looks like data; see --denoise-alpha"
            warnings.warn(message, stacklevel=4)
        given = given.plain()
        array, nodata = given.image, given.nodata if settings.nodata is None else settings.nodata
        check_image_array(array)
        pixels, is_paper = array.reshape(*array.shape[:2], -1), settings.impulses == "extremes"
        masked = None if given.mask is None else flags_like(pixels, given.mask, "mask")
        hidden = None if given.alpha is None or np.all(given.alpha) else ~flags_like(pixels, given.alpha, "alpha")
        narrowest = None if is_paper else _WIDER_THAN_DEFECTS if settings.defects else 1
        gaps = Gaps.of(pixels, either(masked, hidden), nodata, settings.gaps, narrowest)
        kept, unknown = (
            None if flags is None else np.broadcast_to(flags, pixels.shape)
            for flags in (either(gaps.kept, hidden), gaps.all)
        )
        if like:
            return cls(pixels, array.shape, like._canvas_for(pixels, unknown, is_paper), kept, like.fitted, nodata)
        fitted = np.arange(pixels.shape[2]) if kept is None else np.flatnonzero(~kept.all(axis=(0, 1)))
        bayer = True if settings.bayer is None and given.is_mosaic else settings.bayer
        canvas = _canvas(pixels, unknown, fitted, bayer, not is_paper, may_be_grey)
        if is_paper:
            ends = canvas.extremes if has_own_units(array) else type_range(array.dtype, given.white)
            canvas = canvas.between(*ends)
        return cls(pixels, array.shape, canvas, kept, fitted, nodata)

    def _canvas_for(self, pixels: np.ndarray, gaps: np.ndarray | None, is_paper: bool) -> Canvas:
        own = self.canvas
        channels = self.fitted[: 1 if own.is_mosaic else own.pixels.shape[2]]
        if len(channels) < pixels.shape[2]:
            pixels, gaps = pixels[..., channels], None if gaps is None else gaps[..., channels]
        canvas = own.holding(pixels, gaps)
        canvas = canvas.between(own.low, own.high) if is_paper else canvas
        return mosaics.split(canvas, own.greens) if own.is_mosaic else canvas

    def leave(self, restored: np.ndarray) -> np.ndarray:
        """The canvas's restored pixels in the caller's shape, with the kept samples as they came."""
        result = self._arranged(restored, self.pixels)
        if self.nodata is not None and np.isfinite(self.nodata) and (voids := holds(result, self.nodata)).any():
            # A measurement must not turn into a void.
            low, high = self.canvas.extremes
            inward = 1 if self.nodata <= low or self.nodata < high else -1
            is_float = result.dtype.kind == "f"
            result[voids] = np.nextafter(result[voids], inward * np.inf) if is_float else self.nodata + inward
        if self.kept is not None:
            np.copyto(result, self.pixels, where=self.kept, casting="unsafe")
        return result.reshape(self.shape)

    def flags(self, marked: np.ndarray) -> np.ndarray:
        """Flags or labels for the canvas's samples in the caller's shape. No kept sample is flagged."""
        result = self._arranged(marked, 0)
        return (result if self.kept is None else result * ~self.kept).reshape(self.shape)

    def rms_change(self, result: np.ndarray, labels: np.ndarray) -> float:
        """Measure how far the `result` moved the samples that were neither replaced nor kept as gaps."""
        result, labels, squares, count = result.reshape(self.pixels.shape), labels.reshape(self.pixels.shape), 0.0, 0
        for rows in row_bands(self.pixels.shape):
            good = labels[rows] == 0 if self.kept is None else (labels[rows] == 0) & ~self.kept[rows]
            with np.errstate(invalid="ignore", over="ignore"):
                change = np.where(good, np.subtract(result[rows], self.pixels[rows], dtype=float), 0) / self.canvas.span
            squares, count = squares + float(np.vdot(change, change)), count + int(np.count_nonzero(good))
        return self.canvas.span * (squares / max(count, 1)) ** 0.5

    def _arranged(self, planes: np.ndarray, unfitted: np.ndarray | int) -> np.ndarray:
        if self.canvas.is_mosaic:
            planes = mosaics.merge(planes, self.shape)
        if planes.shape == self.pixels.shape:
            return planes
        result = np.broadcast_to(unfitted, self.pixels.shape).astype(planes.dtype)
        if len(self.fitted):
            result[..., self.fitted] = planes
        return result


def _looks_like_data(alpha: np.ndarray | None) -> bool:
    """Opacity is flat or changes smoothly, and noise turns up and down."""
    if alpha is None or alpha.shape[1] < 3:
        return False
    with np.errstate(invalid="ignore"):
        steps = np.sign(np.diff(alpha[:: len(alpha) // _GLANCED_ROWS + 1].astype(float)))
    return bool(np.mean(steps[:, 1:] * steps[:, :-1] < 0) > _TURNS_IN_DATA)


def _canvas(
    pixels: np.ndarray,
    gaps: np.ndarray | None,
    fitted: np.ndarray,
    bayer: bool | None,
    look_for_mosaic: bool,
    may_be_grey: bool,
) -> Canvas:
    if not len(fitted):
        return Canvas.of(np.zeros((1, 1, 1), pixels.dtype), None)
    if gaps is not None and len(fitted) < pixels.shape[2]:
        pixels, gaps = pixels[..., fitted], gaps[..., fitted]
    if may_be_grey and is_grey(pixels) and (gaps is None or is_grey(gaps)):
        # A grey picture stored as colour has only one channel to denoise, and so stays grey.
        pixels, gaps = pixels[..., :1], None if gaps is None else gaps[..., :1]
    canvas = Canvas.of(pixels, gaps)
    if bayer is None:
        bayer = look_for_mosaic and mosaics.is_mosaic(canvas)
    elif bayer and canvas.pixels.shape[2] > 1:
        raise InputError(f"a Bayer mosaic has one channel, and this image has {pixels.shape[2]}")
    if bayer and min(canvas.shape) > 1:
        canvas = mosaics.split(canvas)
        if canvas.gaps is not None and canvas.gaps.all(axis=(0, 1)).any():
            raise InputError("nothing to fit: every sample of one of the mosaic's colours is masked or not a number")
    return canvas
