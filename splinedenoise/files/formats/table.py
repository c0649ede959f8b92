"""The table of image formats: how each is recognised, and what it can hold."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np

from ...errors import FileError
from ..atomic import PathLike
from ..image import ColourModel, Image

# A sample type and its white level.
Depth = tuple[np.dtype, float | None]

_ONE_BIT: Depth = np.dtype(bool), 1
_EIGHT_BITS: Depth = np.dtype(np.uint8), 255
_SIXTEEN_BITS: Depth = np.dtype(np.uint16), 65535


def _own_depth(image: Image) -> Depth:
    return image.pixels.dtype, image.white


def _is_bilevel(image: Image) -> bool:
    return image.white == 1 and image.channels == 1 and image.pixels.dtype.kind in "bu"


def _whole_bytes(image: Image) -> Depth:
    return _EIGHT_BITS if image.pixels.itemsize == 1 else _SIXTEEN_BITS


def _png_depth(image: Image) -> Depth:
    if _is_bilevel(image):
        return _ONE_BIT
    packs = image.channels == 1 and image.pixels.dtype == np.uint8 and image.white in (3, 15)
    return _own_depth(image) if packs else _whole_bytes(image)


def _tiff_depth(image: Image) -> Depth:
    dtype = image.pixels.dtype
    if _is_bilevel(image):
        return _ONE_BIT
    if dtype.kind == "f" or image.white is None:
        return _own_depth(image)
    if dtype.kind == "b":
        return _EIGHT_BITS
    white = int(image.white)
    if dtype.kind == "u" and 1 < white < 2**32 and white & (white + 1) == 0:  # a whole number of bits
        return np.min_scalar_type(white), white
    return dtype, int(np.iinfo(dtype).max)


def _netpbm_depth(image: Image) -> Depth:
    if image.pixels.dtype.kind == "u" and image.white is not None and image.white <= 65535:
        return np.min_scalar_type(int(image.white)), int(image.white)
    return _whole_bytes(image)


def _pnm_depth(image: Image) -> Depth:
    return _ONE_BIT if _is_bilevel(image) else _netpbm_depth(image)


@dataclass(frozen=True)
class Format:
    """One row of the table."""

    name: str
    module: str
    extensions: tuple[str, ...]
    signature: bytes | None
    depth: Callable[[Image], Depth]
    models: tuple[ColourModel, ...] = ("grey", "rgb")
    alpha: bool = False
    bands: bool = False
    keeps: tuple[str, ...] = ()
    several_frames: bool = True
    unlike_frames: bool = False
    longest_side: int = 2**31 - 1
    floats: bool = False

    @property
    def codec(self) -> ModuleType:
        """The module with `read` and `write`, imported only when a file of this format turns up."""
        return import_module(f"{__package__}.{self.module}")


# The kinds of metadata, as warnings name them.
ICC, EXIF, RESOLUTION, TIMING = "ICC profile", "EXIF data", "resolution", "frame timing"
GAMMA, IMAGEJ, GEO = "gamma and primaries", "ImageJ calibration", "georeferencing"

# fmt: off
FORMATS = {format.name: format for format in (
    Format("PNG", "png", (".png", ".apng"), rb"\x89PNG", _png_depth,
           alpha=True, keeps=(ICC, EXIF, RESOLUTION, TIMING, GAMMA)),
    Format("TIFF", "tiff", (".tif", ".tiff"), rb"II[*+]\x00|MM\x00[*+]", _tiff_depth, ("grey", "rgb", "cmyk"),
           alpha=True, bands=True, keeps=(ICC, EXIF, RESOLUTION, IMAGEJ, GEO), unlike_frames=True, floats=True),
    Format("JPEG", "jpeg", (".jpg", ".jpeg", ".jpe", ".jfif"), rb"\xff\xd8\xff", lambda _: _EIGHT_BITS,
           ("grey", "rgb", "cmyk"), keeps=(ICC, EXIF, RESOLUTION), several_frames=False, longest_side=65500),
    Format("WebP", "webp", (".webp",), rb"RIFF....WEBP", lambda _: _EIGHT_BITS, ("rgb",),
           alpha=True, keeps=(ICC, EXIF, RESOLUTION, TIMING), longest_side=16383),
    Format("BMP", "bmp", (".bmp",), rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\x00\x00\x00",
           lambda image: _ONE_BIT if _is_bilevel(image) else _EIGHT_BITS,
           alpha=True, keeps=(RESOLUTION,), several_frames=False),
    Format("GIF", "gif", (".gif",), rb"GIF8[79]a", lambda _: _EIGHT_BITS,
           alpha=True, keeps=(TIMING,), longest_side=65535),
    Format("PBM", "netpbm", (".pbm",), rb"P[14]\s", lambda _: _ONE_BIT, ("grey",), unlike_frames=True),
    Format("PGM", "netpbm", (".pgm",), rb"P[25]\s", _netpbm_depth, ("grey",), unlike_frames=True),
    Format("PPM", "netpbm", (".ppm",), rb"P[36]\s", _netpbm_depth, ("rgb",), unlike_frames=True),
    Format("PNM", "netpbm", (".pnm",), None, _pnm_depth, unlike_frames=True),
    Format("PAM", "netpbm", (".pam",), rb"P7[\r\n]", _netpbm_depth, ("grey", "rgb", "cmyk"),
           alpha=True, unlike_frames=True),
    Format("PFM", "netpbm", (".pfm",), rb"P[Ff]\s", lambda _: (np.dtype(np.float32), None),
           several_frames=False, floats=True),
    Format("NPY", "npy", (".npy",), rb"\x93NUMPY", _own_depth, alpha=True, bands=True, floats=True),
)}
# fmt: on

_BY_EXTENSION = {extension: format for format in FORMATS.values() for extension in format.extensions}
# In lower case, with the dot.
IMAGE_EXTENSIONS = frozenset(_BY_EXTENSION)
SIGNATURE_BYTES = 32


def format_of_content(head: bytes) -> Format | None:
    """The format of a file that begins with `head`."""
    return next((f for f in FORMATS.values() if f.signature and re.match(f.signature, head, re.DOTALL)), None)


def format_of_name(path: PathLike) -> Format:
    """The format that an output's extension asks for."""
    extension = Path(path).suffix
    if extension.lower() not in _BY_EXTENSION:
        fault = f"cannot write {extension} files" if extension else "has no extension to choose a format by"
        raise FileError(path, f"{fault}; use {', '.join(format.extensions[0] for format in FORMATS.values())}")
    return _BY_EXTENSION[extension.lower()]
