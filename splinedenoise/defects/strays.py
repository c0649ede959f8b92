"""Impulses of any value: hot and dead pixels, gamma spots, random values, salt smeared by JPEG.

A good sample follows Student's t around its trusted neighbours, with their own scatter as its scale. That scale holds
the local noise and the local detail alike, so a star, whose flanks scatter as much as its peak, is no outlier.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..noise.model import Impulses, NoiseModel
from ..noise.windows import in_large_group, window_max, window_sum
from .crowds import CROWDED, off_mode
from .stars import find_stars

# No image is taken to be free of impulses: a lone hot pixel must still be found.
LEAST_DENSITY = 1e-5
# Fewer strays than this disturb neither the other estimates nor each other.
FEW_STRAYS = 0.005
# From this density up, warm samples hide each other, and touch by chance.
MANY_WARM = 0.03
# One side has half of the scatter, and less once the other side's tail is rejected.
_ONE_SIDED = 3
_FEW_SALT = 0.01
_CLEARLY_OUT = 3.5
_SHORTEST_LINE = 5
# Skew widens the scale by the noise at most this many scales up, or speckle would excuse any height.
_SKEW_REACH = 2


@dataclass(frozen=True)
class Forecast:
    """What its neighbours say of each sample: its departure from their mean, and the t distribution to expect."""

    departure: np.ndarray
    scale: np.ndarray
    freedom: np.ndarray

    def take(self, at: np.ndarray) -> "Forecast":
        return Forecast(self.departure.take(at), self.scale.take(at), self.freedom.take(at))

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
        impulse = 0.7 * impulses.stray / np.maximum(height, 1) + (0.02 * impulses.stray + warm) / height
        return impulse * self.scale / ((1 - impulses.stray) * self.density())


def weigh_strays(
    values: np.ndarray, usable: np.ndarray, noise: NoiseModel, learn: bool = False
) -> tuple[np.ndarray, Forecast, Impulses]:
    """The probability that each usable sample is good, the last forecast, and the impulses.

    With `learn`, their densities are estimated along the way.
    """
    impulses, least_scale = noise.impulses, float(np.min(noise.least_scale(np.zeros((len(noise.variances), 1)))))
    is_crowded = impulses.stray >= CROWDED
    suspects = (
        off_mode(values, usable, impulses.stray) if is_crowded else _suspects(values, usable, least_scale, impulses)
    )
    # The brightest star of all is at the top of the range.
    stars = find_stars(values, usable, suspects | (values == 1) & (impulses.salt < _FEW_SALT))
    trust = (usable & (stars | ~suspects)).astype(np.float32)
    for _ in range(_rounds(impulses, least_scale)):
        # Cubed, because a half-trusted stray would widen the scale enough to let its like back in.
        forecast = _forecast(values, trust * trust * trust, replace(noise, impulses=impulses))
        forecast.departure[stars] = 0
        if learn and not is_crowded:
            stray, warm = _estimate_densities(values, usable, forecast)
            impulses = replace(impulses, stray=min(stray, MANY_WARM) if noise.counted else stray, warm=warm)
        trust = usable / (1 + forecast.odds_against(impulses))
        if learn and not is_crowded and _rounds(impulses, float(np.median(forecast.scale.ravel()[::7]))) == 1:
            break
    # The odds are squared, because a little trust in each of many hot pixels would add up to light.
    return trust**2 / (trust**2 + (1 - trust) ** 2), forecast, impulses


def _rounds(impulses: Impulses, least_scale: float) -> int:
    """Each round uncovers strays that others hid, so dense ones need more. In heavy noise, a few hide nothing."""
    if _CLEARLY_OUT * least_scale > 0.5 and impulses.stray + abs(impulses.warm) < FEW_STRAYS:
        return 1
    return 3 + int(10 * (impulses.stray + abs(impulses.warm)))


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
    if abs(impulses.warm) > MANY_WARM:
        # They form large groups by chance.
        return out & (np.abs(_thin_part(values, departure, impulses.warm)) > np.abs(departure) / 2)
    above, below = out & (departure > 0), out & (departure < 0)
    return (
        out
        & ~in_large_group(above, impulses.cluster + 1, _SHORTEST_LINE)
        & ~in_large_group(below, impulses.cluster + 1, _SHORTEST_LINE)
    )


def _forecast(values: np.ndarray, trust: np.ndarray, noise: NoiseModel) -> Forecast:
    count = _neighbour_sum(trust)
    weighted = trust * values
    near = count + 2 * _neighbour_sum(trust, 3)
    departure = values - (_neighbour_sum(weighted) + 2 * _neighbour_sum(weighted, 3)) / (near + 1e-6)
    squares = trust * departure * departure
    if abs(noise.impulses.warm) > MANY_WARM:
        # The many that were missed widen only their own side.
        squares *= _ONE_SIDED * (departure * noise.impulses.warm < 0)
        departure = _thin_part(values, departure, noise.impulses.warm)
    scatter = _neighbour_sum(squares) / (count + 1e-6)
    # With hardly any neighbours, anything may be expected.
    scale = np.sqrt(np.maximum(scatter, 0) + 0.1 * noise.spread**2 * np.clip(2 - count, 0, 1))
    # The noise a third of the way to the sample gives the deviance of skewed noise, such as Poisson's.
    least_scale = noise.least_scale(values - departure + np.minimum(departure / 3, _SKEW_REACH * scale))
    return Forecast(departure, np.maximum(scale, least_scale), np.clip(count / 1.5, 1, 4 + count / 6))


def _thin_part(values: np.ndarray, departure: np.ndarray, warm: float) -> np.ndarray:
    """As much of each departure as no solid 3 x 3 square has. Warm samples never fill one, and a disc's rim does."""
    sign = np.float32(np.sign(warm))
    return sign * np.minimum(sign * departure, sign * values - window_max(-window_max(-sign * values, 3), 3))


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
