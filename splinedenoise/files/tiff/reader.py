"""Find the frames of a TIFF and decode them, refusing damage that tifffile would only log."""

import logging
import math
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC, TiffFile, TiffPage

from ...errors import InputError
from .. import exif
from ..codec import Frames, TruncatedError, check_size, file_size, logged_by, read_array
from ..image import Image
from .photometric import as_shown, needs_libtiff
from .tags import read_metadata

# What tifffile logs when pages, tags or strips are missing.
_DAMAGE = re.compile(r"invalid (value )?offset|corrupted|missing|incorrect Strip|invalid circular|failed to read")


@contextmanager
def _refusing_damage() -> Iterator[None]:
    with logged_by("tifffile") as records:
        yield
    for record in records:
        message = re.sub(r"<tifffile\.[^>]*>|<TiffTag\.fromfile> raised", "", record.getMessage()).strip()
        if _DAMAGE.search(message):
            raise InputError(f"the TIFF is truncated or damaged ({' '.join(message.split())})")
        if record.levelno >= logging.ERROR:
            warnings.warn(f"ignored part of a TIFF: {message}", stacklevel=1)


def read(file: BinaryIO, max_pixels: int) -> Frames:
    # For each frame, its page and its plane within that page.
    places: list[tuple[int, int]] = []
    longest_side = 0
    with _refusing_damage():
        # The name stands in for that of a temporary file, which has none. `file` is closed by its owner.
        tiff = TiffFile(file, name="image.tif", is_ome=False, is_scanimage=False, is_lsm=False, is_ndpi=False)
        for index in range(len(tiff.pages)):
            page = _page(tiff, index)
            is_preview = page.is_reduced and (index > 0 or page.subifds or _follows_preview(tiff))
            if is_preview or page.is_mask:
                continue
            check_size(page.imagewidth, page.imagelength, max_pixels)
            _check_complete(page, file_size(file))
            longest_side = max(longest_side, page.imagewidth, page.imagelength)
            places.extend((index, plane) for plane in range(page.imagedepth))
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


def _follows_preview(tiff: TiffFile) -> bool:
    """A first page that is marked as reduced, with nothing larger after it, is still the picture."""
    return len(tiff.pages) > 1 and not _page(tiff, 1).is_reduced


def _orientation(page: TiffPage) -> int:
    return int(page.tags.valueof(exif.ORIENTATION, 1))


def _check_complete(page: TiffPage, size: int) -> None:
    if page.compression == COMPRESSION.NONE and len(page.dataoffsets) == 1:  # the byte count of these is often wrong
        end = page.dataoffsets[0] + min(page.databytecounts[0], page.nbytes)
    else:
        end = max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True)))
    if end > size:
        raise TruncatedError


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
    if needs_libtiff(page):
        return _rgb_from_libtiff(file, page)
    if plane >= page.imagedepth:
        dtype = page.dtype.newbyteorder(page.parent.byteorder)
        stored = read_array(file, page.dataoffsets[0] + plane * page.nbytes, page.shaped, dtype)[:, 0]
    else:
        stored = page.asarray(squeeze=False, maxworkers=1)[:, plane]
    # One of the first and last axes has length 1: samples are either planar or interleaved.
    return np.ascontiguousarray(np.moveaxis(stored, 0, -1).reshape(*stored.shape[1:3], -1))


def _rgb_from_libtiff(file: BinaryIO, page: TiffPage) -> np.ndarray:
    import imagecodecs

    if page.bitspersample != 8 or page.extrasamples:
        raise InputError(f"{PHOTOMETRIC(page.photometric).name} TIFF is supported only at 8 bits, without alpha")
    file.seek(0)
    with logged_by("imagecodecs"):
        rgba = imagecodecs.tiff_decode(file.read(), index=page.index, asrgb=True)
    # libtiff applies the mirroring half of an orientation. Undo it, as the whole is applied later.
    return np.ascontiguousarray(exif.flipped(rgba[..., :3], _orientation(page)))
