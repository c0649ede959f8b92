"""3 x 3 convolutions as float32 matrix products, strip by strip.

Down the columns, Winograd's F(4, 3) makes four rows of output from six transformed rows of input, which halves the
multiplications. Along the rows, three pixels in a row are contiguous, so every third window is a row of a matrix as it
lies in memory, and nothing is unrolled.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided

_FROM_INPUT = np.array(
    [
        [4, 0, -5, 0, 1, 0],
        [0, -4, -4, 1, 1, 0],
        [0, 4, -4, -1, 1, 0],
        [0, -2, -1, 2, 1, 0],
        [0, 2, -1, -2, 1, 0],
        [0, 4, 0, -5, 0, 1],
    ],
    np.float32,
)
FROM_KERNEL = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]], np.float32) / 24
_TO_OUTPUT = np.array([[1, 1, 1, 1, 1, 0], [0, 1, -1, 2, -2, 0], [0, 1, 1, 4, 4, 0], [0, 1, -1, 8, -8, 1]], np.float32)
# Few enough values in a transformed row that a strip stays in the processor's cache.
_STRIP_VALUES = 10_000


class Field:
    """Values shaped (row, column, channel), framed by zeros out to whole groups of four rows and three columns."""

    def __init__(self, height: int, width: int, channels: int) -> None:
        self.framed = np.zeros((height + -height % 4 + 2, width + 2 + -(width + 2) % 3, channels), np.float32)
        self.values = self.framed[1 : height + 1, 1 : width + 1]

    @classmethod
    def of(cls, values: np.ndarray) -> "Field":
        field = cls(*values.shape)
        field.values[:] = values
        return field


def convolve(x: Field, kernel: np.ndarray, result: Field | None = None, relu: bool = False) -> Field:
    """Convolve with a kernel shaped (9 * inputs, outputs). That is added to `result`, or with `relu` replaces it."""
    height, width, inputs = x.values.shape
    pitch, outputs = x.framed.shape[1], kernel.shape[1]
    result = result or Field(height, width, outputs)
    spectrum = (FROM_KERNEL @ kernel.reshape(3, -1)).reshape(6, 1, 3 * inputs, outputs)
    row, pixel, item = x.framed.strides
    groups = as_strided(x.framed, (len(x.framed) // 4, 6, pitch * inputs), (4 * row, row, item), writeable=False)
    most = min(max(_STRIP_VALUES // (pitch * inputs), 1), len(groups))

    # The last two windows of a strip run past its end. They give only frame, which is dropped.
    transformed = np.zeros((6, most * pitch + 2, inputs), np.float32)
    products = np.empty((6, most * pitch, outputs), np.float32)
    rows = np.empty((4 * most, pitch, outputs), np.float32)
    steps = (transformed.strides[0], pixel, 3 * pixel, item)
    windows = as_strided(transformed, (6, 3, most * pitch // 3, 3 * inputs), steps, writeable=False)
    thirds = products.reshape(6, -1, 3, outputs).swapaxes(1, 2)
    before, after = (part.reshape(6, most, -1).swapaxes(0, 1) for part in (transformed[:, :-2], products))
    for start in range(0, len(groups), most):
        strip, target = groups[start : start + most], result.values[4 * start : 4 * (start + most)]
        np.matmul(_FROM_INPUT, strip, out=before[: len(strip)])
        np.matmul(windows, spectrum, out=thirds)
        np.matmul(_TO_OUTPUT, after, out=rows.reshape(most, 4, -1))
        if relu:
            np.maximum(rows[: len(target), :width], 0, out=target)
        else:
            target += rows[: len(target), :width]
    return result
