"""Which scenes meet which sensors, and how often."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.random import Generator
from PIL import Image

from training import cameras, detectors, impulses, specimens
from training.fields import blur
from training.scenes import draw_photo, draw_scene
from training.thickets import draw_thicket

Pair = tuple[np.ndarray, np.ndarray]
# One picture in this many is held out of training, to judge it by.
_HELD_OUT = 12


@dataclass(frozen=True)
class Library:
    photos: list[Image.Image]
    micrographs: list[Image.Image]

    @classmethod
    def load(cls, photos: Path, micrographs: Path | None, held_out: bool) -> "Library":
        return cls(_load(photos, "RGB", held_out), _load(micrographs, "F", held_out) if micrographs else [])


def _load(folder: Path, mode: str, held_out: bool) -> list[Image.Image]:
    paths = sorted(p for p in folder.iterdir() if p.suffix.lower() in (".png", ".tif", ".tiff", ".jpg", ".jpeg"))
    if len(paths) < 2:
        raise SystemExit(f"{folder}: needs at least two pictures")
    return [Image.open(path).convert(mode) for at, path in enumerate(paths) if (at % _HELD_OUT == 1) == held_out]


def _in_levels(
    spoil: Callable[[Generator, np.ndarray], np.ndarray], draw: Callable[..., np.ndarray] = draw_scene
) -> Callable[..., Pair]:
    def recipe(rng: Generator, library: Library, side: int, channels: int) -> Pair:
        top = 255 if rng.random() < 0.85 else 65535
        clean = np.rint(_with_channels(rng, draw(rng, library.photos, side), channels) * top)
        return clean, np.rint(np.clip(spoil(rng, clean / top), 0, 1) * top).astype(np.uint16)

    return recipe


def _camera(rng: Generator, library: Library, side: int, channels: int) -> Pair:
    scene = (draw_photo if rng.random() < 0.75 else draw_scene)(rng, library.photos, side)
    clean, noisy = np.split(_with_channels(rng, np.vstack(cameras.photograph(rng, scene)), channels), 2)
    return 255 * clean, np.rint(255 * noisy).astype(np.uint8)


def _measured(sensor: Callable[[Generator, np.ndarray], Pair], photo_share: float) -> Callable[..., Pair]:
    def recipe(rng: Generator, library: Library, side: int, channels: int) -> Pair:
        if rng.random() < photo_share ** (1 / channels):
            scene = _with_channels(rng, draw_scene(rng, library.photos, side), channels).astype(float)
            return sensor(rng, scene if rng.random() < 0.65 else blur(scene, rng.uniform(0.3, 1.3)) ** 2.2)
        # Stains that overlap a little, or one subject in one tint.
        layers = np.dstack([_specimen(rng, library, side) for _ in range(rng.choice([1, channels]))])
        scene = layers @ (np.eye(layers.shape[2], channels) + rng.random((layers.shape[2], channels)) ** 2)
        return sensor(rng, scene / max(scene.max(), 1e-9))

    return recipe


def _specimen(rng: Generator, library: Library, side: int) -> np.ndarray:
    if library.micrographs and rng.random() < 0.35:
        return specimens.micrograph(rng, library.micrographs, side)
    return (specimens.tissue, specimens.sky, specimens.shadowgraph)[rng.choice(3, p=[0.6, 0.25, 0.15])](rng, side)


def _with_channels(rng: Generator, scene: np.ndarray, channels: int) -> np.ndarray:
    return scene if channels == 3 else scene @ rng.dirichlet([3, 6, 1.5])[:, None]


# Each recipe, with its share of the grey and of the colour examples. It gives a clean and a noisy picture.
RECIPES: dict[str, tuple[Callable[[Generator, Library, int, int], Pair], float, float]] = {
    "impulses": (_in_levels(impulses.gaussian_and_impulses), 0.39, 0.415),
    "gaps": (_in_levels(impulses.light_noise), 0.04, 0.025),
    "random": (_in_levels(impulses.random_values), 0.08, 0.05),
    "smeared": (_in_levels(impulses.smeared_impulses), 0.01, 0.015),
    "clean": (_in_levels(lambda rng, clean: clean), 0.02, 0.02),
    "grain": (_in_levels(cameras.grainy), 0.03, 0.08),
    "camera": (_camera, 0.04, 0.205),
    "counts": (_measured(detectors.counter, 0.4), 0.14, 0.05),
    "multiplier": (_measured(detectors.multiplier, 0.1), 0.08, 0.02),
    "toned": (_measured(detectors.counted_picture, 0.9), 0.03, 0.02),
    "render": (_measured(detectors.render, 0.9), 0.02, 0.03),
    "calm": (_measured(detectors.calm_frame, 0), 0.03, 0.02),
    "mottled": (_measured(detectors.mottled, 0.3), 0.03, 0.01),
    "thicket": (_in_levels(impulses.light_noise, draw_thicket), 0.06, 0.04),
}


def draw_recipe(rng: Generator, channels: int) -> str:
    return str(rng.choice(list(RECIPES), p=[grey if channels == 1 else colour for _, grey, colour in RECIPES.values()]))
