"""What the network sees, for training and for use alike.

Every feature ignores an offset and is counted in a `unit` that follows the local noise, as is the correction. So the
network treats the dark and the bright parts of a frame alike, at any depth and in any units. Features are squashed, so
that an edge thousands of units high cannot ring across calm ground.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..noise.likelihood import Fit
from ..noise.model import NoiseModel
from ..noise.windows import window_sum
from .field import GROUP, Field

# The network halves the resolution four times. So many pixels are also one group of its columns.
BLOCK = 16
# Each channel has five features at each pixel of a 2 x 2 block, and five for the block.
_OF_A_CHANNEL = 5 * 4 + 5
# The bands of the noise's spectrum that are shown for each channel, as fine and coarse, and for luma and for chroma.
_FINE, _COARSE, _BANDS = 6, 2, (0, 2, 4, 7)
# Features level off at this many units.
_SQUASH = 20
# The features of so many blocks stay in the cache while they are filled in.
_BAND_BLOCKS = 4000
# Where samples are missing, the spline errs by about this share of the picture's spread, whatever the noise.
_ERROR_IN_GAPS = 0.15
# The correction fades on trusted samples as the detail around them passes this many deviations of the noise.
# It fades sooner where gaps make the unit larger than the noise, since the network errs by a share of the unit.
_GATE_DEVIATIONS = 10
# It stays open from this density of strays up, since some of those pass for trusted.
_GATE_STRAYS = 1 / 30


def feature_count(channels: int) -> int:
    """After the channels' own come spectrum and skew."""
    return _OF_A_CHANNEL * channels + len(_BANDS) * min(channels, 2) + 1


@dataclass(frozen=True)
class Description:
    """The network's output is multiplied by `unit` (row, column) and `gate` (channel, row, column).

    The gate closes on trusted samples as the noise vanishes, so that they stay as they are. `sigma` is the noise at
    each sample, and `mean_sigma` its RMS over the channels.
    """

    unit: np.ndarray
    gate: np.ndarray
    sigma: np.ndarray
    mean_sigma: np.ndarray


def describe(fits: Sequence[Fit], noise: NoiseModel, left: np.ndarray | None = None) -> tuple[Field, Description]:
    """The features of each 2 x 2 block, padded to whole `BLOCK`s, and how to read the network's output.

    `noise` has a channel for each of the fits. `left` is the share of its deviation that each sample still has.
    """
    height, width = fits[0].spline.shape
    fits = [_padded(fit) for fit in fits]
    deviations = _deviations(np.array([fit.spline for fit in fits]), noise)
    photon = np.full((1, 1), max(noise.gain or 0, noise.quantum), np.float32)
    if left is not None:
        left = np.pad(left, [(0, 0), (0, -height % BLOCK), (0, -width % BLOCK)], "symmetric")
        # In a mean of n frames, a photon has 1 / n of its height.
        deviations, photon = deviations * left, photon * np.mean(left * left, axis=0)
    sigma = np.sqrt(np.mean(deviations * deviations, axis=0))
    least = np.hypot(_ERROR_IN_GAPS * noise.spread * noise.missing**0.5, max(noise.step, noise.quantum) / 4)
    unit = np.broadcast_to(np.hypot(sigma, np.float32(least)), fits[0].spline.shape)
    features, gates = [], np.empty((len(fits), height, width), np.float32)
    for channel, (fit, deviation) in enumerate(zip(fits, deviations, strict=True)):
        own, gate = _channel(fit, deviation, unit, noise)
        features += own
        gates[channel] = gate[:height, :width]

    strength, powers = _block_mean(sigma / unit), (noise.spectrum.luma, noise.spectrum.chroma)[: len(fits)]
    features += [strength * np.float32(power[band] ** 0.5 - 1) for power in powers for band in _BANDS]
    field = _interleaved([*features, _block_mean(np.minimum(photon / unit, 4))])
    sigmas = np.broadcast_to(deviations, (len(fits), *unit.shape))[:, :height, :width]
    unit, sigma = (np.broadcast_to(plane, unit.shape)[:height, :width] for plane in (unit, sigma))
    return field, Description(unit, gates, sigmas, sigma)


def _interleaved(features: list[np.ndarray]) -> Field:
    """The planes, levelled off, as the channels of a field."""
    height, width = features[0].shape
    field = Field(height, width, len(features))
    for top in range(0, height, rows := max(_BAND_BLOCKS // width, 1)):
        band = levelled_off(np.array([plane[top : top + rows] for plane in features], np.float32))
        field.grouped[top : top + rows] = np.moveaxis(band.reshape(*band.shape[:2], -1, GROUP), 0, -1)
    return field


def levelled_off(units: np.ndarray) -> np.ndarray:
    root = np.square(units * np.float32(1 / _SQUASH))
    root += 1
    return np.divide(units, np.sqrt(root, out=root), out=root)


def _channel(fit: Fit, sigma: np.ndarray, unit: np.ndarray, noise: NoiseModel) -> tuple[list[np.ndarray], np.ndarray]:
    u, per_unit = fit.spline, 1 / unit
    down, across = np.diff(u, axis=0, append=u[-1:]), np.diff(u, axis=1, append=u[:, -1:])
    detail = window_sum(down * down + across * across, 7) / 49
    contrast = np.sqrt(sigma * sigma + detail)
    residual, doubt = fit.values - u, 1 - fit.trust
    # A rejected sample may be right after all; an extreme one only if the detail around it reaches that far.
    plausible = 1 - np.minimum(residual * residual / (9 * detail + 1e-20), ~fit.inner)
    rejected = plausible * doubt * np.clip(residual, -4 * contrast, 4 * contrast)
    planes = down, across, fit.trust * residual, contrast * doubt, rejected
    counted = (np.multiply(plane, per_unit, dtype=np.float32) for plane in planes)
    features = [plane[row::2, column::2] for plane in counted for row in (0, 1) for column in (0, 1)]
    stray, spectrum = noise.impulses.stray + abs(noise.impulses.warm) / 4, noise.spectrum
    fine, coarse = (((spectrum.luma[band] + 2 * spectrum.chroma[band]) / 3) ** 0.5 for band in (_FINE, _COARSE))
    strength = _block_mean(~fit.exact * sigma * per_unit)
    features += [strength, strength * fine, strength * coarse / 2, 2 * stray**0.5 * _block_mean(contrast * per_unit)]
    # The blotches that differences between neighbours show only faintly.
    features.append(detail_of(_block_mean(u), 5) / _block_mean(unit))
    need = _GATE_DEVIATIONS * max(coarse, 1) * sigma / (contrast + 1e-12) * (sigma * per_unit)
    gate = doubt + stray / _GATE_STRAYS + need
    return features, np.minimum(gate, 1) * ~fit.exact


def _deviations(planes: np.ndarray, noise: NoiseModel) -> np.ndarray:
    """The noise at each sample, from its neighbourhood's brightness, but not from that of a lamp beside it."""
    own = noise.deviation(planes)
    if own.shape != planes.shape:
        return own
    wide = np.pad(planes, ((0, 0), (1, 1), (1, 1)), "edge")
    return np.minimum(noise.deviation(window_sum(wide, 3)[:, 1:-1, 1:-1] / 9), 2 * own)


def _padded(fit: Fit) -> Fit:
    """Mirrored out to whole `BLOCK`s, but without the residuals: mirrored noise would pass for a pattern."""
    padding = [(0, -length % BLOCK) for length in fit.spline.shape]
    if not np.any(padding):
        return fit
    wide, (height, width) = fit.map(lambda plane: np.pad(plane, padding, "symmetric")), fit.spline.shape
    wide.values[height:], wide.values[:, width:] = wide.spline[height:], wide.spline[:, width:]
    return wide


def detail_of(plane: np.ndarray, side: int) -> np.ndarray:
    """What a mean over `side` samples each way lacks. The border is mirrored."""
    reach = side // 2
    return plane - window_sum(np.pad(plane, reach, "symmetric"), side)[reach:-reach, reach:-reach] / side**2


def _block_mean(plane: np.ndarray) -> np.ndarray:
    pairs = plane[::2] + plane[1::2]
    return (pairs[:, ::2] + pairs[:, 1::2]) / 4
