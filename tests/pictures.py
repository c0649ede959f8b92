"""Clean test pictures and noise that does not come from the product."""

from pathlib import Path

import numpy as np
from scipy import ndimage

from splinedenoise import read_image

ROOT = Path(__file__).parent.parent
CAMERA = read_image(ROOT / "sample_images/camera.png").pixels
CHELSEA = read_image(ROOT / "sample_images/chelsea.png").pixels
GREY = CAMERA[60:252, 170:362]
COLOUR = CHELSEA[60:188, 120:248]
PENALTIES = ["gradient", "mixed", "biharmonic"]


def corrupt(clean, sigma, pepper=0.0, salt=None, seed=0):
    rng = np.random.default_rng(seed)
    noisy = np.clip(np.rint(clean + sigma * rng.standard_normal(clean.shape)), 0, 255)
    draw = rng.random(clean.shape)
    noisy[draw < pepper] = 0
    noisy[draw > 1 - (pepper if salt is None else salt)] = 255
    return noisy.astype(np.uint8)


def decibels(clean, result):
    return 10 * np.log10(255**2 / max(np.mean((clean.astype(float) - result) ** 2), 1e-12))


def blur(image, width):
    return ndimage.gaussian_filter(np.asarray(image, float), width, axes=(0, 1))


def rms(difference):
    return float(np.sqrt(np.mean(np.square(difference, dtype=float))))


def blobs(seed=0, side=192):
    """Soft bright shapes on a dim ground, from 0.03 to 1, as a fluorescence microscope sees."""
    waves = blur(np.random.default_rng(seed).normal(size=(side, side)), 6)
    return 0.03 + 0.97 * blur(waves > 0.8 * waves.std(), 1.5)


def star_field(width, side=192, peak=8000):
    """A lattice of stars of rising brightness, at odd places between the pixels."""
    rng, (rows, columns) = np.random.default_rng(9), np.mgrid[:side, :side]
    places = np.mgrid[14:side:27, 14:side:27].reshape(2, -1).T
    heights = np.geomspace(peak / 30, peak, len(places))
    places = places + rng.random(places.shape)
    return sum(
        h * np.exp(-((rows - y) ** 2 + (columns - x) ** 2) / (2 * width**2))
        for h, (y, x) in zip(heights, places, strict=True)
    )
