"""Writing a fit's results."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from ...errors import FileError
from ...levels import row_bands
from ..atomic import atomic_write, check_output, is_standard_stream

_KINDS = {".csv": "csv", ".npy": "npy", ".tif": "tif", ".tiff": "tif"}


def check_table_output(path: str, inputs: Iterable[str], force: bool) -> str:
    """Refuse an unusable path; otherwise say whether it gets "csv", "npy" or "tif"."""
    kind = "csv" if is_standard_stream(path) else _KINDS.get(Path(path).suffix.lower())
    if kind is None:
        raise FileError(path, "the extension must be .csv, .npy or .tif")
    check_output(path, inputs, force)
    return kind


def write_csv(path: str, names: Sequence[str], rows: np.ndarray) -> None:
    """Numbers keep every digit. A name that a spreadsheet would run as a formula gets an apostrophe."""
    header = io.StringIO()
    safe = ("'" * name.lstrip().startswith(("=", "+", "-", "@")) + name for name in names)
    # A spreadsheet that splits at semicolons or tabs would start a new cell, and so a formula, inside a bare name.
    risky = set("".join(names)) & set(";\t")
    csv.writer(header, lineterminator="\n", quoting=csv.QUOTE_ALL if risky else csv.QUOTE_MINIMAL).writerow(safe)
    with atomic_write(path) as file:
        file.write(header.getvalue().encode())
        for band in row_bands(rows.shape):
            file.write("".join(",".join(map(repr, row)) + "\n" for row in rows[band].tolist()).encode())


def write_array(path: str, kind: str, values: np.ndarray) -> None:
    # Through memory, because numpy's own file writes can miss a full disk.
    content = io.BytesIO()
    if kind == "npy":
        np.save(content, values)
    else:
        import tifffile

        tifffile.imwrite(content, np.atleast_2d(values), photometric="minisblack")
    with atomic_write(path) as file:
        file.write(content.getbuffer())
