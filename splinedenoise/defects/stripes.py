"""Thermal, line-scan and X-ray sensors give each column its own offset and gain. Rows are treated as columns, turned.

The step from a column to the next is `d_j = (s_(j+1) - s_j) a + e_j`, where e is the picture's own, and a is 1 for
offsets and the brightness for gains. Each band of rows measures d where it is calm. What the bands share is stripes,
and what they do not shows the size of e. The stripes minimise `sum (d - diff(s) a)^2 / var(e) + sum s^2 / tau^2`,
where tau^2 is the variance of their Gaussian prior. Merely summing the steps would drift.

Whichever of offsets and gains suits the bands better is fitted first. A second fit then takes what still changes with
the brightness along each column.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import linalg, ndimage

from ..filters import known_median, run_sum

_BANDS, _FEWEST_ROWS = 16, 2
# Rows, over which a step must be steady to count as calm.
_CALM_ROWS = 5
_ROUNDS = 4
# A band's error is judged over so many columns, and counts this many times, because neighbouring bands share it.
_NEARBY, _SLOPE_ERROR = 5, 3
# No two offsets differ by more than this many tau.
_GREATEST_STEP = 4.2
# The picture's own steps follow Student's t with so many degrees of freedom: a long upright edge is rare, but happens.
_FREEDOM = 3
# The median of a squared standard normal value.
_MEDIAN_SQUARE = 0.455
# Stripes are believed if the signs in the frame's two halves have this correlation, and this many standard errors.
_AGREEMENT, _SURE = 0.2, 4
# They are plain if all quarters agree in this share of columns, and they are this many deviations of the noise high.
_PLAIN_AGREEMENT, _PLAIN_HEIGHT = 0.45, 0.4
_FEWEST_COLUMNS = 32
# Rounds of backfitting, which may change only what a blur over so many columns would remove.
_BACKFITS, _SLOW = 3, 2
# Gains come first only if they lower the misfit by this much.
_BETTER = 0.02


@dataclass(frozen=True)
class Steps:
    """In each band of rows, the step from each column to the next has a calm mean, a weight, and a brightness."""

    means: np.ndarray
    weights: np.ndarray
    levels: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, usable: np.ndarray, sigma: float) -> "Steps":
        """Measure the steps of a plane whose noise is `sigma`, weighing most the rows in which they are steady."""
        steps, known = np.diff(values), usable[:, 1:] & usable[:, :-1]
        # A stripe is the same in every row, so it does not affect this measure of calm.
        change = np.zeros_like(steps)
        change[1:] = np.square(np.diff(steps, axis=0)) * (known[1:] & known[:-1])
        calm = known / (2 * sigma**2 + run_sum(change, _CALM_ROWS) / np.float32(_CALM_ROWS / 2) + 1e-20)

        def summed(rows: slice) -> list[np.ndarray]:
            off = steps[rows] - known_median(steps[rows], known[rows])
            weights = calm[rows] / (1 + off * off * calm[rows] / _FREEDOM)
            fields = weights, weights * steps[rows], weights * (values[rows, 1:] - steps[rows] / 2)
            return [field.sum(axis=0, dtype=float) for field in fields]

        edges = np.linspace(0, len(steps), _BANDS + 1).astype(int)
        totals, sums, levels = np.stack([summed(slice(*band)) for band in pairwise(edges)], axis=1)
        return cls(sums / (totals + 1e-30), totals, levels / (totals + 1e-30))

    def pooled(self, a: np.ndarray, bands: slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """Regress the steps of some bands robustly on `a`, and give each column's slope and its variance."""
        means, weights, a = self.means[bands], self.weights[bands] + 1e-30, a[bands]
        is_telling = (weights > 1e-20) & (2 * np.abs(a) > np.abs(a).max(axis=0))
        slope = known_median(means / np.where(is_telling, a, 1), is_telling)
        for _ in range(_ROUNDS):
            # A band's error is mostly the picture's slope, which is about as large in the columns nearby.
            off = np.square(means - slope * a)
            nearby = run_sum((off * (weights > 1e-20)).T, _NEARBY).T / _NEARBY
            trust = 1 / (1 / weights + _SLOPE_ERROR * nearby + off / _FREEDOM)
            information = (trust * a * a).sum(axis=0) + 1e-30
            slope = (trust * a * means).sum(axis=0) / information
        return slope, 1 / information

    def misfit(self, a: np.ndarray) -> float:
        """Measure what stripes in proportion to `a` leave of the bands' second differences, in the mean logarithm."""
        left, weights = (
            np.diff(self.means - self.pooled(a)[0] * a),
            np.minimum(self.weights[:, 1:], self.weights[:, :-1]),
        )
        return float(np.log1p(left * left * weights).mean())


def column_stripes(values: np.ndarray, usable: np.ndarray, sigma: float, black: float) -> tuple[np.ndarray, np.ndarray]:
    """Estimate what stripes add to each column of a plane, as an offset and a share of the value. Both may be all 0.

    The plane's noise is `sigma`, and without light it would be `black`.
    """
    if _is_too_small(values):
        return np.zeros(values.shape[1]), np.zeros(values.shape[1])
    steps = Steps.of(values, usable, sigma)
    flat, light = np.ones_like(steps.means), np.maximum(steps.levels - black, 0)
    is_gain = steps.misfit(light) < steps.misfit(flat) - _BETTER
    a = light if is_gain else flat
    first = _fit_stripes(steps, a)
    for _ in range(_BACKFITS if first.any() else 0):
        # The picture's slope changes little from column to column, and shows once the stripes are mostly gone.
        slopes = ndimage.median_filter(steps.means - np.diff(first) * a, (1, _NEARBY), mode="nearest")
        change = _fit_stripes(replace(steps, means=steps.means - slopes), a) - first
        # Slow changes would only have been traded with those slopes.
        first += change - ndimage.gaussian_filter1d(change, _SLOW)
    gains = -np.expm1(-first) if is_gain else np.zeros_like(first)
    offsets = -black * gains if is_gain else first
    steps = replace(steps, means=steps.means - np.diff(first) * a)
    usual = np.average(steps.levels, axis=0, weights=steps.weights + 1e-30)
    further = _fit_stripes(steps, steps.levels - usual) * first.any()
    return offsets - further * (np.r_[usual[0], usual] + np.r_[usual, usual[-1]]) / 2, gains + further


def _fit_stripes(steps: Steps, a: np.ndarray) -> np.ndarray:
    """Solve for each column's stripe, in units of `a`. All are 0 unless the two halves of the rows agree."""
    stripes = np.zeros(a.shape[1] + 1)
    upper, lower = (np.diff(steps.pooled(a, half)[0]) for half in (slice(_BANDS // 2), slice(_BANDS // 2, None)))
    agreement = np.mean(np.sign(upper * lower))
    # A second difference of the stripes has six times their variance.
    tau2 = (np.median(np.square(upper + lower)) - np.median(np.square(upper - lower))) / _MEDIAN_SQUARE / 4 / 6
    if tau2 <= 0 or agreement < max(_AGREEMENT, _SURE / len(upper) ** 0.5):
        return stripes
    d, variance = steps.pooled(a)
    for _ in range(_ROUNDS):
        # What no plausible stripes explain is an edge in the picture, or a dead line.
        excess = np.maximum(np.square(d) - _GREATEST_STEP**2 * tau2, 0)
        w = 1 / (variance + excess + np.square(d - np.diff(stripes)) * stripes.any() / _FREEDOM)
        matrix = np.array([np.r_[0, -w], np.r_[w, 0] + np.r_[0, w] + 1 / tau2])
        stripes = linalg.solveh_banded(matrix, np.r_[0, w * d] - np.r_[w * d, 0])
    return stripes


def has_plain_stripes(values: np.ndarray, usable: np.ndarray, sigma: float) -> bool:
    """Say whether most columns stand out from their neighbours alike in every quarter of the rows."""
    if _is_too_small(values):
        return False
    bends, known = np.diff(values, 2), usable[:, 2:] & usable[:, 1:-1] & usable[:, :-2]
    quarters = np.array(
        [known_median(*pair) for pair in zip(np.array_split(bends, 4), np.array_split(known, 4), strict=True)]
    )
    agree = np.abs(np.sign(quarters).sum(axis=0)) == len(quarters)
    height = np.sqrt(np.median(np.square(quarters.mean(axis=0))) / _MEDIAN_SQUARE / 6)
    return bool(agree.mean() > _PLAIN_AGREEMENT and height > _PLAIN_HEIGHT * sigma > 0)


def _is_too_small(plane: np.ndarray) -> bool:
    return len(plane) < _BANDS * _FEWEST_ROWS or plane.shape[1] < _FEWEST_COLUMNS
