import json

import numpy as np
import pytest
import tifffile
from pictures import GREY, corrupt, rms
from support import assert_same, frames_in, run

from splinedenoise import denoise, write_image

SPLINE = ("--stack", "--penalty", "mixed")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def still(*lengths):
    """Frames of one scene for each place along the leading axes."""
    return corrupt(np.broadcast_to(GREY[:32, 70:110], (*lengths, 32, 40)), 15)


@pytest.mark.parametrize(
    ("options", "axes", "along"),
    [({"imagej": True}, "TZCYX", 1), ({"imagej": True}, "TCYX", 0), ({"ome": True}, "CZTYX", 1), ({}, "TCYX", 0)],
)
def test_hyperstacks_are_split_by_their_own_axes(options, axes, along):
    lengths = [2] * (len(axes) - 2)
    lengths[along] = 5
    frames = still(*lengths)
    tifffile.imwrite("in.tif", frames, metadata={"axes": axes}, photometric="minisblack", **options)
    run("denoise", "in.tif", "out.tif", *SPLINE)
    given, found = (
        np.moveaxis(array, along, -3).reshape(-1, 5, 32, 40) for array in (frames, tifffile.imread("out.tif"))
    )
    assert_same(found[-1], denoise(given[-1], frame_axis=0, penalty="mixed").image)


def test_positions_never_mix_and_may_differ_in_size():
    with tifffile.TiffWriter("in.ome.tif") as writer:
        for frames in (still(5), still(6)[:, :20]):
            writer.write(frames, metadata={"axes": "TYX"})
    run("denoise", "in.ome.tif", "out.tif", *SPLINE)
    assert_same(tifffile.imread("out.tif", series=1), denoise(still(6)[:, :20], frame_axis=0, penalty="mixed").image)


def test_pages_written_one_at_a_time_are_one_stack():
    with tifffile.TiffWriter("in.tif") as writer:
        for frame in still(5):
            writer.write(frame)
    assert json.loads(run("denoise", "in.tif", "out.tif", *SPLINE, "--json").stdout)["frame_weight"] > 1


def test_all_the_extras_at_once():
    np.save("in.npy", still(6))
    write_image("clean.png", GREY[:32, 70:110])
    write_image("mask.png", np.eye(32, 40, dtype=bool))
    extras = ["--mask", "mask.png", "--reference", "clean.png", "--save-mask", "saved.tif", "--plot", "plot.png"]
    result = run("denoise", "in.npy", "out.npy", "--stack", "--float", "--remove", "stripes", "--json", *extras)
    facts = json.loads(result.stdout)
    assert facts["psnr_after"] == pytest.approx(20 * np.log10(255 / rms(np.load("out.npy") - GREY[:32, 70:110])))
    assert facts["psnr_after"] > facts["psnr_before"] + 7
    assert "frames weigh" in result.stderr
    assert [frame.pixels[9, 9] for frame in frames_in("saved.tif")] == [255] * 6


def test_frames_of_different_sizes_are_refused_and_one_frame_is_warned_of():
    with tifffile.TiffWriter("in.tif") as writer:
        for frame in (still(), still()[1:]):
            writer.write(frame)
    assert "frame 2 is 40 x 31" in run("denoise", "in.tif", "out.tif", "--stack", status=1).stderr
    write_image("one.png", still())
    assert "warning: a stack of one frame" in run("denoise", "one.png", "out.png", "--stack").stderr
