"""Evening out wide blotches of colour."""

import numpy as np
import pytest
from pictures import COLOUR, corrupt, rms

from splinedenoise import denoise
from splinedenoise.refine import correction, waves
from splinedenoise.refine.blotches import blotches


def test_slopes_and_edges_of_colour_are_no_blotches():
    columns = np.tile(np.arange(320, dtype=np.float32), (100, 1))
    planes = np.array([columns / 2000, 0.3 * (columns >= 160), 1 - columns / 3000], np.float32)
    assert np.abs(blotches(planes, np.full_like(planes[0], 0.2))).max() < 1e-5


def test_a_sky_in_heavy_noise_is_more_even_and_as_bright(monkeypatch):
    sky = np.zeros((256, 320, 3)) + np.linspace((110, 150, 210), (150, 180, 225), 256)[:, None]
    clean, inside = np.hstack([np.vstack([COLOUR, COLOUR]), sky]), np.s_[32:-32, 160:-32]
    noisy = corrupt(clean, 57, 0.3)
    even = (denoise(noisy, as_float=True).image - clean)[inside]
    monkeypatch.setattr(correction, "blotches", lambda planes, sigma: 0 * planes)
    blotchy = (denoise(noisy, as_float=True).image - clean)[inside]
    assert rms(even - even.mean(axis=2, keepdims=True)) < 0.8 * rms(blotchy - blotchy.mean(axis=2, keepdims=True))
    np.testing.assert_allclose(even.mean(axis=2), blotchy.mean(axis=2), atol=0.01)


def test_blotches_and_waves_go_by_the_noise_of_all_channels(monkeypatch):
    ramp = np.linspace(0, 255, 192)[:, None]
    noisy = corrupt(ramp + np.random.default_rng(0).normal(0, (8, 24, 24), (128, 192, 3)), 0, 0.1)
    levels, stated, windows_of = [], [], waves.Windows.of

    def watched(*arguments):
        windows = windows_of(*arguments)
        stated.append(np.median(windows.facts[..., 3] / windows.facts[..., 2]))
        return windows

    monkeypatch.setattr(waves.Windows, "of", watched)
    monkeypatch.setattr(correction, "blotches", lambda planes, sigma: levels.append(255 * sigma.mean()) or 0 * planes)
    denoise(noisy)
    assert levels == [pytest.approx((8**2 / 3 + 24**2 * 2 / 3) ** 0.5 / 0.8**0.5, rel=0.1)]
    assert stated == [pytest.approx(1, rel=0.2)] * 2
