"""The network's inputs are the splines, their residuals, and the estimated noise model, which is only a hint."""

import math
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np

from ..filters import framed, window_sum
from ..noise.model import NoiseModel
from ..noise.samples import Fit, Samples

# The bands of the noise's spectrum that are shown, for luma and for chroma.
BANDS = (0, 2, 4, 7)
# Where impulses have taken the samples, the spline errs by about this share of the picture's spread.
_ERROR_IN_GAPS = 0.05
# No step between levels counts as finer than this share of the spread.
_FINEST_STEP = 1e-5
# A frame whose bulk stays below this share of its range is a measurement, and is shown with a step of 14 bits.
_DARK, _DEEP_STEP = 0.5, 2**-14


def error_in_gaps(noise: NoiseModel, share: float) -> float:
    """Estimate the spline's RMS error where impulses have taken this share of the samples."""
    return _ERROR_IN_GAPS * noise.spread * min(max(share, 0), 1) ** 0.5


class Conditioning(NamedTuple):
    """The network is conditioned on these facts of a whole picture, which are on the frame's scale.

    Attributes:
        least: The smallest unit in which the network counts.
        spread, step: The width of the picture's bulk, and the gap between its levels.
        photon: The height of one photon, or 0.
        random_valued, salt_and_pepper: The densities of random-valued impulses, and of salt and pepper.
        clipped: Whether a good sample at an end stands for a value beyond it.
        stated: Whether the user stated the noise by a sigma or a gain, which the network then obeys.
        strength: The logarithm of the user's strength, or 0 if that is below 1.
        mosaic: Whether the planes are the colours of a raw mosaic.
        bands: For luma and then chroma, by how much the noise in each of `BANDS` exceeds white noise.
    """

    least: float
    spread: float
    step: float
    photon: float
    random_valued: float
    salt_and_pepper: float
    clipped: bool
    stated: bool
    strength: float
    mosaic: bool
    bands: tuple[float, ...]

    @classmethod
    def of(cls, noise: NoiseModel, stated: bool = False, strength: float = 1, mosaic: bool = False) -> "Conditioning":
        """Gather the facts from the estimated noise and the user's options."""
        impulses, spectrum = noise.impulses, noise.spectrum
        # The network takes wide grain in eight bits for a camera's, and undoes a tone curve that may not be there.
        is_dark_plane = len(noise.variances) == 1 and not spectrum.is_white and noise.bulk[1] < _DARK
        rounding = max(noise.step, noise.quantum, _FINEST_STEP * noise.spread) / 4
        return cls(
            least=math.hypot(error_in_gaps(noise, impulses.taken), rounding),
            spread=noise.spread,
            step=min(noise.step, _DEEP_STEP) if is_dark_plane else noise.step,
            photon=max(noise.gain or 0, noise.quantum),
            random_valued=impulses.random_valued + abs(impulses.warm) / 4,
            salt_and_pepper=max(1 - impulses.spared, 0),
            clipped=noise.clipped,
            stated=stated,
            strength=math.log(max(strength, 1)),
            mosaic=mosaic,
            bands=tuple(power[band] ** 0.5 - 1 for power in (spectrum.luma, spectrum.chroma) for band in BANDS),
        )


@dataclass(frozen=True)
class InputPlanes:
    """The network is shown these planes, all shaped (channel, row, column).

    Attributes:
        residual: Each sample less the spline, whether or not it is trusted; 0 in gaps.
        trusted: The residual times the trust, where a clipped sample stands for the mean of its tail.
        sigma: The deviation of the noise.
        side: -1 for a sample at the bottom of the range, 1 for one at the top, and otherwise 0.
    """

    spline: np.ndarray
    residual: np.ndarray
    trusted: np.ndarray
    trust: np.ndarray
    sigma: np.ndarray
    side: np.ndarray

    @classmethod
    def of(cls, samples: Samples, fit: Fit, noise: NoiseModel) -> "InputPlanes":
        """Gather the planes from the samples and their fit."""
        spline, trust = fit.spline, fit.trust
        trusted = trust * (fit.values - spline)
        sigma, side = _deviations(spline, noise), samples.high.view(np.int8) - samples.low.view(np.int8)
        return cls(spline, (samples.values - spline) * samples.known, trusted, trust, sigma, side)

    def __getitem__(self, index: list[int] | tuple[slice, ...] | slice) -> "InputPlanes":
        return InputPlanes(*(getattr(self, field.name)[index] for field in fields(self)))

    def removed(self, change: np.ndarray) -> np.ndarray:
        """Give what this change to the splines takes from the trusted samples."""
        return self.trusted - self.trust * change

    def padded(self, multiple: int) -> "InputPlanes":
        """Extend the sides to a multiple of so many pixels, with a gap: mirrored noise would pass for a pattern."""
        padding = [(0, 0), *((0, -length % multiple) for length in self.spline.shape[1:])]
        if not np.any(padding):
            return self
        spline, sigma = (np.pad(plane, padding, "symmetric") for plane in (self.spline, self.sigma))
        empty = {name: np.pad(getattr(self, name), padding) for name in ("residual", "trusted", "trust", "side")}
        return replace(self, spline=spline, sigma=sigma, **empty)


def _deviations(planes: np.ndarray, noise: NoiseModel) -> np.ndarray:
    """Give the noise at each sample, from its neighbourhood's brightness, but not from that of a lamp beside it."""
    own = noise.deviation(planes)
    if own.shape != planes.shape:
        return np.broadcast_to(own, planes.shape)
    return np.minimum(noise.deviation(window_sum(framed(planes, 1), 3)[:, 1:-1, 1:-1] / 9), 2 * own)
