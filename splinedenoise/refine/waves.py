"""Restoring weave, gratings and lattices, which stand out in a window's spectrum long before they do in a few pixels.

Overlapping windows of the refined picture and of its residual are transformed. For each wave that stands out, a small
perceptron says how much of each of the two to add. The rest, which is all of a calm area, gets nothing.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..machine import Spread
from ..noise.likelihood import Fit
from ..noise.windows import cell_sum, window_sum
from .features import Description, levelled_off
from .network import Weights

HOP, SIDE = 16, 32
# Its square sums to 1 over the windows that overlap.
TAPER = np.outer(*[np.sin(np.pi * (np.arange(SIDE, dtype=np.float32) + 0.5) / SIDE)] * 2)
FEATURES = 11
_FREQUENCY = np.hypot(fft.fftfreq(SIDE)[:, None], fft.rfftfreq(SIDE)).astype(np.float32)
_PLACES = np.pad(np.arange(_FREQUENCY.size).reshape(_FREQUENCY.shape), ((1, 1), (0, 0)), "wrap")
_PLACES = np.pad(_PLACES, ((0, 0), (1, 1)), "reflect")
# For each wave, the flat steps to the four of the nearest frequencies.
_NEAREST = np.array([_PLACES[:-2, 1:-1], _PLACES[2:, 1:-1], _PLACES[1:-1, :-2], _PLACES[1:-1, 2:]]).reshape(4, -1)
_NEAREST -= np.arange(_FREQUENCY.size)
# Detail is what a mean over so many pixels each way lacks, so a smooth slope has none.
_DETAIL_WINDOW = 9
# A wave counts from these multiples of the noise's power, in the picture or in the samples, and fully from twice them.
_IN_PICTURE, _IN_SAMPLES = 0.2, 5
# Where samples are missing, this share of the detail's power counts as noise.
_DOUBTED_DETAIL = 0.02
# Logarithms level off below this power.
_FAINTEST = 0.05
# So many windows at a time stay in the cache.
_BATCH = 64


@dataclass(frozen=True)
class Windows:
    """The picture's `detail` and the samples' `residual` in units of the noise, shaped (down, across, row, column).

    `facts` are (down, across, fact): the power that noise gives a wave, then what the perceptron is told of the window.
    """

    detail: np.ndarray
    residual: np.ndarray
    facts: np.ndarray

    @classmethod
    def of(cls, fits: Sequence[Fit], planes: np.ndarray, seen: Description, stray: float) -> "Windows":
        """Of the channels' mean, since texture is mostly one of brightness."""
        share = 1 / len(fits)
        picture, trust = planes.sum(axis=0) * share, np.mean([fit.trust for fit in fits], axis=0)
        residual = sum(fit.trust * (fit.values - plane) for fit, plane in zip(fits, planes, strict=True)) * share
        reach = _DETAIL_WINDOW // 2
        mean = window_sum(np.pad(picture, reach, "symmetric"), _DETAIL_WINDOW)[reach:-reach, reach:-reach]
        detail, residual = (
            _framed(levelled_off(part / seen.unit)) for part in (picture - mean / _DETAIL_WINDOW**2, residual)
        )
        kept = np.maximum(_window_means(_framed(trust)), 1 / SIDE)
        stated = _window_means(_framed(np.square(seen.sigma[0] / seen.unit))) * share / kept
        left, busy = _window_means(residual * residual) / kept**2, _window_means(detail * detail)
        power = np.maximum(stated, left) + _DOUBTED_DETAIL * (1 - kept).clip(0, 1) * busy + 1e-6
        facts = [power * HOP**2, kept, left / power, stated / power, _logarithm(busy / power)]
        facts.append(np.full_like(power, 2 * stray**0.5))
        views = (sliding_window_view(field, (SIDE, SIDE))[::HOP, ::HOP] for field in (detail, residual))
        return cls(next(views), next(views), np.stack(facts, axis=-1))

    def __getitem__(self, rows: slice) -> "Windows":
        return Windows(self.detail[rows], self.residual[rows], self.facts[rows])


@dataclass(frozen=True)
class Waves:
    """Those that stand out: their flat places `at` in spectra of that `shape`, their features, and two `parts` each."""

    shape: tuple[int, ...]
    at: np.ndarray
    features: np.ndarray
    parts: np.ndarray

    @classmethod
    def of(cls, windows: Windows) -> "Waves":
        power, kept = (windows.facts[..., fact, None, None] for fact in (0, 1))
        detail, residual = fft.rfft2(windows.detail * TAPER), fft.rfft2(windows.residual * (TAPER / kept))
        in_picture, in_samples = (np.square(np.abs(part)) / power for part in (detail, detail + residual))
        excess = np.maximum(in_picture / _IN_PICTURE, in_samples / _IN_SAMPLES)
        at = np.flatnonzero(excess > 1)
        window, wave = np.divmod(at, _FREQUENCY.size)
        facts, own = windows.facts.reshape(-1, windows.facts.shape[-1]).T[:, window], residual.take(at)
        nearest, both = at + _NEAREST[:, wave], (in_picture, in_samples)
        around = [field.take(nearest).mean(axis=0) for field in both]
        powers = np.array([*(field.take(at) for field in both), *around, np.square(np.abs(own)) / facts[0]])
        features = np.vstack([_logarithm(powers), _FREQUENCY.take(wave), facts[1:]])
        # Neither part can be much stronger than the noise, or an edge would ring.
        parts = np.array([own, detail.take(at) / np.sqrt(1 + powers[0])]) * np.minimum(excess.take(at) - 1, 1)
        return cls(detail.shape, at, features, parts)


def restored_waves(weights: Weights, windows: Windows, spread: Spread = map) -> np.ndarray:
    """What to add to each channel, in units of the noise, padded to whole hops."""
    down, across = windows.facts.shape[:2]
    total, rows = np.zeros((down + 1, HOP, across + 1, HOP), np.float32), max(_BATCH // across, 1)

    def restore(top: int) -> np.ndarray:
        waves = Waves.of(windows[top : top + rows])
        spectra = np.zeros(waves.shape, np.complex64)
        spectra.put(waves.at, (_gains(weights, waves.features) * waves.parts).sum(axis=0))
        return fft.irfft2(spectra, overwrite_x=True) * TAPER

    tops = range(0, down, rows)
    for top, squares in zip(tops, spread(restore, tops), strict=True):
        quarters = squares.reshape(-1, across, 2, HOP, 2, HOP)
        for row, column in product((0, 1), repeat=2):
            quarter = quarters[:, :, row, :, column].swapaxes(1, 2)
            total[top + row : top + row + len(quarter), :, column : column + across] += quarter
    return total.reshape(HOP * (down + 1), -1)[HOP:-HOP, HOP:-HOP]


def _gains(weights: Weights, features: np.ndarray) -> np.ndarray:
    x = features
    for layer in ("first", "second"):
        x = (weights[layer] @ x + weights[f"{layer}_bias"]).clip(0, np.inf)
    return weights["last"] @ x


def _framed(plane: np.ndarray) -> np.ndarray:
    return np.pad(plane, [(HOP, HOP + -length % HOP) for length in plane.shape], "symmetric")


def _window_means(field: np.ndarray) -> np.ndarray:
    cells = cell_sum(field, HOP)
    return (cells[1:, 1:] + cells[1:, :-1] + cells[:-1, 1:] + cells[:-1, :-1]) / SIDE**2


def _logarithm(power: np.ndarray) -> np.ndarray:
    return np.log(power + _FAINTEST) / 2
