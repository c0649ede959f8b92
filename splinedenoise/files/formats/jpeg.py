"""JPEG, through Pillow."""

from collections.abc import Iterator
from typing import BinaryIO

from PIL.ImageFile import ImageFile
from PIL.JpegImagePlugin import JpegImageFile

from .. import exif
from ..image import ColourModel, Image
from ..metadata import Metadata, resolution_from
from .codec import Frames, WriteJob
from .pillow import encode, frames_of, to_array

_MODELS: dict[str, ColourModel] = {"L": "grey", "RGB": "rgb", "CMYK": "cmyk"}
_LARGEST_SEGMENT = 65533
_LARGEST_DENSITY = 65535


def read(file: BinaryIO, max_pixels: int) -> Frames:
    return frames_of(JpegImageFile, file, max_pixels, _decode)


def _decode(picture: ImageFile) -> Image:
    info = picture.info
    # Not Pillow's `dpi`, which is 72 when the file says nothing. JFIF counts its units from 0, EXIF from 1.
    x, y = info.get("jfif_density", (0, 0))
    unit = exif.UNITS.get(info.get("jfif_unit", 0) + 1)
    resolution = None if unit is None and x == y else resolution_from(x, y, unit)
    metadata = Metadata(icc_profile=info.get("icc_profile"), resolution=resolution)
    return exif.with_exif(Image(to_array(picture), 255, False, _MODELS[picture.mode], metadata), info.get("exif"))


def write(file: BinaryIO, frames: Iterator[Image], job: WriteJob) -> None:
    (image,) = frames
    metadata = image.metadata
    block = exif.PREFIX + metadata.exif if metadata.exif else b""
    if len(block) > _LARGEST_SEGMENT:
        job.note_loss("dropped the EXIF data, which is over 64 kB")
        block = b""
    dpi = metadata.resolution.per_inch() if metadata.resolution else (0, 0)
    if max(dpi) > _LARGEST_DENSITY:
        job.note_loss("dropped the resolution")
        dpi = (0, 0)
    elif image.model == "cmyk" and not block and metadata.resolution:  # such files have no JFIF segment
        block = exif.PREFIX + (exif.with_resolution(None, metadata.resolution) or b"")
    tags = {"dpi": dpi, "exif": block, "icc_profile": metadata.icc_profile}
    file.write(encode(image, "JPEG", quality=job.quality, subsampling="4:4:4", **tags))
