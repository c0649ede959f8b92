"""JPEG, WebP, BMP, GIF, Netpbm and NPY."""

import struct

import numpy as np
import PIL.Image
import pytest
from PIL.JpegImagePlugin import get_sampling
from support import assert_same, copy, frames_in, random_pixels

from splinedenoise import FileError, Image, read_image, write_image
from splinedenoise.files import write_frames


def test_jpeg_is_written_at_quality_95_without_subsampling(tmp_path):
    pixels = random_pixels(3)
    write_image(tmp_path / "ours.jpg", pixels)
    PIL.Image.fromarray(pixels).save(tmp_path / "theirs.jpg", quality=95)
    with PIL.Image.open(tmp_path / "ours.jpg") as ours, PIL.Image.open(tmp_path / "theirs.jpg") as theirs:
        assert (ours.quantization, get_sampling(ours)) == (theirs.quantization, 0)
        assert_same(read_image(tmp_path / "ours.jpg").pixels, np.asarray(ours))


def test_cmyk_jpeg_stays_cmyk(tmp_path):
    PIL.Image.new("CMYK", (8, 8), (200, 100, 0, 30)).save(tmp_path / "in.jpg", quality=100)
    image = read_image(copy(tmp_path / "in.jpg", tmp_path / "out.jpg"))
    assert (image.model, image.has_alpha) == ("cmyk", False)
    np.testing.assert_allclose(image.pixels[4, 4], [200, 100, 0, 30], atol=1)


@pytest.mark.parametrize(
    ("extension", "channels", "dtype"),
    [
        *[("webp", (count,), "u1") for count in (3, 4)],
        *[("bmp", channels, "u1") for channels in [(), (3,), (4,)]],
        *[("gif", channels, "u1") for channels in [(), (3,)]],
        *[(extension, (), "?") for extension in ("bmp", "pbm", "pnm")],
        ("pgm", (), "u1"),
        ("ppm", (3,), "u1"),
        ("pfm", (), "f4"),
    ],
)
def test_lossless_formats_agree_with_pillow(tmp_path, extension, channels, dtype):
    pixels, path = random_pixels(*channels, dtype=dtype), tmp_path / f"out.{extension}"
    write_image(path, pixels)
    assert_same(read_image(path).pixels, pixels)
    with PIL.Image.open(path) as written:
        assert_same(np.asarray(written.convert(PIL.Image.fromarray(pixels).mode)), pixels)


@pytest.mark.parametrize("extension", ["gif", "bmp"])
def test_palette_is_looked_up(tmp_path, extension):
    picture = PIL.Image.fromarray(random_pixels(3)).quantize(16)
    picture.save(tmp_path / f"in.{extension}")
    assert_same(read_image(tmp_path / f"in.{extension}").pixels, np.asarray(picture.convert("RGB")))


def test_transparent_gif_has_alpha(tmp_path):
    picture = PIL.Image.fromarray(random_pixels(3)).quantize(16)
    picture.save(tmp_path / "in.gif", transparency=3)
    shown = np.asarray(picture) != 3
    for path in (tmp_path / "in.gif", copy(tmp_path / "in.gif", tmp_path / "out.gif")):
        image = read_image(path)
        assert_same(image.alpha, shown * np.uint8(255))
        assert_same(image.colour[shown], np.asarray(picture.convert("RGB"))[shown])


@pytest.mark.parametrize("source", ["gif", "webp", "png"])
@pytest.mark.parametrize("target", ["gif", "webp", "png"])
def test_animations_keep_frames_and_timing(tmp_path, source, target):
    stack, path = [random_pixels(3, seed=seed) for seed in range(3)], tmp_path / f"in.{source}"
    first, *rest = map(PIL.Image.fromarray, stack)
    first.save(path, append_images=rest, duration=[30, 250, 1200], loop=3 - (source == "gif"), lossless=True)
    with PIL.Image.open(copy(path, tmp_path / f"out.{target}")) as written:
        assert (written.n_frames, written.info["loop"]) == (3, 3 - (target == "gif"))
        for index, duration in enumerate([30, 250, 1200]):
            written.seek(index)
            assert_same(np.asarray(written.convert("RGB")), stack[index])
            assert written.info["duration"] == duration


@pytest.mark.parametrize("extension", ["gif", "webp", "png", "tif", "pam", "npy"])
def test_repeated_frames_and_moving_transparency_survive(tmp_path, extension):
    stack = [random_pixels(4, seed=seed) for seed in (0, 0, 1, 1)]
    for pixels in stack:
        pixels[..., 3] = (pixels[..., 3] > 127) * 255
    write_frames(tmp_path / f"out.{extension}", map(Image.from_array, stack), 4)
    for frame, pixels in zip(frames_in(tmp_path / f"out.{extension}"), stack, strict=True):
        assert_same(frame.alpha, pixels[..., 3])
        assert_same(frame.colour[frame.alpha > 0], pixels[frame.alpha > 0, :3])


def test_gif_that_starts_grey_and_turns_colour(tmp_path):
    PIL.Image.new("L", (4, 4), 9).save(tmp_path / "in.gif", append_images=[PIL.Image.new("RGB", (4, 4), "red")])
    assert [frame.pixels[0, 0].tolist() for frame in frames_in(tmp_path / "in.gif")] == [[9, 9, 9], [255, 0, 0]]


@pytest.mark.parametrize(
    ("content", "pixels", "white"),
    [
        (b"P1\n3 1\n1 01\n", np.array([[False, True, False]]), 1),
        (b"P4\n3 2\n\xa0\x40", np.array([[False, True, False], [True, False, True]]), 1),
        (b"P2\n# note\n2 1\n100\n7 # more\n100\n", np.array([[7, 100]], "u1"), 100),
        (b"P3\n1 1\n1023\n1 2 1023\n", np.array([[[1, 2, 1023]]], "u2"), 1023),
        (b"P5\n2 1\n255\n\n ", np.array([[10, 32]], "u1"), 255),
        (b"P5\n2 1\n1023\n\x03\xff\x01\x00", np.array([[1023, 256]], "u2"), 1023),
        (b"P6\n1 1\n65535\n\0\1\1\0\xff\xff", np.array([[[1, 256, 65535]]], "u2"), 65535),
        (
            b"P7\nWIDTH 1\nHEIGHT 1\nDEPTH 2\nMAXVAL 255\nTUPLTYPE GRAYSCALE_ALPHA\nENDHDR\n\5\6",
            np.uint8([[[5, 6]]]),
            255,
        ),
        (b"Pf\n1 2\n1.0\n" + struct.pack(">2f", 1.5, -273), np.array([[-273], [1.5]], "f4"), None),
        (b"PF\n1 1\n-2.0\n" + struct.pack("<3f", 1, 2, 3), np.array([[[1, 2, 3]]], "f4"), None),
    ],
)
def test_netpbm(tmp_path, content, pixels, white):
    (tmp_path / "in").write_bytes(content)
    extension = read_image(tmp_path / "in").metadata.format.lower()
    for path in (tmp_path / "in", copy(tmp_path / "in", tmp_path / f"out.{extension}")):
        image = read_image(path)
        assert_same(image.pixels, pixels)
        assert image.white == white


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"P2\n2 1\n100\n7 101\n", "outside 0 to 100"),
        (b"P2\n2 1\n100\n7 -1 8\n", "not a number"),
        (b"P2\n2 1\n100\n7\n", "truncated"),
        (b"P5\n1 1\n255\nabc", "bytes follow"),
        (b"P5\n0 0\n255\n", "empty"),
        (b"P5\n1 1\n0\n\0", "maximum value"),
    ],
)
def test_inconsistent_netpbm_is_refused(tmp_path, content, cause):
    (tmp_path / "in.pgm").write_bytes(content)
    with pytest.raises(FileError, match=cause):
        read_image(tmp_path / "in.pgm")


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    ("shape", "frames"),
    [((5, 6), 1), ((5, 6, 1), 1), ((5, 6, 3), 1), ((3, 5, 6), 3), ((2, 5, 6, 3), 2), ((1, 5, 6, 7), 1)],
)
def test_npy_keeps_its_shape(tmp_path, shape, frames, order):
    array = random_pixels(dtype="f8", size=shape)
    np.save(tmp_path / "in.npy", array.astype(">f8", order=order))
    assert len(frames_in(tmp_path / "in.npy")) == frames
    assert_same(np.load(copy(tmp_path / "in.npy", tmp_path / "out.npy")), array)


@pytest.mark.parametrize(
    ("array", "cause"),
    [(np.array([[{}]]), "pickled"), (np.zeros((2, 2), complex), "complex"), (np.zeros(4), "neither an image")],
)
def test_npy_that_is_no_image_is_refused(tmp_path, array, cause):
    np.save(tmp_path / "in.npy", array)
    with pytest.raises(FileError, match=cause):
        read_image(tmp_path / "in.npy")
