"""Restoring weave, gratings and lattices, which stand out in a window's spectrum long before they do in a few pixels.

Overlapping windows of the refined picture and of its residual are transformed. For each wave that stands out, a small
perceptron says how much of each of the two to add. The rest, which is all of a calm area, gets nothing. A second
round, in windows that lie between the first, starts from that better picture.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..noise.likelihood import Fit
from ..noise.windows import cell_sum
from ..sharing import shared
from .features import Description, detail_of, levelled_off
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
# For each round: how many pixels its windows are shifted, and the share of the noise's power that their detail needs.
ROUNDS = ((0, 0.02), (HOP // 2, 0.1))
# So many windows at a time stay in the cache.
_BATCH = 24


@dataclass(frozen=True)
class Windows:
    """The picture's `detail` and the samples' `residual` in units of the noise, shaped (down, across, row, column).

    `facts` are (down, across, fact): the power that noise gives a wave, then what the perceptron is told of the window.
    Only the `busy` windows are worth transforming.
    """

    detail: np.ndarray
    residual: np.ndarray
    facts: np.ndarray
    busy: np.ndarray

    @classmethod
    def of(
        cls, fits: Sequence[Fit], planes: np.ndarray, seen: Description, stray: float, shift: int, least: float
    ) -> "Windows":
        """Of the channels' mean, since texture is mostly one of brightness."""
        share = 1 / len(fits)
        framed = partial(np.pad, pad_width=[(HOP + shift, HOP + -(n + shift) % HOP) for n in planes.shape[1:]])
        picture, trust = planes.sum(axis=0) * share, sum(fit.trust for fit in fits) * share
        residual = sum(fit.trust * (fit.values - plane) for fit, plane in zip(fits, planes, strict=True)) * share
        detail, residual = (levelled_off(part / seen.unit) for part in (detail_of(picture, _DETAIL_WINDOW), residual))
        detail, residual, trust, variance = (
            framed(field, mode="symmetric")
            for field in (detail, residual, trust, np.square(seen.mean_sigma / seen.unit))
        )
        kept = np.maximum(_window_means(trust), 1 / SIDE)
        stated, left = _window_means(variance) * share / kept, _window_means(residual * residual) / kept**2
        contrast = _window_means(detail * detail)
        power = np.maximum(stated, left) + _DOUBTED_DETAIL * (1 - kept).clip(0, 1) * contrast + 1e-6
        facts = [power * HOP**2, kept, left / power, stated / power, _logarithm(contrast / power)]
        facts.append(np.full_like(power, 2 * stray**0.5))
        views = (sliding_window_view(field, (SIDE, SIDE))[::HOP, ::HOP] for field in (detail, residual))
        return cls(next(views), next(views), np.stack(facts, axis=-1), contrast > least * power)


@dataclass(frozen=True)
class Waves:
    """Those that stand out: their flat places `at` in spectra of that `shape`, their features, and two `parts` each."""

    shape: tuple[int, ...]
    at: np.ndarray
    features: np.ndarray
    parts: np.ndarray

    @classmethod
    def of(cls, windows: Windows, rows: np.ndarray, columns: np.ndarray) -> "Waves":
        """In the windows at these places."""
        facts = windows.facts[rows, columns].T
        power, kept = facts[:2, :, None, None]
        detail = fft.rfft2(windows.detail[rows, columns] * TAPER)
        residual = fft.rfft2(windows.residual[rows, columns] * TAPER) * (1 / kept)
        in_picture, in_samples = (np.square(np.abs(part)) / power for part in (detail, detail + residual))
        excess = np.maximum(in_picture / _IN_PICTURE, in_samples / _IN_SAMPLES)
        at = np.flatnonzero(excess > 1)
        window, wave = np.divmod(at, _FREQUENCY.size)
        facts, own = facts.take(window, axis=1), residual.take(at)
        nearest, both = at + _NEAREST.take(wave, axis=1), (in_picture, in_samples)
        around = [field.take(nearest).mean(axis=0) for field in both]
        powers = np.array([*(field.take(at) for field in both), *around, np.square(np.abs(own)) / facts[0]])
        features = np.vstack([_logarithm(powers), _FREQUENCY.take(wave), facts[1:]])
        # Neither part can be much stronger than the noise, or an edge would ring.
        parts = np.array([own, detail.take(at) / np.sqrt(1 + powers[0])]) * np.minimum(excess.take(at) - 1, 1)
        return cls(detail.shape, at, features, parts)


def added_waves(
    weights: Weights, fits: Sequence[Fit], planes: np.ndarray, seen: Description, stray: float
) -> np.ndarray:
    """What all rounds add to the refined `planes`."""
    added, (height, width), scale = np.zeros_like(planes), planes.shape[1:], seen.gate * seen.unit
    for shift, least in ROUNDS:
        windows = Windows.of(fits, planes + added, seen, stray, shift, least)
        added += scale * restored_waves(weights, windows)[shift : shift + height, shift : shift + width]
    return added


def restored_waves(weights: Weights, windows: Windows) -> np.ndarray:
    """One round's sum over the windows, in units of the noise, padded to whole hops."""
    (down, across), places = windows.busy.shape, np.argwhere(windows.busy)
    total = np.zeros((down + 1, HOP, across + 1, HOP), np.float32)

    def restore(batch: np.ndarray) -> np.ndarray:
        waves = Waves.of(windows, *batch)
        spectra = np.zeros(waves.shape, np.complex64)
        spectra.put(waves.at, (_gains(weights, waves.features) * waves.parts).sum(axis=0))
        return (fft.irfft2(spectra, overwrite_x=True) * TAPER).reshape(-1, 2, HOP, 2, HOP)

    batches = [places[first : first + _BATCH].T for first in range(0, len(places), _BATCH)]
    for (rows, columns), quarters in zip(batches, shared(restore, batches), strict=True):
        for row, column in product((0, 1), repeat=2):
            total[rows + row, :, columns + column] += quarters[:, row, :, column]
    return total.reshape(HOP * (down + 1), -1)[HOP:-HOP, HOP:-HOP]


def _gains(weights: Weights, features: np.ndarray) -> np.ndarray:
    x = features
    for layer in ("first", "second"):
        x = weights[layer] @ x
        x += weights[f"{layer}_bias"]
        x.clip(0, np.inf, out=x)
    return weights["last"] @ x


def _window_means(field: np.ndarray) -> np.ndarray:
    cells = cell_sum(field, HOP)
    return (cells[1:, 1:] + cells[1:, :-1] + cells[:-1, 1:] + cells[:-1, :-1]) / SIDE**2


def _logarithm(power: np.ndarray) -> np.ndarray:
    return np.log(power + _FAINTEST) / 2
