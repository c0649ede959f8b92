"""3 x 3 convolutions as float32 matrix products, strip by strip.

Down the columns, Winograd's F(8, 3) makes eight rows of output from ten transformed rows of input, which saves 58% of
the multiplications. Along the rows, three pixels in a row are contiguous, so every third window is a row of a matrix as
it lies in memory, and nothing is unrolled.
"""

from functools import partial

import numpy as np
from numpy.lib.stride_tricks import as_strided

from ..machine import Spread, has_kernels_for_small_products

# Where the polynomials are evaluated, besides infinity. These keep single precision's error near 1e-5.
_POINTS = (0, 1, -1, 0.5, -0.5, 2, -2, 0.25, -4)
_INPUT_ROWS, _ROWS = len(_POINTS) + 1, len(_POINTS) - 1
# Some BLAS kernels are fastest on products of up to so many multiplications, so rows are cut into parts.
_SMALL_PRODUCT, _PARTS = 1_000_000, 6
# Otherwise a strip has about so many pixels in a transformed row, so that the weights are worth fetching.
STRIP_PIXELS = 500
# A picture of one tile shares its strips among up to so many threads.
_SHARES = 4


def _evaluation(terms: int) -> np.ndarray:
    """From a polynomial's coefficients to its values at the points."""
    return np.vstack([np.vander(_POINTS, terms, increasing=True), np.eye(terms)[-1]])


_FROM_INPUT = np.ascontiguousarray(np.linalg.inv(_evaluation(_INPUT_ROWS)).T, np.float32)
_FROM_KERNEL = _evaluation(3).astype(np.float32)
_TO_OUTPUT = np.ascontiguousarray(_evaluation(_ROWS).T, np.float32)


class Field:
    """Values shaped (row, column, channel), framed by zeros out to whole groups of rows and of columns."""

    def __init__(self, height: int, width: int, channels: int) -> None:
        self.framed = np.zeros((height + -height % _ROWS + 2, width + 2 + -(width + 2) % _PARTS, channels), np.float32)
        self.values = self.framed[1 : height + 1, 1 : width + 1]

    @classmethod
    def of(cls, values: np.ndarray) -> "Field":
        field = cls(*values.shape)
        field.values[:] = values
        return field


def convolve(
    x: Field, kernel: np.ndarray, result: Field | None = None, relu: bool = False, spread: Spread = map
) -> Field:
    """Convolve with a kernel shaped (9 * inputs, outputs). That is added to `result`, or with `relu` replaces it."""
    height, width, inputs = x.values.shape
    result = result or Field(height, width, kernel.shape[1])
    spectrum = (_FROM_KERNEL @ kernel.reshape(3, -1)).reshape(_INPUT_ROWS, 1, 3 * inputs, -1)
    shares = 1 if spread is map else _SHARES
    list(spread(partial(_convolve_share, x, spectrum, result, relu, shares), range(shares)))
    return result


def _convolve_share(x: Field, spectrum: np.ndarray, result: Field, relu: bool, shares: int, share: int) -> None:
    """One of so many `shares` of the strips. The strips are the same however they are shared, and so is the result."""
    (_, width, inputs), pitch, outputs = x.values.shape, x.framed.shape[1], spectrum.shape[-1]
    row, pixel, item = x.framed.strides
    part = pitch * inputs // _PARTS
    shape, steps = (len(x.framed) // _ROWS, _PARTS, _INPUT_ROWS, part), (_ROWS * row, part * item, row, item)
    groups = as_strided(x.framed, shape, steps, writeable=False)
    is_narrow = has_kernels_for_small_products() and pitch // _PARTS * 3 * inputs * outputs <= _SMALL_PRODUCT
    most, phases = (1, _PARTS) if is_narrow else (min(max(STRIP_PIXELS // pitch, 1), len(groups)), 3)

    # The last two windows of a strip run past its end. They give only frame, which is dropped.
    transformed = np.zeros((_INPUT_ROWS, most * pitch + 2, inputs), np.float32)
    products = np.empty((_INPUT_ROWS, most * pitch, outputs), np.float32)
    rows = np.empty((_ROWS * most, pitch, outputs), np.float32)
    # numpy takes a maximum three times faster against an array than against a number.
    zeros = np.zeros((width, outputs), np.float32)
    shape, steps = (
        (_INPUT_ROWS, phases, most * pitch // phases, 3 * inputs),
        (transformed.strides[0], pixel, phases * pixel, item),
    )
    windows = as_strided(transformed, shape, steps, writeable=False)
    by_phase = products.reshape(_INPUT_ROWS, -1, phases, outputs).swapaxes(1, 2)
    before, after = (
        np.moveaxis(whole.reshape(_INPUT_ROWS, most, _PARTS, -1), 0, 2) for whole in (transformed[:, :-2], products)
    )
    for start in range(share * most, len(groups), shares * most):
        strip, target = groups[start : start + most], result.values[_ROWS * start : _ROWS * (start + most)]
        np.matmul(_FROM_INPUT, strip, out=before[: len(strip)])
        np.matmul(windows, spectrum, out=by_phase)
        np.matmul(_TO_OUTPUT, after, out=rows.reshape(most, _ROWS, _PARTS, -1).swapaxes(1, 2))
        if relu:
            np.maximum(rows[: len(target), :width], zeros, out=target)
        else:
            target += rows[: len(target), :width]
