import json
import math

import numpy as np
import pytest
from support import random_pixels, run

from splinedenoise import Image, psnr, write_image

BLACK = np.zeros((4, 6), np.uint8)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for level in (0, 1, 255):
        write_image(f"{level}.png", BLACK + level)


def test_matches_the_definition():
    a, b = random_pixels(3, size=(400, 300)), random_pixels(3, size=(400, 300), seed=1)
    error = np.mean((a.astype(float) - b) ** 2)
    assert psnr(a, b) == pytest.approx(10 * math.log10(255**2 / error))
    assert psnr(a, b, peak=100) == pytest.approx(10 * math.log10(100**2 / error))


@pytest.mark.parametrize(
    ("dtype", "black", "white"), [("?", 0, 1), ("u1", 0, 255), ("u2", 0, 65535), ("i2", -32768, 32767), ("f4", 0, 1)]
)
def test_black_against_white_is_zero(dtype, black, white):
    assert psnr(np.full((2, 2), black, dtype), np.full((2, 2), white, dtype)) == 0


def test_copies_at_another_depth_or_in_rgb_are_identical():
    pixels = np.arange(256, dtype=np.uint8).reshape(16, 16)
    wide = pixels.astype(np.uint16) * 257
    assert psnr(pixels, wide) == psnr(wide, pixels) == psnr(pixels, np.dstack([pixels] * 3)) == math.inf


def test_gaps_are_left_out():
    assert psnr([[0.0, np.nan]], [[0.1, 0.9]]) == pytest.approx(20)
    with pytest.warns(UserWarning, match="finite only in the reference"):
        assert psnr([[0.0, 0.9]], [[0.1, np.nan]]) == pytest.approx(20)
    with pytest.raises(ValueError, match="no sample"):
        psnr([[np.nan]], [[0.0]])


def test_types_without_a_natural_peak_ask_for_one():
    with pytest.raises(ValueError, match="give the peak"):
        psnr([[0]], [[10]])
    with pytest.warns(UserWarning, match="give the peak"):
        psnr([[200.0]], [[210.0]])
    assert psnr([[0]], [[10]], peak=100) == pytest.approx(20)


@pytest.mark.usefixtures("folder")
class TestCommand:
    @pytest.mark.parametrize(("test", "printed"), [("0.png", "inf\n"), ("1.png", "48.13\n"), ("255.png", "0.00\n")])
    def test_prints_one_number_and_nothing_else(self, test, printed):
        assert run("psnr", "0.png", test).output == printed

    def test_peak(self):
        assert run("psnr", "0.png", "1.png", "--peak", 10).stdout == "20.00\n"

    def test_several_files_are_named_and_a_bad_one_stops_nothing(self):
        result = run("psnr", "0.png", "1.png", "gone.png", "0.png", status=1)
        assert result.stdout == "48.13\t1.png\ninf\t0.png\n"
        assert result.stderr == "error: gone.png: no such file or directory\n"

    def test_minimum(self):
        assert run("psnr", "0.png", "1.png", "--min", 48).stderr == ""
        assert run("psnr", "0.png", "1.png", "--min", 49, status=3).stdout == "48.13\n"

    def test_json_is_valid_for_infinity(self):
        lines = run("psnr", "0.png", "0.png", "255.png", "--json").stdout.splitlines()
        assert [json.loads(line, parse_constant=pytest.fail) for line in lines] == [
            {"reference": "0.png", "test": "0.png", "psnr": "inf"},
            {"reference": "0.png", "test": "255.png", "psnr": 0},
        ]

    def test_different_sizes_are_both_given(self):
        write_image("other.png", BLACK.T)
        message = run("psnr", "0.png", "other.png", status=1).stderr
        assert message == "error: other.png: sizes differ: the reference is 6 x 4, the test image 4 x 6\n"

    def test_white_level_counts_and_alpha_does_not(self):
        write_image("white.pam", Image.from_array(np.full((4, 6, 2), (1023, 5), np.uint16), white=1023))
        assert run("psnr", "white.pam", "255.png").stdout == "inf\n"

    def test_all_frames_count(self):
        np.save("a.npy", np.stack([BLACK, BLACK]))
        np.save("b.npy", np.stack([BLACK, BLACK + 255]))
        assert run("psnr", "a.npy", "b.npy").stdout == "3.01\n"
        assert "has 2, this file 1" in run("psnr", "a.npy", "0.png", status=1).stderr
