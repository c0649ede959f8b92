"""The second look at strays."""

import numpy as np
import pytest
from pictures import COLOUR, GREY, corrupt, decibels

from splinedenoise import denoise
from splinedenoise.pipeline import plan, tiles


def with_random_values(clean, sigma, density):
    rng = np.random.default_rng(3)
    hit = rng.random(clean.shape) < density
    return np.where(hit, rng.integers(1, 255, clean.shape), corrupt(clean, sigma)).astype(np.uint8), hit


@pytest.mark.parametrize("clean", [GREY, COLOUR], ids=["grey", "colour"])
def test_it_sharpens_the_picture_and_the_mask(monkeypatch, clean):
    noisy, hit = with_random_values(clean, 4, 0.15)
    twice = denoise(noisy)
    monkeypatch.setattr(plan, "WORTH_A_REVIEW", 1)
    once = denoise(noisy)
    assert decibels(clean, twice.image) > decibels(clean, once.image) + 0.3
    assert np.mean(twice.replaced != hit) < 0.9 * np.mean(once.replaced != hit)


def test_a_named_penalty_owes_nothing_to_it(monkeypatch):
    noisy, _ = with_random_values(GREY, 4, 0.15)
    spline = denoise(noisy, penalty="mixed").image
    monkeypatch.setattr(plan, "WORTH_A_REVIEW", 1)
    np.testing.assert_array_equal(denoise(noisy, penalty="mixed").image, spline)


def test_it_leaves_no_seams_between_tiles(monkeypatch):
    noisy, _ = with_random_values(np.hstack([GREY, GREY[:, ::-1], GREY])[:96], 8, 0.2)
    whole = denoise(noisy).image
    monkeypatch.setattr(tiles, "CORE", 192)
    assert np.abs(denoise(noisy).image.astype(int) - whole).max() <= 1
