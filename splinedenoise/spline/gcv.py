"""Choosing lambda by generalised cross-validation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .problem import Problem

_RATIO = 2.5


@dataclass(frozen=True)
class Choice:
    """The chosen lambda, and (lambda, GCV score) at every value tried, in rising order.

    `variance` is the noise that the residuals show near that lambda.
    """

    smoothing: float
    curve: tuple[tuple[float, float], ...]
    variance: float = 0.0


def choose_smoothing(
    problems: Sequence[Problem],
    guess: float,
    bounds: tuple[float, float],
    tolerance: float,
    variance: tuple[float, float] = (0, math.inf),
) -> Choice:
    """Minimise `n RSS / (n - trace)^2`, pooled over the problems, walking downhill from `guess`.

    GCV is Mallows' `RSS + 2 sigma^2 trace` with the fit's own estimate of sigma^2, which fails at low noise, where the
    curve is flat. Given bounds on the noise `variance`, lambda stays between Mallows' choices for those bounds.
    """
    count = sum(problem.count for problem in problems)
    guess = min(max(guess, bounds[0]), bounds[1])
    first, last = (math.log(bound / guess, _RATIO) for bound in bounds)
    misfits: dict[int, np.ndarray] = {}

    def misfit(step: int) -> np.ndarray:
        if step not in misfits:
            misfits[step] = np.sum([problem.misfit(guess * _RATIO**step, tolerance) for problem in problems], axis=0)
        return misfits[step]

    def gcv(step: int) -> float:
        rss, freedom = misfit(step)
        return float(count * rss / max(freedom, 1e-30) ** 2)

    def mallows(noise: float) -> Callable[[int], float]:
        return lambda step: float(misfit(step) @ (1, -2 * noise))

    least, most = variance
    floor = _descend(mallows(least), first, last) if least > 0 else first
    ceiling = last if most == math.inf else _descend(mallows(most), floor, last) if most > 0 else floor
    best = _descend(gcv, floor, ceiling)
    rss, freedom = misfit(round(best))
    curve = tuple((guess * _RATIO**step, gcv(step)) for step in sorted(misfits))
    return Choice(guess * _RATIO**best, curve, float(rss / max(freedom, 1e-30)))


def _descend(score: Callable[[int], float], first: float, last: float) -> float:
    """The local minimum nearest to step 0 within [first, last], refined by a parabola."""
    lowest, highest = round(first), round(last)
    step = min(max(0, lowest), highest)
    for direction in (1, -1):
        while lowest <= step + direction <= highest and score(step + direction) < score(step):
            step += direction
    below, here, above = score(step - 1), score(step), score(step + 1)
    bend = below - 2 * here + above
    shift = (below - above) / (2 * bend) if bend > 0 else float(np.sign(below - above))
    return min(max(step + min(max(shift, -1), 1), first), last)
