import struct
import zlib

import imagecodecs
import numpy as np
import PIL.Image
import pytest
from support import assert_same, copy, frames_in, random_pixels

from splinedenoise import FileError, Image, read_image, write_image
from splinedenoise.files import write_frames


@pytest.fixture
def path(tmp_path):
    return tmp_path / "in.png"


def chunk(kind, body):
    return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))


def one_row_png(width, bits, colour_type, row, extra=b""):
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", width, 1, bits, colour_type, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + header + extra + chunk(b"IDAT", zlib.compress(b"\0" + row)) + chunk(b"IEND", b"")


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [(), (2,), (3,), (4,)])
def test_every_layout_keeps_its_depth(path, tmp_path, channels, dtype):
    pixels = random_pixels(*channels, dtype=dtype)
    path.write_bytes(imagecodecs.spng_encode(pixels) if channels != (2,) else imagecodecs.png_encode(pixels))
    image = read_image(path)
    assert_same(image.pixels, pixels)
    assert (image.white, image.has_alpha) == (np.iinfo(dtype).max, channels in [(2,), (4,)])
    assert_same(imagecodecs.png_decode(copy(path, tmp_path / "out.png").read_bytes()), pixels)


@pytest.mark.parametrize(
    ("bits", "row", "levels"), [(1, b"\xa0", [1, 0, 1]), (2, b"\xc4", [3, 0, 1]), (4, b"\xf0\x70", [15, 0, 7])]
)
def test_grey_below_eight_bits_keeps_its_levels(path, tmp_path, bits, row, levels):
    path.write_bytes(one_row_png(3, bits, 0, row))
    image = read_image(path)
    assert_same(image.pixels, np.array([levels], bool if bits == 1 else np.uint8))
    assert image.white == 2**bits - 1
    written = copy(path, tmp_path / "out.png")
    assert written.read_bytes()[24] == bits
    assert np.asarray(PIL.Image.open(written).convert("L")).tolist() == [[255 * v // image.white for v in levels]]


def test_transparent_colour_becomes_alpha(path):
    path.write_bytes(one_row_png(2, 16, 0, struct.pack(">HH", 300, 301), chunk(b"tRNS", struct.pack(">H", 300))))
    assert read_image(path).pixels.tolist() == [[[300, 0], [301, 65535]]]


def test_palette_with_transparency_becomes_rgba(path):
    path.write_bytes(one_row_png(2, 8, 3, b"\1\0", chunk(b"PLTE", bytes(range(6))) + chunk(b"tRNS", b"\x80")))
    assert read_image(path).pixels.tolist() == [[[3, 4, 5, 255], [0, 1, 2, 128]]]


def test_palette_of_greys_is_grey(path):
    path.write_bytes(one_row_png(2, 8, 3, b"\1\0", chunk(b"PLTE", b"\7\7\7\x40\x40\x40")))
    assert read_image(path).pixels.tolist() == [[64, 7]]


def test_gamma_is_kept_and_not_applied(path, tmp_path):
    path.write_bytes(one_row_png(1, 8, 0, b"\x40", chunk(b"gAMA", struct.pack(">I", 100_000))))
    with PIL.Image.open(copy(path, tmp_path / "out.png")) as written:
        assert (written.info["gamma"], written.getpixel((0, 0))) == (1.0, 64)


def test_a_flipped_bit_is_refused(path):
    write_image(path, random_pixels())
    damaged = bytearray(path.read_bytes())
    damaged[60] ^= 1
    path.write_bytes(damaged)
    with pytest.raises(FileError, match="checksum"):
        read_image(path)


@pytest.mark.parametrize(("blend", "drawn"), [(0, [200, 51]), (1, [120, 255])])
@pytest.mark.parametrize("disposal", [0, 1, 2])
def test_animation_frames_are_drawn_on_a_canvas(path, disposal, blend, drawn):
    def frame(number, left, samples, disposal=0, blend=0):
        control = struct.pack(">IIIIIHHBB", 2 * number, len(samples) // 2, 1, left, 0, 1, 10, disposal, blend)
        data = struct.pack(">I", 2 * number + 1) + zlib.compress(bytes([0, *samples]))
        return chunk(b"fcTL", control) + chunk(b"fdAT", data)

    # The still image is only a fallback here, and no part of the animation.
    still = one_row_png(2, 8, 4, bytes([1, 255] * 2), chunk(b"acTL", struct.pack(">II", 3, 0)))
    animation = frame(0, 0, [100, 255] * 2) + frame(1, 1, [200, 51], disposal, blend) + frame(2, 0, [7, 255])
    path.write_bytes(still[:-12] + animation + still[-12:])
    left_behind = [drawn, [0, 0], [100, 255]][disposal]
    assert [image.pixels[0].tolist() for image in frames_in(path)] == [
        [[100, 255], [100, 255]],
        [[100, 255], drawn],
        [[7, 255], left_behind],
    ]


def test_sixteen_bit_stack_round_trips(path):
    stack = [random_pixels(3, dtype=np.uint16, seed=seed) for seed in range(3)]
    write_frames(path, map(Image.from_array, stack), 3)
    assert_same(imagecodecs.apng_decode(path.read_bytes()), np.stack(stack))
    assert_same(read_image(path, frame=2).pixels, stack[2])
