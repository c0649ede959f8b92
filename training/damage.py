"""The ways in which training pictures are spoilt. Pictures are on a 0..1 scale, shaped (row, column, channel)."""

import io

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage


def spoil(rng: Generator, clean: np.ndarray) -> np.ndarray:
    kinds = [_gaussian_and_impulses, _random_values, _camera, _detector, _smeared, _untouched]
    return np.clip(kinds[rng.choice(len(kinds), p=[0.6, 0.11, 0.19, 0.035, 0.03, 0.035])](rng, clean), 0, 1)


def draw_gaps(rng: Generator, shape: tuple[int, int]) -> np.ndarray:
    """Stuck pixels, dead columns and holes."""
    gaps = rng.random(shape) < rng.uniform(0, 0.1)
    for _ in range(rng.integers(1, 12)):
        top, left = rng.integers(0, shape)
        height, width = rng.integers(2, 13, 2) if rng.random() < 0.6 else (shape[0], rng.integers(1, 4))
        gaps[top : top + height, left : left + width] = True
    if rng.random() < 0.15:
        gaps[top : top + 30, left : left + 30] = True
    return gaps[..., None]


def _gaussian_and_impulses(rng: Generator, clean: np.ndarray) -> np.ndarray:
    sigma = rng.uniform(
        *[(0, 0), (1, 15), (8, 35), (30, 65), (60, 105)][rng.choice(5, p=[0.11, 0.23, 0.38, 0.21, 0.07])]
    )
    density = rng.uniform(*[(0, 0), (0, 0.4), (0.25, 0.7), (0.7, 0.96)][rng.choice(4, p=[0.28, 0.38, 0.26, 0.08])])
    if not sigma and not density:
        density = rng.uniform(0.05, 0.9)
    return _salt_and_pepper(rng, _gaussian(rng, clean, sigma), density)


def _random_values(rng: Generator, clean: np.ndarray) -> np.ndarray:
    noisy = _gaussian(rng, clean, rng.uniform(0, 30) * (rng.random() < 0.85))
    hit = _chances(rng, clean) < rng.uniform(0.01, 0.35)
    return _salt_and_pepper(rng, np.where(hit, rng.random(clean.shape), noisy), max(rng.uniform(-0.15, 0.2), 0))


def _camera(rng: Generator, clean: np.ndarray) -> np.ndarray:
    """Noise that is spread over pixels and channels, depends on brightness, and is often compressed."""

    def grain(channels: int, width: float) -> np.ndarray:
        field = ndimage.gaussian_filter(rng.standard_normal((*clean.shape[:2], channels)), (width, width, 0))
        return field / field.std()

    channels, colourful = clean.shape[2], rng.uniform(0.15, 0.85)
    noise = np.sqrt(1 - colourful) * grain(1, rng.uniform(0.35, 1.05))
    noise = noise + np.sqrt(colourful) * grain(channels, rng.uniform(0.4, 2 if channels > 1 else 1.1))
    noise = noise + rng.uniform(0, 0.45) * grain(channels, rng.uniform(1.5, 4))
    # Shot noise grows with the light, but a tone curve can turn that around.
    growth = (clean + 0.1) ** rng.uniform(-0.5, 0.6)
    strength = np.exp(rng.uniform(np.log(2.2), np.log(16))) / 255 * rng.uniform(0.75, 1.25, channels)
    noisy = clean + strength * growth / growth.mean() * noise
    if rng.random() < 0.5:
        noisy = _jpeg(rng, noisy, int(rng.integers(85, 100)))
    return _salt_and_pepper(rng, noisy, rng.uniform(0, 0.2) * (rng.random() < 0.15))


def _detector(rng: Generator, clean: np.ndarray) -> np.ndarray:
    """Shot noise, with hot pixels and gamma spots."""
    noisy = clean + np.sqrt(clean + 0.01) * rng.uniform(0.005, 0.1) * rng.standard_normal(clean.shape)
    spots = (rng.random(clean.shape) < 10 ** rng.uniform(-3.5, -1.3)) * np.exp(rng.uniform(-3.5, 0, clean.shape))
    spill = ndimage.convolve(spots, np.ones((2, 2, 1))) * rng.random(clean.shape) ** 3
    return noisy + spots + spill * (rng.random() < 0.5)


def _smeared(rng: Generator, clean: np.ndarray) -> np.ndarray:
    noisy = _salt_and_pepper(rng, _gaussian(rng, clean, rng.uniform(0, 15)), rng.uniform(0.01, 0.25))
    return _jpeg(rng, noisy, int(rng.integers(70, 98)))


def _untouched(rng: Generator, clean: np.ndarray) -> np.ndarray:
    return clean


def _gaussian(rng: Generator, clean: np.ndarray, levels: float) -> np.ndarray:
    return clean + levels / 255 * rng.standard_normal(clean.shape)


def _salt_and_pepper(rng: Generator, picture: np.ndarray, density: float) -> np.ndarray:
    chances, pepper = _chances(rng, picture), 0.5 if rng.random() < 0.85 else rng.random()
    return np.where(chances < density, chances >= density * pepper, picture)


def _chances(rng: Generator, picture: np.ndarray) -> np.ndarray:
    """Uniform draws for each sample or, sometimes, for each whole pixel."""
    return rng.random(picture.shape if rng.random() < 0.8 else (*picture.shape[:2], 1))


def _jpeg(rng: Generator, picture: np.ndarray, quality: int) -> np.ndarray:
    file = io.BytesIO()
    levels = np.rint(np.clip(picture, 0, 1) * 255).astype(np.uint8)
    Image.fromarray(levels.squeeze()).save(file, "JPEG", quality=quality, subsampling=int(rng.integers(3)))
    return np.asarray(Image.open(file)).reshape(picture.shape) / 255
