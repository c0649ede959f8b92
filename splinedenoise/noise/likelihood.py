"""A fitted plane, and the information in its samples."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from .model import Impulses

ROOT_TWO_PI = math.sqrt(2 * math.pi)


@dataclass(frozen=True)
class Fit:
    """One plane's spline and what it was fitted to.

    `exact` samples are known to carry no noise. `inner` ones are neither gaps nor extremes.
    """

    spline: np.ndarray
    values: np.ndarray
    trust: np.ndarray
    exact: np.ndarray
    inner: np.ndarray


def information_share(fit: Fit, impulses: Impulses, sigma: float) -> float:
    """Fisher's information in a trusted sample, as a share of that in a Gaussian one that is never clipped."""
    levels = np.linspace(0, 1, 256)
    distance = np.array([levels, 1 - levels]) / max(sigma, 1e-3)
    height, tail = np.exp(-(distance**2) / 2) / ROOT_TWO_PI, special.ndtr(-distance)
    odds = np.array([[impulses.pepper], [impulses.salt]]) / impulses.spared + 1e-9
    information = 1 + (height**2 / (tail + odds) - tail - distance * height).sum(axis=0)
    counts = np.bincount((np.clip(fit.spline[~fit.exact], 0, 1) * 255).astype(np.uint8), minlength=256)
    return float(np.average(information, weights=counts + 1e-9))
