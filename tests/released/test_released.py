"""What each release offered still works. Each wrote the files in its own folder here: never regenerate them."""

import dataclasses
import inspect
import json
import pickle
from pathlib import Path

import click
import mrcfile
import numpy as np
import PIL.Image
import pytest
import tifffile
from astropy.io import fits
from support import random_pixels, run

import splinedenoise
from splinedenoise.cli import main

HERE = Path(__file__).parent


def promised(part):
    return [
        item for path in sorted(HERE.glob("*/interface.json")) for item in json.loads(path.read_text())[part].items()
    ]


@pytest.mark.parametrize(("command", "flags"), promised("options"))
def test_flags_and_their_choices(command, flags):
    options = main.get_command(click.Context(main), command).params
    offered = {flag: getattr(o.type, "choices", ()) for o in options for flag in (*o.opts, *o.secondary_opts)}
    for flag, choices in flags.items():
        assert set(choices) <= set(offered[flag])


@pytest.mark.parametrize(("name", "released"), promised("functions"))
def test_functions_take_the_same_arguments(name, released):
    arguments = inspect.signature(getattr(splinedenoise, name)).parameters
    positional = [key for key, argument in arguments.items() if argument.kind != argument.KEYWORD_ONLY]
    assert positional[: len(released["positional"])] == released["positional"]
    assert json.dumps({key: arguments[key].default for key in released["defaults"]}) == json.dumps(released["defaults"])
    assert {key for key, argument in arguments.items() if argument.default is argument.empty} <= {
        *released["positional"]
    }


@pytest.mark.parametrize(("name", "released"), promised("classes"))
def test_classes_keep_their_fields_and_attributes(name, released):
    kind = getattr(splinedenoise, name)
    assert set(released["attributes"]) <= set(dir(kind))
    if released["fields"]:
        assert [field.name for field in dataclasses.fields(kind)][: len(released["fields"])] == released["fields"]
        inspect.signature(kind).bind(*released["fields"])


@pytest.mark.parametrize(("command", "keys"), promised("json"))
def test_json_keys(tmp_path, monkeypatch, command, keys):
    monkeypatch.chdir(tmp_path)
    splinedenoise.write_image("in.png", random_pixels())
    Path("in.csv").write_text("0,1\n1,3\n2,4\n3,8\n")
    assert set(keys) <= set(json.loads(run(*command.split(), "--json").stdout))


def test_pickles_of_0_1_open_whole(tmp_path):
    stored = pickle.loads((HERE / "0.1.0/objects.pickle").read_bytes())
    assert stored["spline"]([[0.5, 3], [2, 1]]) == pytest.approx([-1, 4], abs=1e-4)
    assert stored["noise"] == splinedenoise.Noise(2.5, 0.1, 0.2, 0.05, (0, 255))
    assert [str(error) for error in stored["errors"]] == ["a.png: cut short", "bad", "failed"]
    for thing in (stored["spline"], stored["denoised"], stored["denoised"].image):
        assert dataclasses.asdict(thing).keys() == {field.name for field in dataclasses.fields(thing)}
    splinedenoise.write_image(tmp_path / "out.tif", stored["denoised"].image)
    written = splinedenoise.read_image(tmp_path / "out.tif")
    np.testing.assert_array_equal(written.pixels, np.full((3, 4), 7, np.uint16), strict=True)
    assert written.metadata.resolution == (300, 300, "inch")


def test_pickles_of_0_2_open_whole(tmp_path, monkeypatch):
    stored = pickle.loads((HERE / "0.2.0/objects.pickle").read_bytes())
    spline, result = stored["spline"], stored["denoised"]
    assert (spline(0.5), spline.standard_error(0.5)) == pytest.approx((1.02797, 0.015968), rel=1e-4)
    assert spline.outliers == (7,)
    assert (result.image.sum(), result.noise.gain, result.error) == (105067, pytest.approx(1.080776), None)

    monkeypatch.chdir(tmp_path)
    for name, image in stored["images"].items():
        splinedenoise.write_image(name, image)
        np.testing.assert_array_equal(splinedenoise.read_image(name).pixels, np.arange(12).reshape(3, 4))
    with tifffile.TiffFile("a.tif") as imagej, tifffile.TiffFile("b.tif") as raster, mrcfile.open("d.mrc") as volume:
        assert (imagej.imagej_metadata["unit"], imagej.pages.first.resolution) == ("um", (2, 2))
        assert raster.pages.first.tags["ModelPixelScaleTag"].value == (2, 2, 0)
        assert volume.voxel_size.x == 1.5
    assert fits.getval("c.fits", "OBJECT") == "M51"
    with PIL.Image.open("e.png") as picture:
        assert picture.text["Title"] == "a test"
