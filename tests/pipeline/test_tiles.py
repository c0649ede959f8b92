"""Tiles and threads change nothing that can be seen."""

import numpy as np
import pytest
from pictures import CAMERA, CHELSEA, corrupt

from splinedenoise import denoise
from splinedenoise.pipeline import tiles


@pytest.mark.parametrize(
    ("clean", "sigma", "pepper", "options"),
    [
        (CAMERA[:397, 100:501], 25, 0.15, {}),
        (CAMERA[:397, 100:501], 80, 0.4, {"penalty": "biharmonic"}),
        (CAMERA[:397, 100:501], 0, 0.47, {"penalty": "mixed"}),
        (CAMERA[:397, 100:501], 10, 0.02, {}),
        (CHELSEA[:250, :330], 5, 0, {}),
        (CHELSEA[:250, :330], 50, 0.2, {}),
    ],
)
def test_tiled_and_whole_results_differ_by_a_level_or_with_the_network_two(monkeypatch, clean, sigma, pepper, options):
    noisy = corrupt(clean, sigma, pepper)
    whole = denoise(noisy, **options)
    monkeypatch.setattr(tiles, "CORE", 210)
    calls = []
    tiled = denoise(noisy, progress=lambda *counts: calls.append(counts), **options)
    assert calls == [(1, 4), (2, 4), (3, 4), (4, 4)]
    assert tiled.smoothing == whole.smoothing
    assert np.abs(tiled.image.astype(int) - whole.image).max() <= (2 if whole.refined else 1)


@pytest.mark.parametrize(
    ("shape", "count"), [((768, 768), 1), ((1024, 1024), 4), ((2048, 2048), 9), ((3000, 4000), 12)]
)
def test_tiles_widen_only_where_there_are_many(shape, count):
    cut = tiles.cut_tiles(shape, 60, None)
    assert len(cut) == count
    assert sum(np.empty(shape, bool)[tile.core].size for tile in cut) == np.prod(shape)


def test_a_hole_across_tiles_leaves_no_seam(monkeypatch):
    noisy, mask = corrupt(CAMERA[:300, :400], 10), np.zeros((300, 400), bool)
    mask[60:220, 120:290] = True
    whole = denoise(noisy, penalty="mixed", mask=mask).image
    monkeypatch.setattr(tiles, "CORE", 210)
    assert np.abs(denoise(noisy, penalty="mixed", mask=mask).image.astype(int) - whole).max() <= 1


def test_a_gap_wider_than_a_tile_is_filled_smoothly(monkeypatch):
    monkeypatch.setattr(tiles, "CORE", 210)
    image = np.tile(np.linspace(10, 110, 1200), (24, 1))
    image[:, 100:1100] = np.nan
    result = denoise(image, penalty="gradient")
    assert result.gaps == 24 * 1000
    np.testing.assert_allclose(result.image, np.tile(np.linspace(10, 110, 1200), (24, 1)), atol=1)
    assert np.abs(np.diff(result.image)).max() < 0.15


def test_the_number_of_threads_changes_nothing():
    noisy = corrupt(CHELSEA[:150, :200], 20, 0.1).astype(np.float32)
    np.testing.assert_array_equal(denoise(noisy, threads=1).image, denoise(noisy, threads=3).image)
