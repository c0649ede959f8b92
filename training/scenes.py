"""Clean pictures to learn from: crops of photographs, and drawings of what photographs have too little of.

All are float32 on a 0..1 scale, shaped (row, column, 3).
"""

import string
from pathlib import Path

import numpy as np
from numpy.random import Generator
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage


def load_photos(folder: Path) -> list[Image.Image]:
    paths = sorted(
        path for path in folder.iterdir() if path.suffix.lower() in (".png", ".tif", ".tiff", ".jpg", ".jpeg")
    )
    if not paths:
        raise SystemExit(f"{folder}: no photographs there")
    return [Image.open(path).convert("RGB") for path in paths]


def draw_scene(rng: Generator, photos: list[Image.Image], side: int) -> np.ndarray:
    painters = [_photo, _striped_photo, _dead_leaves, _page, _star_field, _smooth_field]
    painter = painters[rng.choice(len(painters), p=[0.68, 0.13, 0.1, 0.045, 0.025, 0.02])]
    scene = painter(rng, photos, side)[..., rng.permutation(3) if rng.random() < 0.5 else slice(None)]
    if rng.random() < 0.5:
        middle = scene.mean()
        scene = middle + (scene - middle) * rng.uniform(0.7, 1.4) + rng.uniform(-0.08, 0.08)
    if rng.random() < 0.25:
        grey = scene.mean(axis=2, keepdims=True)
        scene = grey + (scene - grey) * rng.choice([0, 1.5, 2, 2.5])
    return np.clip(1 - scene if rng.random() < 0.2 else scene, 0, 1).astype(np.float32)


def _photo(rng: Generator, photos: list[Image.Image], side: int) -> np.ndarray:
    photo = photos[rng.integers(len(photos))]
    extent = min(round(side * (1 if rng.random() < 0.4 else rng.uniform(1.1, 2.8))), *photo.size)
    left, top = (int(rng.integers(length - extent + 1)) for length in photo.size)
    crop = photo.crop((left, top, left + extent, top + extent))
    if rng.random() < 0.06:
        crop = crop.resize((side // 2, side // 2), Image.Resampling.LANCZOS)
    resampling = Image.Resampling.LANCZOS if rng.random() < 0.7 else Image.Resampling.BICUBIC
    return np.asarray(crop.resize((side, side), resampling), np.float32) / 255


def _waves(rng: Generator, side: int, scale: float) -> np.ndarray:
    """A smooth random field of unit strength that changes over about `scale` pixels."""
    knots = rng.standard_normal((int(side / scale) + 2,) * 2).astype(np.float32)
    return np.asarray(Image.fromarray(knots).resize((side, side), Image.Resampling.BICUBIC))


def _stripes(rng: Generator, side: int) -> np.ndarray:
    """A grating that bends like cloth."""
    row, column = np.mgrid[:side, :side]
    angle = rng.uniform(0, np.pi) if rng.random() < 0.8 else rng.choice([0, np.pi / 2])
    along = row * np.sin(angle) + column * np.cos(angle) + rng.uniform(0, 7) * _waves(rng, side, rng.uniform(30, 90))
    period = np.exp(rng.uniform(np.log(2.4), np.log(12)))
    wave = np.sin(2 * np.pi * along / period)
    return np.tanh(2 * wave + rng.normal()) if period > 5 and rng.random() < 0.5 else wave


def _striped_photo(rng: Generator, photos: list[Image.Image], side: int) -> np.ndarray:
    scene, regions = _photo(rng, photos, side), _waves(rng, side, 70)
    for low, high in ((-9, -0.7), (0.1, 0.6), (0.6, 9)):
        pattern = _stripes(rng, side)
        if rng.random() < 0.3:
            pattern = pattern * _stripes(rng, side) if rng.random() < 0.5 else (pattern + _stripes(rng, side)) / 2
        strength = rng.uniform(0.03, 0.22) * (1 + 0.3 * _waves(rng, side, 40)) * ((low < regions) & (regions <= high))
        scene = scene + (ndimage.gaussian_filter(strength, 0.8) * pattern)[..., None] * rng.normal(1, 0.2, 3)
    return scene


def _dead_leaves(rng: Generator, photos: list[Image.Image], side: int) -> np.ndarray:
    """Overlapping shapes of all sizes, in a photograph's colours."""
    palette = (_photo(rng, photos, 64) * 255).astype(int).reshape(-1, 3)
    size = 3 * side
    canvas = Image.new("RGB", (size, size), tuple(palette[0]))
    pen = ImageDraw.Draw(canvas)
    smallest = rng.uniform(6, 40)
    for _ in range(int(30_000 / smallest**1.3)):
        x, y = rng.uniform(0, size, 2)
        radius = min(smallest / np.sqrt(rng.uniform(1e-3, 1)), size / 3)
        colour, shape = tuple(palette[rng.integers(len(palette))]), rng.random()
        if shape < 0.4:
            pen.ellipse((x - radius, y - radius, x + radius, y + radius), colour)
        elif shape < 0.85:
            pen.regular_polygon((x, y, radius), int(rng.integers(3, 6)), rng.uniform(0, 360), colour)
        else:
            pen.line((x, y, *(rng.normal((x, y), 5 * radius))), colour, int(rng.integers(2, 10)))
    scene = np.asarray(canvas.resize((side, side), Image.Resampling.LANCZOS), np.float32) / 255
    return scene + rng.uniform(0, 0.3) * (_photo(rng, photos, side) - 0.5)


def _page(rng: Generator, photos: list[Image.Image], side: int) -> np.ndarray:
    """Text, rules and solid shapes: on paper, on a photograph, or in one bit."""
    ink = Image.new("L", (side, side))
    pen = ImageDraw.Draw(ink)
    for _ in range(rng.integers(3, 16)):
        text = "".join(rng.choice(list(string.ascii_letters + string.digits + "   .,"), 24))
        font = ImageFont.load_default(int(rng.integers(9, 44)))
        pen.text(tuple(rng.integers(-20, side - 20, 2)), text, 255, font, stroke_width=int(rng.random() < 0.2))
    for _ in range(rng.integers(5)):
        pen.line(rng.integers(0, side, 4).tolist(), 255, int(rng.integers(1, 4)))
        x, y, radius = *rng.uniform(0, side, 2), rng.uniform(4, 40)
        pen.regular_polygon((x, y, radius), int(rng.choice([3, 4, 30])), int(rng.choice([0, 20, 70])), 255)
    cover = np.asarray(ink, np.float32)[..., None] / 255
    style = rng.random()
    if style < 0.5:
        return np.repeat(1 - (cover > 0.5 if style < 0.3 else cover), 3, axis=2).astype(np.float32)
    paper = _photo(rng, photos, side) if style < 0.7 else rng.uniform(0.6, 1, 3)
    return paper * (1 - cover) + rng.uniform(0, 0.4, 3) * cover


def _star_field(rng: Generator, photos: list[Image.Image], side: int) -> np.ndarray:
    stars = (rng.random((side, side)) < rng.uniform(0.001, 0.008)) * np.exp(rng.uniform(-4, 0, (side, side)))
    glow = ndimage.gaussian_filter(stars, rng.uniform(0.9, 2.5))
    sky = rng.uniform(0.05, 0.2) + rng.uniform(0, 0.02) * _waves(rng, side, 80)
    return (sky + 0.7 * glow / glow.max())[..., None] * rng.uniform(0.8, 1, 3)


def _smooth_field(rng: Generator, photos: list[Image.Image], side: int) -> np.ndarray:
    return rng.uniform(0.1, 0.9, 3) + rng.choice([0, 0.03, 0.1]) * _waves(rng, side, 120)[..., None]
