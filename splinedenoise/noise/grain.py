"""The strength of the Gaussian noise, read where the picture is calmest.

The data and simulated noise of unit strength pass through the same spline, with the same gaps. The ratio of the two
residuals' floors is sigma, whatever the filter's gain and however far chance pulls a floor down.
"""

import math

import numpy as np

from ..spline.mesh import Mesh
from ..spline.penalties import Penalty
from ..spline.problem import Problem
from .densities import CELL
from .model import Grain
from .windows import cell_sum, window_sum

_SMOOTHING = 0.3
_LEAK = 0.25
_UNEVEN = 1.2
_FEWEST_SAMPLES = 12
_FEWEST_WINDOWS = 24
_BRIGHTNESS_BANDS = 4


def estimate_grain(values: np.ndarray, good: np.ndarray, saturated: np.ndarray, variance_left: np.ndarray) -> Grain:
    """One channel's noise, from the `good` samples of a stack of patches, away from `saturated` areas.

    `variance_left` is the share of the variance that survives clipping in each cell.
    """
    weights = good.astype(np.float32)
    counts = cell_sum(weights, CELL)
    open_cells = cell_sum(saturated, CELL) == 0
    typical = counts[open_cells].mean() if open_cells.any() else 0
    side = 3 if typical > 10 else 5

    def pool(cells: np.ndarray) -> np.ndarray:
        return window_sum(cells * open_cells, side)

    extent = window_sum(np.ones_like(counts), side)
    usable = (pool(counts) >= np.maximum(0.3 * typical * extent, _FEWEST_SAMPLES)) & (
        pool(counts * 0 + 1) >= 0.8 * extent
    )
    if usable.sum() <= 0.02 * usable.size or _is_drawing(values, good):
        return Grain.white(0.0)

    noise = np.random.default_rng(0).standard_normal(values.shape, np.float32)
    count, exposure = pool(counts)[usable], pool(counts * variance_left)[usable]
    energies = [
        (
            pool(_residual_energy(values, weights, binning))[usable] / exposure,
            pool(_residual_energy(noise, weights, binning))[usable] / count,
        )
        for binning in (1, 2)
    ]

    def strength(scale: int, windows: np.ndarray) -> float:
        measured, simulated = energies[scale]
        return math.sqrt(_floor(measured[windows]) / max(_floor(simulated[windows]), 1e-12))

    brightness = pool(cell_sum(weights * values, CELL))[usable] / count
    bands = np.array_split(np.argsort(brightness), np.clip(len(count) // _FEWEST_WINDOWS, 1, _BRIGHTNESS_BANDS))
    fine, coarse = (np.array([strength(scale, band) for band in (np.arange(len(count)), *bands)]) for scale in (0, 1))
    # White noise is equally strong at both scales. What more there is at the coarse one is texture, and leaks.
    texture = np.maximum(coarse**2 - fine**2, 0)
    calmest = max(fine[0] ** 2 - _LEAK * texture[0], fine[0] ** 2 / 3)
    # Noise that grows with brightness is stronger than where it is calmest. Only what is plainly white counts here.
    average = np.maximum(fine[1:] ** 2 - texture[1:], 0).mean()
    return Grain(
        sigma=min(math.sqrt(average if average > _UNEVEN * calmest else calmest), 0.6),
        brightness=tuple(float(np.median(brightness[band])) for band in bands),
        fine=tuple(fine[1:].tolist()),
        coarse=tuple(coarse[1:].tolist()),
    )


def _is_drawing(values: np.ndarray, good: np.ndarray) -> bool:
    """Whether most neighbours are exactly equal. Small print can leave no window calm, and yet have no noise."""
    pairs = good[..., 1:] & good[..., :-1]
    return np.count_nonzero(pairs & (values[..., 1:] == values[..., :-1])) > max(0.7 * pairs.sum(), 0.2 * pairs.size)


def _residual_energy(values: np.ndarray, weights: np.ndarray, binning: int) -> np.ndarray:
    """Per cell, the squared residuals of a light smoothing of the binned samples."""
    if binning > 1:
        sums, weights = cell_sum(values * weights, binning), cell_sum(weights, binning)
        values, weights = sums / np.maximum(weights, 1), weights / binning**2
    penalty = Penalty("mixed", Mesh.of_pixels(values.shape[1:]))
    squares = np.zeros_like(values)
    for z, w, square in zip(values, weights, squares, strict=True):
        if w.any():
            # A trace of weight at the mean keeps holes from calling for the slow solver.
            filled = np.where(w > 0, z, (w * z).sum() / w.sum())
            tolerance = 0.3 * float(np.median(np.abs(np.diff(z[w > 0][:4096], append=0)))) + 1e-7
            u = Problem(filled, w + np.float32(2e-3 * w.mean()), penalty).solve(_SMOOTHING, tolerance)
            square[:] = w * (z - u.reshape(z.shape)) ** 2
    return cell_sum(squares, CELL // binning)


def _floor(energies: np.ndarray) -> float:
    """The mean of the calmest windows, less the very calmest, which may be a caption or a flat border."""
    ranked = np.sort(energies)
    return float(ranked[int(0.02 * len(ranked)) : int(0.12 * len(ranked)) + 1].mean())
