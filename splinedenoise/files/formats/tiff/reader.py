"""Find the frames of a TIFF and decode them, refusing damage that tifffile would only log."""

import logging
import math
import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC, PLANARCONFIG, TiffFile, TiffPage

from ....errors import InputError
from ... import exif
from ...image import Image
from ..codec import Frames, TruncatedError, check_size, file_size, logged_by, read_array, read_exactly
from .photometric import as_shown
from .tags import read_metadata

# tifffile logs most damage as errors, and this much as warnings.
_DAMAGE = re.compile(r"invalid offset|missing|failed to read")
# Errors that cost only a malformed tag, which some cameras and scanners write into every file.
_BAD_TAG = re.compile(r"invalid data type|invalid value offset [0-7]\b")


@contextmanager
def _refusing_damage() -> Iterator[None]:
    with logged_by("tifffile") as records:
        yield
    for record in records:
        message = re.sub(r"<tifffile\.[^>]*>|<TiffTag\.fromfile> raised", "", record.getMessage()).strip()
        if _BAD_TAG.search(message):
            warnings.warn("ignored a malformed TIFF tag", stacklevel=1)
        elif record.levelno >= logging.ERROR or _DAMAGE.search(message):
            raise InputError(f"the TIFF is truncated or damaged ({message})")


def read(file: BinaryIO, max_pixels: int) -> Frames:
    # For each frame, its page and its plane within that page.
    places: list[tuple[int, int]] = []
    longest_side = 0
    with _refusing_damage():
        # The name stands in for that of a temporary file, which has none. `file` is closed by its owner.
        tiff = TiffFile(file, name="image.tif", is_ome=False, is_scanimage=False, is_lsm=False, is_ndpi=False)
        if not tiff.pages:
            raise TruncatedError("the TIFF is truncated or damaged: it has no pages")
        for index in range(len(tiff.pages)):
            page = _page(tiff, index)
            if page.is_mask:
                warnings.warn("ignored a TIFF page that is a transparency mask", stacklevel=1)
            if page.is_mask or _is_preview(tiff, page):
                continue
            check_size(page.imagewidth, page.imagelength, max_pixels)
            _check_complete(page, file_size(file))
            longest_side = max(longest_side, page.imagewidth, page.imagelength)
            places.extend((index, plane) for plane in range(page.imagedepth))
        _check_last_directory(file, tiff)
        unlisted = _unlisted_frames(tiff, file_size(file))
    if not places:
        raise InputError("the TIFF holds no full-size page; camera raw files are not supported")
    places.extend((0, plane) for plane in range(1, 1 + unlisted))

    def decode(place: tuple[int, int]) -> Image:
        with _refusing_damage():
            page = _page(tiff, place[0])
            image = as_shown(_samples(file, page, place[1]), page)
            image = replace(image, metadata=read_metadata(file, page, len(places)))
        return exif.upright(image, _orientation(page))

    return Frames(len(places), longest_side, lambda start: map(decode, places[start:]))


def _page(tiff: TiffFile, index: int) -> TiffPage:
    return tiff.pages[index].aspage()


def _is_preview(tiff: TiffFile, page: TiffPage) -> bool:
    """A first page that is marked as reduced is still the picture, unless the full size is stored too."""
    if not page.is_reduced:
        return False
    return page.index > 0 or bool(page.subifds) or (len(tiff.pages) > 1 and not _page(tiff, 1).is_reduced)


def _orientation(page: TiffPage) -> int:
    return int(page.tags.valueof(exif.ORIENTATION, 1))


def _check_complete(page: TiffPage, size: int) -> None:
    if page.compression == COMPRESSION.NONE and len(page.dataoffsets) == 1:  # the byte count of these is often wrong
        end = page.dataoffsets[0] + min(page.databytecounts[0], page.nbytes)
    else:
        end = max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True)))
    if end > size:
        raise TruncatedError


def _check_last_directory(file: BinaryIO, tiff: TiffFile) -> None:
    """tifffile takes a file that is cut within a page's link to the next for a shorter stack."""
    layout = tiff.tiff
    file.seek(_page(tiff, len(tiff.pages) - 1).offset)
    (tag_count,) = struct.unpack(layout.tagnoformat, read_exactly(file, layout.tagnosize))
    read_exactly(file, tag_count * layout.tagsize + layout.offsetsize)


def _unlisted_frames(tiff: TiffFile, size: int) -> int:
    """How many frames follow the only page's data. MetaMorph stores stacks so, and ImageJ those over 4 GB."""
    page = _page(tiff, 0)
    if len(tiff.pages) > 1 or not (page.is_imagej or page.is_shaped or page.is_stk):
        return 0
    if page.is_imagej:
        count = int((tiff.imagej_metadata or {}).get("images", 1))
    else:
        with logged_by("tifffile"):  # a description left over from another image is no damage
            series = tiff.series[0]
        count = math.prod(series.shape) // page.size if series.is_truncated else 1
    if count > 1 and (not page.is_final or page.dataoffsets[0] + count * page.nbytes > size):
        raise TruncatedError(f"the file is truncated: it announces {count} frames")
    return max(count - 1, 0)


def _samples(file: BinaryIO, page: TiffPage, plane: int) -> np.ndarray:
    """One plane as (rows, columns, samples), the way up that it is stored."""
    if page.dtype is None or page.dtype.kind not in "buif":
        raise InputError(f"TIFF samples of {page.bitspersample} bits in format {page.sampleformat} are not supported")
    if _needs_libtiff(page):
        return _rgb_from_libtiff(file, page)
    if plane >= page.imagedepth:
        dtype = page.dtype.newbyteorder(page.parent.byteorder)
        stored = read_array(file, page.dataoffsets[0] + plane * page.nbytes, page.shaped, dtype)[:, 0]
    else:
        stored = page.asarray(squeeze=False, maxworkers=1)[:, plane]
    # One of the first and last axes has length 1: samples are either planar or interleaved.
    return np.ascontiguousarray(np.moveaxis(stored, 0, -1).reshape(*stored.shape[1:3], -1))


def _needs_libtiff(page: TiffPage) -> bool:
    """tifffile turns YCbCr into RGB only where a JPEG decoder does so for it."""
    is_jpeg = page.compression == COMPRESSION.JPEG and page.planarconfig == PLANARCONFIG.CONTIG
    return page.photometric == PHOTOMETRIC.YCBCR and not is_jpeg


def _rgb_from_libtiff(file: BinaryIO, page: TiffPage) -> np.ndarray:
    import imagecodecs

    if page.bitspersample != 8 or page.extrasamples:
        raise InputError("YCbCr TIFF is supported only at 8 bits, without alpha")
    file.seek(0)
    with logged_by("imagecodecs"):
        rgba = imagecodecs.tiff_decode(file.read(), index=page.index, asrgb=True)
    # libtiff applies the mirroring half of an orientation. Undo it, as the whole is applied later.
    return np.ascontiguousarray(exif.flipped(rgba[..., :3], _orientation(page)))
