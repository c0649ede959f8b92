"""Write frames as uncompressed TIFF pages, which every reader opens and ImageJ can map."""

import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any, BinaryIO, cast

import numpy as np
from tifffile import TiffWriter

from ....errors import InputError
from ....levels import type_range
from ... import exif
from ...image import MODEL_CHANNELS, Image
from ...metadata import TiffNotes
from ..codec import WriteJob
from .photometric import negative
from .tags import write_exif

_PHOTOMETRIC = {"grey": "minisblack", "rgb": "rgb", "cmyk": "separated"}
# Offsets in classic TIFF have 32 bits. The margin is for tags.
_CLASSIC_BYTES = 2**32 - 2**25
_PAGE_BYTES = 1024
_STACK_LINES = re.compile(r"^(images|channels|slices|frames|hyperstack|mode)=.*\n?", re.MULTILINE)
_OME_TYPE = re.compile(r'(<(?:\w+:)?Pixels\b[^>]*?\sType=)"\w+"')
_OME_BITS = re.compile(r'(<(?:\w+:)?Pixels\b[^>]*?\sSignificantBits=)"\d+"')


class _WithoutDescriptor(io.BufferedIOBase):
    """Keeps tifffile from numpy's `tofile`, which does not notice a disk that fills during its last block."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file

    def write(self, data: Any, /) -> int:
        return self._file.write(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        return self._file.seek(offset, whence)


def write(file: BinaryIO, frames: Iterator[Image], job: WriteJob) -> None:
    first = next(frames)
    metadata = first.metadata
    page_bytes = first.pixels.nbytes + len(metadata.icc_profile or b"") + len(metadata.exif or b"") + _PAGE_BYTES
    is_big = job.count * page_bytes > _CLASSIC_BYTES
    is_imagej = metadata.tiff is not None and metadata.tiff.is_imagej
    frames = chain([first], frames)
    del first

    with TiffWriter(cast(BinaryIO, _WithoutDescriptor(file)), bigtiff=is_big, byteorder="<", ome=False) as writer:
        for index, image in enumerate(frames):
            if not is_big and file.tell() + image.pixels.nbytes > _CLASSIC_BYTES:
                raise InputError("pages much larger than the first took the TIFF past 4 GB; split the stack")
            options = _layout(image)
            # ImageJ expects the frames back to back, all under the tags of the first.
            if index == 0 or not is_imagej:
                options |= _tags(writer, image, job)
            pixels, notes = image.pixels, image.metadata.tiff
            if is_imagej and notes and notes.min_is_white and image.channels == 1:
                # There it is only a way of display, and the calibration applies to the stored values.
                pixels, options["photometric"] = negative(pixels, _stored_white(image, notes)), "miniswhite"
            contiguous = is_imagej and "bitspersample" not in options and pixels.dtype != bool
            writer.write(pixels, contiguous=contiguous, metadata=None, software="splinedenoise", **options)


def _stored_white(image: Image, notes: TiffNotes) -> float | None:
    """The level that the samples were subtracted from when they were read, also if they have since become floats."""
    stored = np.dtype(notes.layout[2]) if notes.layout and image.white is None else None
    return image.white if stored is None or stored.kind == "f" else sum(type_range(stored))


def _layout(image: Image) -> dict[str, Any]:
    bands = image.channels - MODEL_CHANNELS[image.model] - image.has_alpha
    options: dict[str, Any] = {"photometric": _PHOTOMETRIC[image.model]}
    if image.channels > 1:
        options |= {
            "planarconfig": "contig",
            "extrasamples": ["unspecified"] * bands + ["unassalpha"] * image.has_alpha,
        }
    if image.pixels.dtype.kind == "u" and image.white is not None:
        bits = int(image.white).bit_length()
        if bits != 8 * image.pixels.itemsize:
            options["bitspersample"] = bits
    return options


def _tags(writer: TiffWriter, image: Image, job: WriteJob) -> dict[str, Any]:
    metadata = image.metadata
    options: dict[str, Any] = {"iccprofile": metadata.icc_profile, "extratags": []}
    if resolution := metadata.resolution:
        options |= {"resolution": resolution[:2], "resolutionunit": exif.UNIT_CODES[resolution.unit]}
    if metadata.exif:
        exif_tags = write_exif(writer, metadata.exif)
        if exif_tags is None:
            job.note_loss("dropped the EXIF data, which is damaged")
        options["extratags"] += exif_tags or []
    if notes := metadata.tiff:
        description = notes.description
        same_count = notes.layout is not None and notes.layout[0] == job.count
        options["extratags"] += notes.geo_tags
        if notes.is_imagej and same_count:
            options["extratags"] += notes.imagej_tags
        elif notes.is_imagej:
            description = _STACK_LINES.sub("", description).rstrip("\n") + f"\nimages={job.count}\n"
        elif notes.layout and notes.layout[:2] == (job.count, image.pixels.shape) and image.pixels.dtype == "float32":
            description = _OME_BITS.sub(r'\1"32"', _OME_TYPE.sub(r'\1"float"', description))
        elif notes.layout != (job.count, image.pixels.shape, str(image.pixels.dtype)):
            # tifffile's JSON and OME's XML give the shape, and would now make readers misread the pages.
            if description.rstrip().endswith("OME>"):
                job.note_loss("dropped the OME description")
            if description.startswith(("{", "<", "shape=")):
                description = ""
        options["description"] = description.encode() or None
    return options
