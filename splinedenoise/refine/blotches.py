"""Evening out the faint blotches of colour that heavy noise leaves, which are wider than the network can see."""

from itertools import product

import numpy as np

from ..noise.windows import cell_sum, from_cells

# Cells of so many pixels are compared with those up to so many cells away.
_CELL, _REACH = 8, 6
# Cells are alike if they differ by about this share of the noise's deviation.
_ALIKE = 0.08


def blotches(planes: np.ndarray, sigma: np.ndarray) -> np.ndarray:
    """The tint to take off RGB `planes`, whose noise at each pixel is `sigma`. It has no brightness."""
    count = cell_sum(np.ones_like(planes[0]), _CELL)
    cells, noise = cell_sum(planes, _CELL) / count, cell_sum(sigma, _CELL) / count
    rate = -1 / (2 * len(planes) * np.square(_ALIKE * noise) + 1e-30)
    wide = np.pad(cells, ((0, 0), (_REACH, _REACH), (_REACH, _REACH)), "reflect", reflect_type="odd")
    (rows, columns), steps = count.shape, list(product(range(2 * _REACH + 1), repeat=2))
    excess, weights = np.zeros_like(cells), np.ones_like(count)
    # Opposite neighbours count together or not at all, so that a slope stays, even beside an edge.
    for pair in zip(steps[: len(steps) // 2], reversed(steps), strict=False):
        one, other = (cells - wide[:, row : row + rows, column : column + columns] for row, column in pair)
        weight = np.exp((rate * (one * one + other * other).sum(axis=0)).clip(-30, 0))
        excess += weight * (one + other)
        weights += 2 * weight
    # A mean of few cells is trusted less.
    excess /= np.sqrt(weights * len(steps))
    return from_cells(excess - excess.mean(axis=0), _CELL, planes.shape[1:])
