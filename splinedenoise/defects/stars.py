"""Point sources too sharp to be told from impulses by their height alone."""

import numpy as np

from ..noise.windows import window_sum

_SIDES = ((-1, 0), (1, 0), (0, -1), (0, 1))
_CORNERS = ((-1, -1), (-1, 1), (1, -1), (1, 1))
_RING = tuple((row, column) for row in range(-2, 3) for column in range(-2, 3) if 2 in (abs(row), abs(column)))


def find_stars(values: np.ndarray, usable: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """The 3 x 3 cores of candidates that fall away smoothly on all sides: optics spread light, and defects do not."""
    inside = np.zeros_like(candidates)
    inside[..., 2:-2, 2:-2] = candidates[..., 2:-2, 2:-2]
    at = np.flatnonzero(inside)

    def around(field: np.ndarray, offsets: tuple[tuple[int, int], ...]) -> np.ndarray:
        return field.take([at + row * values.shape[-1] + column for row, column in offsets])

    ring, present = around(values, _RING), around(usable, _RING)
    sky = (ring * present).sum(axis=0) / np.maximum(present.sum(axis=0), 1)
    peak, sides, corners = values.take(at) - sky, around(values, _SIDES) - sky, around(values, _CORNERS) - sky
    flank = sides.mean(axis=0)
    # The shares allow a Gaussian spot down to 1.5 pixels across at half its height, wherever it falls on the grid.
    is_star = (
        (present.sum(axis=0) >= len(_RING) / 2)
        & (sides.max(axis=0) <= peak)
        & (sides.min(axis=0) > 0.05 * peak)
        & (flank > np.maximum(0.22 * peak, 1.5 * (np.abs(ring - sky) * present).max(axis=0)))
        & (corners.mean(axis=0) < 0.75 * flank)
    )
    inside[:] = False
    inside.put(at[is_star], True)
    return window_sum(inside, 3) > 0 if is_star.any() else inside
