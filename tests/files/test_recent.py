"""AVIF, HEIC, JPEG XL, JPEG 2000, and the older formats that are only read."""

import struct

import imagecodecs
import numpy as np
import PIL.Image
import PIL.ImageOps
import pillow_heif
import pytest
from pictures import COLOUR
from support import assert_same, copy, frames_in, random_pixels, run

from splinedenoise import FileError, Image, read_image, write_image
from splinedenoise.files.formats.boxes import box, boxes_in
from splinedenoise.files.metadata import Metadata


@pytest.mark.parametrize("extension", ["avif", "jxl", "jp2"])
@pytest.mark.parametrize("channels", [(), (2,), (3,), (4,)])
@pytest.mark.parametrize("white", [255, 1023, 4095])
def test_written_without_loss(tmp_path, extension, channels, white):
    pixels = random_pixels(*channels, dtype="u1" if white == 255 else "u2", white=white)
    write_image(tmp_path / f"out.{extension}", Image.from_array(pixels, white=white))
    image = read_image(tmp_path / f"out.{extension}")
    assert_same(image.pixels, pixels)
    assert (image.white, image.has_alpha) == (white, channels in ((2,), (4,)))


@pytest.mark.parametrize("orientation", [1, 3, 6, 7])
@pytest.mark.parametrize("extension", ["avif", "heic"])
def test_a_phones_picture_is_turned_once(tmp_path, extension, orientation):
    picture, path = PIL.Image.fromarray(COLOUR[:64, :96]), tmp_path / f"in.{extension}"
    picture.getexif().update({274: orientation, 271: "Maker"})
    notes = {"exif": picture.getexif().tobytes(), "icc_profile": imagecodecs.cms_profile("srgb"), "quality": 95}
    (pillow_heif.from_bytes("RGB", picture.size, picture.tobytes()) if extension == "heic" else picture).save(
        path, **notes
    )
    with PIL.Image.open(copy(path, tmp_path / "out.png")) as written:
        assert np.abs(np.asarray(written, float) - np.asarray(PIL.ImageOps.exif_transpose(picture))).mean() < 3
        assert (written.getexif().get(274, 1), written.getexif()[271]) == (1, "Maker")
        assert written.info["icc_profile"] == notes["icc_profile"]


def test_hdr_signalling_goes_between_avif_and_png(tmp_path):
    encoded = imagecodecs.avif_encode(
        random_pixels(3, dtype="u2", white=1023), bitspersample=10, primaries=9, transfer=16
    )
    (tmp_path / "in.avif").write_bytes(encoded)
    assert read_image(copy(tmp_path / "in.avif", tmp_path / "out.avif")).metadata.code_points == (9, 16)
    with pytest.warns(UserWarning, match="scaled"):
        assert b"cICP\x09\x10\x00\x01" in copy(tmp_path / "in.avif", tmp_path / "out.png").read_bytes()


@pytest.mark.parametrize(("channels", "bits"), [(3, 8), (4, 8), (3, 10), (3, 12)])
def test_an_animated_avif(tmp_path, channels, bits):
    frames = random_pixels(20, channels, dtype="u1" if bits == 8 else "u2", white=2**bits - 1, size=(3, 16))
    (tmp_path / "in.avif").write_bytes(imagecodecs.avif_encode(frames, 100, bitspersample=bits, speed=10))
    assert_same(np.array([frame.pixels for frame in frames_in(tmp_path / "in.avif")]), frames)
    assert read_image(tmp_path / "in.avif", frame=1).white == 2**bits - 1


def with_avif_property(content, added):
    """Give the first item one more property. The boxes before the data grow, so the data's offset is moved on."""
    (kind, brands), (_, meta), data = boxes_in(content)
    parts = {name: bytes(body) for name, body in boxes_in(meta[4:])}
    (_, properties), (_, table) = boxes_in(parts[b"iprp"])
    number = len(list(boxes_in(properties))) + 1
    table = bytes([*table[:10], table[10] + 1, *table[11:], 0x80 | number])
    parts[b"iprp"] = box(b"ipco", bytes(properties) + added) + box(b"ipma", table)
    offset, length = struct.unpack(">II", parts[b"iloc"][-8:])
    parts[b"iloc"] = parts[b"iloc"][:-8] + struct.pack(">II", offset + len(added) + 1, length)
    return box(kind, brands) + box(b"meta", bytes(4) + b"".join(box(*part) for part in parts.items())) + box(*data)


@pytest.mark.parametrize(("width", "shown"), [(10, np.s_[2:8, 7:17]), (99, np.s_[:])])
def test_avifs_crop_is_applied_before_its_rotation(tmp_path, width, shown):
    pixels = random_pixels(3, size=(16, 20))
    cropped = with_avif_property(
        imagecodecs.avif_encode(pixels, 100), box(b"clap", struct.pack(">8i", width, 1, 6, 1, 2, 1, -6, 2))
    )
    (tmp_path / "in.avif").write_bytes(with_avif_property(cropped, box(b"irot", b"\x01")))
    assert_same(read_image(tmp_path / "in.avif").pixels, np.rot90(pixels[shown]))


@pytest.mark.parametrize("dtype", ["u1", "u2"])
@pytest.mark.parametrize(("channels", "space"), [((), "gray"), ((3,), "adobergb"), ((4,), "adobergb")])
def test_jpeg_2000_carries_a_profile_without_applying_it(tmp_path, channels, space, dtype):
    pixels = random_pixels(*channels, dtype=dtype)
    profile = imagecodecs.cms_profile(space, gamma=1.8 if space == "gray" else None)
    write_image(tmp_path / "out.jp2", Image.from_array(pixels, metadata=Metadata(icc_profile=profile)))
    image = read_image(tmp_path / "out.jp2")
    assert_same(image.pixels, pixels)
    assert image.metadata.icc_profile == profile


@pytest.mark.filterwarnings("ignore:.*to fit")
@pytest.mark.parametrize("dtype", ["u2", "f4"])
@pytest.mark.parametrize("channels", [(), (2,), (3,), (4,)])
def test_deep_jpeg_xl_is_linear_only_if_its_input_was(tmp_path, channels, dtype):
    pixels, path = random_pixels(*channels, dtype=dtype), tmp_path / "in.jxl"
    write_image(path, pixels)
    image = read_image(path)
    assert_same(image.pixels, pixels)
    assert (image.metadata.code_points, image.metadata.left_behind) == (None, ())
    path.write_bytes(imagecodecs.jpegxl_encode(pixels, lossless=True, planar=False))
    assert read_image(copy(path, tmp_path / "out.jxl")).metadata.code_points == (1, 8)


def test_jpeg_xl_names_a_lost_profile_and_refuses_an_animation(tmp_path):
    (tmp_path / "in.jxl").write_bytes(imagecodecs.jpegxl_encode(random_pixels(5, 3, size=(2, 6))))
    with pytest.raises(FileError, match="animated"):
        read_image(tmp_path / "in.jxl")
    write_image(tmp_path / "in.jxl", random_pixels(3))
    assert read_image(tmp_path / "in.jxl").metadata.left_behind == ()


@pytest.mark.parametrize(
    ("extension", "mode"), [("tga", "RGBA"), ("tga", "P"), ("pcx", "RGB"), ("pcx", "1"), ("sgi", "L"), ("qoi", "RGB")]
)
def test_older_formats(tmp_path, extension, mode):
    picture = PIL.Image.fromarray(random_pixels(4)).convert("RGB").convert(mode)
    picture.save(tmp_path / f"in.{extension}")
    expected = np.asarray(picture.convert("RGB") if mode == "P" else picture)
    assert_same(read_image(tmp_path / f"in.{extension}").pixels, expected > 0 if mode == "1" else expected)


def test_postscript_is_never_interpreted(tmp_path):
    PIL.Image.fromarray(random_pixels()).save(tmp_path / "in.eps")
    with pytest.raises(FileError, match="not a PNG"):
        read_image(tmp_path / "in.eps")


@pytest.mark.parametrize(
    "head", [b"II*\0\x10\0\0\0CR\x02\0", b"\0\0\0\x18ftypcrx ", b"FUJIFILMCCD-RAW", b"IIRO", b"IIU\0"]
)
def test_a_camera_raw_file_is_known_by_its_content(tmp_path, head):
    (tmp_path / "in.raw").write_bytes(head + bytes(300))
    assert "the raw file" in run("denoise", tmp_path / "in.raw", tmp_path / "out.tif", status=1).stderr
