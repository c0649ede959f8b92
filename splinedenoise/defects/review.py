"""A second look at strays, against a restored picture.

A mean of neighbours misses every edge and weave, so the first look rejects good samples there and lets strays pass.
What the restored picture leaves unexplained is little more than the noise.
"""

import numpy as np

from ..noise.likelihood import Fit
from ..noise.model import NoiseModel
from .forecast import Forecast, neighbour_sum
from .strays import firmed

# From this density of strays up, a second look gains a quarter of a decibel or more, and is worth twice the time.
WORTH_A_REVIEW = 0.015
_ROUNDS = 2
# Pixels across the window whose residuals give the scale.
_WINDOW = 9
# A picture follows its own samples a little, which leaves them this share of their deviation.
_LEFT_IN_RESIDUAL = 0.9
# Residuals have tails as light as departures from a mean of so many neighbours would.
_AS_IF_NEIGHBOURS = np.float32(48)


def review_strays(fit: Fit, picture: np.ndarray, noise: NoiseModel) -> np.ndarray:
    """The probability that each of a plane's samples is good. Extremes, gaps and exact samples keep theirs."""
    residual, trust = fit.values - picture, fit.trust
    is_open, least = fit.inner & ~fit.exact, _LEFT_IN_RESIDUAL * noise.least_scale(picture)
    for _ in range(_ROUNDS):
        scatter = neighbour_sum(trust * residual * residual, _WINDOW) / (neighbour_sum(trust, _WINDOW) + 1e-3)
        scale = _LEFT_IN_RESIDUAL * np.maximum(np.sqrt(scatter.clip(0, np.inf)), least)
        odds = Forecast(residual, scale, np.array(_AS_IF_NEIGHBOURS)).odds_against(noise.impulses)
        trust = np.where(is_open, 1 / (1 + odds), fit.trust)
    return np.where(is_open, firmed(trust), fit.trust)
