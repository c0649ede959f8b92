"""Clean test pictures and noise that does not come from the product."""

from pathlib import Path

import numpy as np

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
