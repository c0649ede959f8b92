"""A camera's hot pixels, which demosaicing and JPEG have spread into small crosses and squares of one colour.

No lens makes so small a mark in one channel alone, so these need no option. JPEG keeps the mark's brightness sharp and
spreads its colour, but all the light of the mark together is still in the one channel.
"""

import numpy as np

from ..noise.model import NoiseModel
from ..noise.windows import window_max
from .relief import above_ring, patches_around

# The channel's peak is this many deviations of the noise high, and this share of the picture's spread.
_HEIGHT, _LEAST_CONTRAST = 7, 0.1
# The colour of the whole mark adds up to this share of the channel's light in its middle.
_OWN_COLOUR = 0.7
# Shares of the peak: the nearest neighbours have at least the first, or it is a lone impulse. The ring two pixels away
# has at most the second, and the colour of the outermost ring varies by at most the third.
_SPREAD, _RING, _CALM = 0.2, 0.5, 0.25
# The colour reaches the second ring if that has this share of the peak's.
_HALO = 0.12
_REACH = 4
_DOWN, _ACROSS = np.abs(np.mgrid[-_REACH : _REACH + 1, -_REACH : _REACH + 1]).reshape(2, -1)
_DISTANCE = np.maximum(_DOWN, _ACROSS)


def find_crosses(values: np.ndarray, known: np.ndarray, noise: NoiseModel) -> np.ndarray:
    """The pixels (row, column) of the red, green and blue planes that hot pixels have coloured."""
    narrow, wide = np.zeros((2, *values.shape[1:]), bool)
    least = max(_HEIGHT * noise.sigma, _LEAST_CONTRAST * noise.spread)
    whole, total = known.all(axis=0), values.sum(axis=0)
    for channel, plane in enumerate(values):
        is_tinted = above_ring(1.5 * plane - 0.5 * total, _REACH) > least / 5
        at = np.nonzero(whole & is_tinted & (above_ring(plane, 2) > (1 - _RING) * least))
        marks = np.array([patches_around(other, at, _REACH) for other in values])
        own = marks[channel] - np.median(marks[channel][:, _DISTANCE == 3], axis=1, keepdims=True)
        tints = marks[channel] - np.delete(marks, channel, axis=0)
        tints -= np.median(tints[..., _DISTANCE == _REACH], axis=2, keepdims=True)
        tint, peak = tints.mean(axis=0), own[:, _DISTANCE == 0][:, 0]
        is_hot = (
            (peak > least)
            & (peak >= own[:, _DISTANCE <= 2].max(axis=1))
            & (own[:, _DOWN + _ACROSS == 1].min(axis=1) > _SPREAD * peak)
            & (np.sort(own[:, _DISTANCE == 2], axis=1)[:, -3] < _RING * peak)
            & (np.sort(np.abs(tint[:, _DISTANCE == _REACH]), axis=1)[:, -8] < _CALM * peak)
            & (tints[..., _DISTANCE <= 2].sum(axis=2).min(axis=0) > _OWN_COLOUR * own[:, _DISTANCE <= 1].sum(axis=1))
        )
        narrow[at] |= is_hot
        wide[at] |= is_hot & (tint[:, _DISTANCE == 2].mean(axis=1) > _HALO * tint[:, _DISTANCE == 0][:, 0])
    return window_max(narrow, 3) | window_max(wide, 5)
