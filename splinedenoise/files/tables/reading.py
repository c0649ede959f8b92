"""Picking columns from a table, and reading them as numbers."""

import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from ...errors import FileError, InputError
from ..atomic import is_standard_stream
from .layout import Layout, find_layout
from .numbers import evident_mark, is_missing, is_number, parse_number

# Starts with a letter, and is not a unit followed by an amount.
_WORD = re.compile(r"[^\W\d](?!\w{0,2} -?[\d.,]+$|.*\d[.,]\d+$)")


@dataclass(frozen=True)
class Table:
    """A file's cells. Columns are counted from 0 here, and from 1 for users."""

    name: str
    layout: Layout
    decimal: str | None

    @property
    def header(self) -> list[str]:
        """A name for each column; empty where it has none."""
        return self.layout.header or [""] * self.layout.width

    def filled_columns(self) -> list[int]:
        """All but the empty columns, those of words, and the unnamed row numbers that pandas and R put first."""
        filled = []
        for column, name in enumerate(self.header):
            if self._is_words(column):
                warnings.warn(f"{self.name}: column {name or column + 1} holds words, and is left out", stacklevel=2)
            elif name or any(self._cells(column)):
                filled.append(column)
        named = [column for column in filled if self.header[column]]
        if named and filled == [0, *named] and all(cell.isdigit() for cell in self._cells(0)):
            warnings.warn(f"{self.name}: the unnamed first column is taken for row numbers", stacklevel=2)
            return named
        return filled

    def _cells(self, column: int) -> Iterator[str]:
        return (cells[column] for _, cells in self.layout.rows if column < len(cells))

    def _is_words(self, column: int) -> bool:
        """Labels or remarks. A column such as `EUR 12` may be the value, so it is an error instead."""
        present = (cell for cell in self._cells(column) if not is_missing(cell))
        first = next(present, None)
        return first is not None and all(map(_WORD.match, chain([first], present)))

    def find(self, column: str) -> int:
        """The column with this name or, failing that, this number."""
        for fold in (str, str.casefold):
            found = [k for k, name in enumerate(self.header) if name and fold(name) == fold(column)]
            if len(found) > 1:
                raise FileError(self.name, f"several columns are named {column!r}; pick by number")
            if found:
                return found[0]
        if column.isdecimal() and 1 <= int(column) <= self.layout.width:
            return int(column) - 1
        names = ", ".join(filter(None, self.header))
        raise FileError(
            self.name, f"has no column {column!r}; it has 1 to {self.layout.width}" + f": {names}" * bool(names)
        )

    def decimal_mark(self, columns: Sequence[int]) -> str:
        def cells() -> Iterator[tuple[int, str]]:
            return ((line, row[k]) for line, row in self.layout.rows for k in columns if k < len(row))

        mark = self.decimal or evident_mark(cell for _, cell in cells())
        if mark:
            return mark
        doubtful = [(line, cell) for line, cell in cells() if "," in cell and is_number(cell)]
        if doubtful and self.layout.delimiter != ";":
            line, cell = doubtful[0]
            raise FileError(
                self.name, f"line {line}: is the comma in {cell} a decimal mark? Give --decimal , or --decimal ."
            )
        return "," if doubtful else "."

    def numbers(self, columns: Sequence[int]) -> tuple[np.ndarray, int]:
        """The complete rows of these columns, and how many rows were skipped for a missing value."""
        mark, width = self.decimal_mark(columns), self.layout.width
        values = np.full((len(self.layout.rows), len(columns)), np.nan)
        for row, (line, cells) in zip(values, self.layout.rows, strict=True):
            if any(cells[width:]):
                raise FileError(self.name, f"line {line}: {len(cells)} cells, where the table has {width} columns")
            for place, cell in enumerate(cells[k] if k < len(cells) else "" for k in columns):
                number = parse_number(cell, mark)
                if number is not None:
                    row[place] = number
                elif not is_missing(cell):
                    raise FileError(self.name, f"line {line}: {self._complaint(cell, columns[place], mark)}")
            if len(cells) < width and self.layout.delimiter == " ":
                # Spaces do not show which cell is the missing one.
                row[:] = np.nan
        complete = ~np.isnan(values).any(axis=1)
        if not complete.any():
            worst = columns[np.isnan(values).sum(axis=0).argmax()]
            cause = f"every row lacks a value, most often in column {self.header[worst] or worst + 1}"
            raise FileError(self.name, f"{cause}; --columns picks the columns to use")
        return values[complete], int((~complete).sum())

    def _complaint(self, cell: str, column: int, mark: str) -> str:
        where = f"{cell[:40]!r} in column {self.header[column] or column + 1}"
        if is_number(cell):
            return f"{where} does not use the table's decimal mark {mark!r}"
        return f"{where} is not a number; mend it, or pick other columns with --columns"


def read_table(path: str, decimal: str | None = None, commas_are_decimal: bool = False) -> Table:
    """Read a file, or standard input for `-`. The `decimal` mark is found out unless it is given."""
    name = "standard input" if is_standard_stream(path) else path
    try:
        content = sys.stdin.buffer.read() if is_standard_stream(path) else Path(path).read_bytes()
        return Table(name, find_layout(content, commas_are_decimal or decimal == ","), decimal)
    except (OSError, InputError) as error:
        raise FileError(name, error) from error
