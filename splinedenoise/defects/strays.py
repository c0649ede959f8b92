"""Impulses of any value: hot and dead pixels, gamma spots, random values, salt smeared by JPEG.

A good sample follows Student's t around its trusted neighbours, with their own scatter as its scale. That scale holds
the local noise and the local detail alike, so a star, whose flanks scatter as much as its peak, is no outlier.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..noise.model import Impulses
from ..noise.windows import in_large_group, window_sum
from .stars import find_stars

# No image is taken to be free of impulses: a lone hot pixel must still be found.
LEAST_DENSITY = 1e-5
# Fewer strays than this disturb neither the other estimates nor each other.
FEW_STRAYS = 0.005
_FEW_SALT = 0.01
_CLEARLY_OUT = 3.5
_SHORTEST_LINE = 5


@dataclass(frozen=True)
class Forecast:
    """What its neighbours say of each sample: its departure from their mean, and the t distribution to expect."""

    departure: np.ndarray
    scale: np.ndarray
    freedom: np.ndarray

    def density(self) -> np.ndarray:
        """The t density of each departure, in units of the scale."""
        ratio = self.departure / self.scale
        return 0.39 * np.exp(np.maximum(-(self.freedom + 1) / 2 * np.log(1 + ratio * ratio / self.freedom), -60))

    def odds_against(self, impulses: Impulses) -> np.ndarray:
        """How much likelier each sample is to be an impulse than to be good.

        A few strays are always given log-uniform heights, like warm samples, or none would be found in deep data.
        """
        warm = np.float32(abs(impulses.warm) / 3) * (self.departure * impulses.warm > 0) if impulses.warm else 0
        height = np.maximum(np.abs(self.departure), _CLEARLY_OUT * self.scale)
        impulse = 0.7 * impulses.stray + (0.02 * impulses.stray + warm) / height
        return impulse * self.scale / ((1 - impulses.stray) * self.density())


def weigh_strays(
    values: np.ndarray, usable: np.ndarray, least_scale: float, impulses: Impulses, learn: bool = False
) -> tuple[np.ndarray, Forecast, Impulses]:
    """The probability that each usable sample is good, the last forecast, and the impulses.

    With `learn`, their densities are estimated along the way.
    """
    suspects = _suspects(values, usable, least_scale, impulses)
    # The brightest star of all is at the top of the range.
    stars = find_stars(values, usable, suspects | (values >= 1) & (impulses.salt < _FEW_SALT))
    trust = (usable & (stars | ~suspects)).astype(np.float32)
    for _ in range(_rounds(impulses, least_scale)):
        # Cubed, because a half-trusted stray would widen the scale enough to let its like back in.
        forecast = _forecast(values, trust * trust * trust, least_scale)
        forecast.departure[stars] = 0
        if learn:
            stray, warm = _estimate_densities(values, usable, forecast)
            impulses = replace(impulses, stray=stray, warm=warm)
        trust = usable / (1 + forecast.odds_against(impulses))
        if learn and _rounds(impulses, float(np.median(forecast.scale.ravel()[::7]))) == 1:
            break
    return trust, forecast, impulses


def _rounds(impulses: Impulses, least_scale: float) -> int:
    """Each round uncovers strays that others hid, so dense ones need more. In heavy noise, a few hide nothing."""
    if _CLEARLY_OUT * least_scale > 0.5 and impulses.stray + abs(impulses.warm) < FEW_STRAYS:
        return 1
    return 3 + int(10 * impulses.stray)


def _suspects(values: np.ndarray, usable: np.ndarray, least_scale: float, impulses: Impulses) -> np.ndarray:
    """Small groups unlike the local majority. Without this start, a cluster's members vouch for each other."""
    trust = usable.astype(np.float32)
    for _ in range(_rounds(impulses, least_scale)):
        departure = values - _neighbour_sum(trust * values) / (_neighbour_sum(trust) + 1e-6)
        scatter = window_sum(trust * np.abs(departure), 7) / (window_sum(trust, 7) + 1e-6)
        ratio = np.minimum(
            np.square(departure / ((2.5 - 2 * impulses.stray) * np.maximum(scatter, 0.8 * least_scale))), 1e4
        )
        trust = usable / (1 + ratio * ratio)
    out = usable & (ratio > 2)
    above, below = out & (departure > 0), out & (departure < 0)
    return (
        out
        & ~in_large_group(above, impulses.cluster + 1, _SHORTEST_LINE)
        & ~in_large_group(below, impulses.cluster + 1, _SHORTEST_LINE)
    )


def _forecast(values: np.ndarray, trust: np.ndarray, least_scale: float) -> Forecast:
    count = _neighbour_sum(trust)
    weighted = trust * values
    near = count + 2 * _neighbour_sum(trust, 3)
    departure = values - (_neighbour_sum(weighted) + 2 * _neighbour_sum(weighted, 3)) / (near + 1e-6)
    scatter = _neighbour_sum(trust * departure * departure) / (count + 1e-6)
    # With hardly any neighbours, anything may be expected.
    scale = np.sqrt(np.maximum(scatter, 0) + 0.1 * np.clip(2 - count, 0, 1))
    return Forecast(departure, np.maximum(scale, least_scale), np.clip(count / 1.5, 1, 4 + count / 6))


def _estimate_densities(values: np.ndarray, usable: np.ndarray, forecast: Forecast) -> tuple[float, float]:
    """Count the impulses that are clearly out, and divide by the share of the range in which they would be."""
    usable = usable & (forecast.freedom >= 4)
    # In heavy noise, a scale that is small by chance would make good samples look out.
    typical = np.quantile(forecast.scale[usable][::7], 0.3) if usable.any() else 0
    reach, mean = _CLEARLY_OUT * np.maximum(forecast.scale, typical), values - forecast.departure
    room = np.maximum(mean - reach, 0) + np.maximum(1 - mean - reach, 0)
    exposure = float(((room + 0.04) * usable).sum()) + 1
    out = usable & (np.abs(forecast.departure) > reach)
    clear = Forecast(forecast.departure[out], forecast.scale[out], forecast.freedom[out])
    ratio = clear.odds_against(Impulses(stray=0.5)).astype(float)
    stray = min(len(ratio) / exposure, 0.6)
    for _ in range(12):
        stray = min(float((stray * ratio / (1 - stray + stray * ratio)).sum()) / exposure, 0.6)
    # Detail and strays depart both ways, so only a lopsided excess of modest outliers counts as warm.
    modest = clear.departure[np.abs(clear.departure) < np.minimum(mean, 1 - mean)[out].clip(0.1)]
    above, below = int((modest > 0).sum()), int((modest < 0).sum())
    excess = max(above - 4 * below - 10, 0) - max(below - 4 * above - 10, 0)
    return max(stray, LEAST_DENSITY), float(np.clip(2 * excess / (usable.sum() + 1), -0.3, 0.3))


def _neighbour_sum(field: np.ndarray, side: int = 5) -> np.ndarray:
    total = window_sum(field, side)
    total -= field
    return total
