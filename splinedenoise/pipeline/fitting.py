"""The spline under the full noise model, by expectation-maximisation.

Each round gives every sample a weight, the probability that it is no impulse, and a value, which for a clipped sample
is the mean of the tail that was cut off. Then it fits the ordinary weighted spline.
"""

import numpy as np
from scipy import special

from ..defects.plateaus import find_plateaus
from ..defects.strays import LEAST_DENSITY, weigh_strays
from ..noise.likelihood import ROOT_TWO_PI, Fit
from ..noise.model import Grain, NoiseModel, Samples
from ..noise.windows import window_sum
from ..spline.penalties import Penalty
from ..spline.problem import Problem

ROUNDS = 6
# The share of t's density that is granted to detail reaching an end of the range.
_DETAIL_AT_EXTREME = 0.1


def fit_plane(
    samples: Samples,
    noise: NoiseModel,
    grain: Grain,
    penalty: Penalty,
    smoothing: float,
    tolerance: float,
    rounds: int = ROUNDS,
) -> Fit:
    """Fit one plane whose Gaussian noise is `grain`."""
    z, impulses = samples.values, noise.impulses
    sigma = max(grain.sigma, noise.step / 4)
    plateaus = find_plateaus(samples, impulses, sigma)
    trust, forecast, _ = weigh_strays(z, samples.inner | plateaus, max(grain.least, noise.step), impulses)
    trust[plateaus] = 1

    # The other extremes: each is an impulse, a clipped sample, or detail that happens to reach the end.
    at = np.flatnonzero((samples.low | samples.high) & ~plateaus)
    end = z.take(at)
    outward = 2 * end - 1
    odds = np.maximum(np.where(end > 0, impulses.salt, impulses.pepper), LEAST_DENSITY) / impulses.spared
    odds = odds.astype(np.float32)
    detail = (_DETAIL_AT_EXTREME * forecast.density().take(at) > odds).astype(np.float32)
    if not all(noise.reached):
        alone = np.where(end > 0, window_sum(samples.high, 3).take(at), window_sum(samples.low, 3).take(at)) == 1
        detail *= ~alone | np.where(end > 0, noise.reached[1], noise.reached[0])
    trust.put(at, detail)
    if not trust.max() > 0.5:
        trust = samples.known.astype(np.float32)

    values, u = z.copy(), None
    neighbours = np.maximum(window_sum(np.ones_like(z), 3).take(at) - 1, 1)
    for left in range(rounds - 1 if at.size > 0 else 0, 0, -1):
        # Each later round damps this one's error.
        u = _solve(values, trust, penalty, smoothing, 3 * 1.8**left * tolerance, u)
        # The neighbours' mean, because a lightly smoothed spline would follow the very sample that is in question.
        beyond = outward * ((window_sum(u, 3).take(at) - u.take(at)) / neighbours - end) / sigma
        beyond = np.clip(beyond, -6, 6)
        clipped = special.ndtr(beyond)
        trust.put(at, np.maximum(clipped / (clipped + odds), detail))
        values.put(at, end + outward * sigma * (beyond + np.exp(-beyond * beyond / 2) / (ROOT_TWO_PI * clipped)))
    u = _solve(values, trust, penalty, smoothing, tolerance, u)
    return Fit(u, np.where(samples.known, values, u), trust, plateaus, samples.inner)


def fit_trusted(samples: Samples, trusted: np.ndarray, penalty: Penalty, smoothing: float, tolerance: float) -> Fit:
    """The plain spline through the trusted samples, as in the paper."""
    trust = trusted.astype(np.float32)
    u = _solve(samples.values, trust, penalty, smoothing, tolerance, None)
    return Fit(u, np.where(trusted, samples.values, u), trust, np.zeros_like(trusted), trusted)


def _solve(
    values: np.ndarray,
    trust: np.ndarray,
    penalty: Penalty,
    smoothing: float,
    tolerance: float,
    start: np.ndarray | None,
) -> np.ndarray:
    if not trust.any():
        return np.zeros_like(values)
    # At a small lambda any weight pins the spline. With this one, a sample pulls in proportion to its probability.
    tie = np.float32(max(smoothing * penalty.diagonal, 1e-12))
    weights = trust * (tie / (tie + (1 - trust)))
    u = Problem(values, weights, penalty, start=start).solve(smoothing, tolerance)
    return u.reshape(values.shape).astype(np.float32, copy=False)
