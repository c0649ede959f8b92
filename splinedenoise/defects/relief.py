"""What stands above the ground around it, in one plane. The detectors of wide defects share this."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..noise.model import NoiseModel, Samples
from ..noise.windows import framed, window_max

# The ground, a maximum of minima, lies about this many deviations under the mean of pure noise.
_GROUND_BIAS = 2
# Salt or pepper from this density up would hide the ground, and is left to the likelihood.
_DENSE = 0.005


@dataclass(frozen=True)
class Relief:
    """Each sample's `height` above the ground, 0 in gaps, and the noise's deviation `sigma` on that ground."""

    height: np.ndarray
    sigma: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, usable: np.ndarray, noise: NoiseModel, side: int, sign: int = 1) -> "Relief":
        """The ground passes under all that is narrower than `side`, and follows slopes and edges.

        With a `sign` of -1 the picture is turned over.
        """
        values, unusable = sign * values, ~usable
        depth = -values
        depth[unusable] = -np.inf
        ground = window_max(-window_max(depth, side), side)
        np.copyto(ground, values, where=unusable)
        sigma = noise.least_scale(sign * ground)
        height = values - ground - _GROUND_BIAS * sigma
        height[unusable] = 0
        return cls(height, np.broadcast_to(sigma, values.shape))


def usable_samples(samples: Samples, noise: NoiseModel) -> np.ndarray:
    usable = samples.known
    for end, density in ((samples.low, noise.impulses.pepper), (samples.high, noise.impulses.salt)):
        usable = usable & ~end if density > _DENSE else usable
    return usable


def patches_around(plane: np.ndarray, at: tuple[np.ndarray, ...], reach: int, stride: int = 1) -> np.ndarray:
    """The square around each place, flattened, with the border repeated."""
    squares = sliding_window_view(framed(plane, reach), (2 * reach + 1,) * 2)[..., ::stride, ::stride]
    return squares[at].reshape(len(at[0]), squares.shape[-1] ** 2)


def above_ring(plane: np.ndarray, distance: int) -> np.ndarray:
    """How far each sample is above the highest of the four at this distance."""
    wide = framed(plane, distance)
    # Flat runs are fastest. They take in the frame's columns too.
    flat, pitch, length = wide.ravel(), wide.shape[1], len(plane) * wide.shape[1]
    highest = np.maximum(flat[:length], flat[-length:])
    for shift in (-distance, distance):
        np.maximum(highest, flat[distance * pitch + shift :][:length], out=highest)
    return plane - highest.reshape(-1, pitch)[:, distance:-distance]
