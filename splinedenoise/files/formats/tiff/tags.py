"""Metadata in TIFF tags. Pillow parses and serialises the EXIF directories, which tifffile cannot write."""

import struct
from typing import Any, BinaryIO

import PIL.Image
from PIL.TiffImagePlugin import ImageFileDirectory_v2
from tifffile import DATATYPE, TiffPage, TiffWriter, imagej_metadata_tag

from ... import exif
from ...metadata import GDAL_NODATA, Metadata, Resolution, TiffNotes, resolution_from
from .photometric import is_min_is_white

# DocumentName, Make, Model, DateTime, Artist and Copyright, which EXIF shares with TIFF.
_TEXT_TAGS = (269, 271, 272, 306, 315, 33432)
_EXIF_DIRECTORY, _INTEROPERABILITY_DIRECTORY = 34665, 40965
_DIRECTORIES = {_EXIF_DIRECTORY: "ExifTag", 34853: "GPSTag"}
_IMAGEJ_TAGS = (50838, 50839)
_GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737, 42112)
# What Pillow raises for EXIF that it cannot parse or serialise.
_BAD_EXIF = (SyntaxError, ValueError, TypeError, KeyError, OSError, struct.error)


def read_metadata(file: BinaryIO, page: TiffPage, frame_count: int) -> Metadata:
    is_upright = page.tags.valueof(exif.ORIENTATION, 1) == 1
    describes_frames = is_upright and '"truncated": true' not in page.description
    first = page.parent.pages.first
    notes = TiffNotes(
        # ImageJ describes the whole stack on its first page, and any frame may be saved by itself.
        description=first.description if first.is_imagej else page.description,
        layout=(frame_count, page.shape, str(page.dtype)) if describes_frames else None,
        imagej_tags=_imagej_tags(first) if page.index == 0 else (),
        geo_tags=_geo_tags(page, is_upright),
        min_is_white=is_min_is_white(page),
    )
    return Metadata(icc_profile=page.iccprofile, exif=_exif_block(file, page), resolution=_resolution(page), tiff=notes)


def _resolution(page: TiffPage) -> Resolution | None:
    try:
        x, y = (above / below for above, below in map(page.tags.valueof, (exif.X_RESOLUTION, exif.Y_RESOLUTION)))
    except (TypeError, ValueError, ZeroDivisionError):  # absent, or not fractions
        return None
    return resolution_from(x, y, exif.UNITS.get(page.resolutionunit))


def _imagej_tags(page: TiffPage) -> tuple[Any, ...]:
    """Slice labels, display ranges, lookup tables and overlays, ready for a little-endian file."""
    if not all(code in page.tags for code in _IMAGEJ_TAGS):
        return ()
    contents = page.tags.valueof(_IMAGEJ_TAGS[1])
    return imagej_metadata_tag(contents, "<") if isinstance(contents, dict) else ()


def _geo_tags(page: TiffPage, is_upright: bool) -> tuple[Any, ...]:
    tags = [page.tags[code] for code in _GEO_TAGS if code in page.tags and is_upright]
    # A stack may declare its no-data value once, and turning a page does not change it.
    if nodata := page.tags.get(GDAL_NODATA, page.parent.pages.first.tags.get(GDAL_NODATA)):
        tags.append(nodata)
    return tuple(
        (tag.code, tag.dtype, tag.count, tag.value.encode() if isinstance(tag.value, str) else tag.value, False)
        for tag in tags
    )


def _exif_block(file: BinaryIO, page: TiffPage) -> bytes | None:
    if not any(code in page.tags for code in (*_TEXT_TAGS, *_DIRECTORIES)):
        return None
    stored, kept = PIL.Image.Exif(), PIL.Image.Exif()
    stored.endian, stored.bigtiff = page.parent.byteorder, page.parent.is_bigtiff
    try:
        stored.load_from_fp(file, page.offset)
        kept.update({code: stored[code] for code in _TEXT_TAGS if code in stored})
        kept.update(_directories_in(stored))
        return kept.tobytes().removeprefix(exif.PREFIX) if len(kept) else None
    except _BAD_EXIF:  # viewers ignore it too
        return None


def _directories_in(tags: PIL.Image.Exif) -> dict[int, dict[int, Any]]:
    directories = {code: dict(tags.get_ifd(code)) for code in _DIRECTORIES if code in tags}
    directories.get(_EXIF_DIRECTORY, {}).pop(_INTEROPERABILITY_DIRECTORY, None)  # an offset into the old file
    return {code: directory for code, directory in directories.items() if directory}


def write_exif(writer: TiffWriter, block: bytes) -> list[Any] | None:
    """Append the block's directories to the file, and return the next page's tags for them. None if it is damaged."""
    tags, handle, is_big = PIL.Image.Exif(), writer.filehandle, writer.tiff.is_bigtiff
    try:
        tags.load(block)
        page_tags: list[Any] = [
            (code, DATATYPE.ASCII, 0, tags[code].encode("latin-1"), False)
            for code in _TEXT_TAGS
            if isinstance(tags.get(code), str)
        ]
        start = handle.seek(0, 2)
        appended = bytes(start % 2)
        for code, entries in _directories_in(tags).items():
            header = b"II+\x00\x08\x00\x00\x00" + bytes(8) if is_big else b"II*\x00" + bytes(4)
            directory = ImageFileDirectory_v2(header, group=code)
            directory.update(entries)
            offset = start + len(appended)
            appended += directory.tobytes(offset)
            # By name, since tifffile filters out these tags when they are given by number.
            page_tags.append((_DIRECTORIES[code], DATATYPE.LONG8 if is_big else DATATYPE.LONG, 1, offset, False))
    except _BAD_EXIF:
        return None
    handle.write(appended)
    return page_tags
