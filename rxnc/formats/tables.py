"""Tables of numbers as spreadsheets save them, and text that a spreadsheet will not run."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Callable, Collection, Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rxnc.errors import InputError, Span, did_you_mean
from rxnc.language.text import read_text

_DELIMITERS = ",;\t|"
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n", " ", "'")
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_TITLE_LINES = 20

Row = tuple[int, list[str]]


def as_text(text: str) -> str:
    """With an apostrophe before anything that a spreadsheet could take for a formula."""
    return f"'{text}" if text.startswith(_FORMULA) else text


def from_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA) else cell


class Table:
    """Finds the delimiter and the header: the first line that `score` likes best. Titles above it are skipped."""

    def __init__(self, text: str, file: str, score: Callable[[list[str]], int]) -> None:
        self.file, self._text = file, text
        found = [
            (score([from_text(c) for c in cells]), -line, -n)
            for n, delimiter in enumerate(_DELIMITERS)
            for line, cells in islice(self._read(delimiter, strict=False), _TITLE_LINES)
        ]
        if not found:
            raise InputError("the table is empty", Span(file), "give a header line, then rows of numbers")
        _, line, n = max(found)
        self.delimiter, self.line = _DELIMITERS[-n], -line
        header = next(cells for at, cells in self._read(self.delimiter, strict=False) if at == self.line)
        self._columns = [n for n, cell in enumerate(header) if cell]
        self.header = [from_text(header[n]) for n in self._columns]

    def _read(self, delimiter: str, strict: bool = True) -> Iterator[Row]:
        lines = (match.group() for match in re.finditer(r"[^\r\n]*(\r\n|\r|\n)|[^\r\n]+", self._text))
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            for row in reader:
                cells = [cell.strip().strip("\x1a\ufeff\u200b") for cell in row]
                if any(cells) and cells[0][:2] not in ("#", "# "):  # a comment, unlike #DIV/0!
                    yield reader.line_num, cells
        except csv.Error as error:
            if strict:
                raise InputError(
                    f"not a CSV table: {error}", Span(self.file, reader.line_num), "check its quotes"
                ) from None

    def rows(self) -> Iterator[Row]:
        for line, cells in self._read(self.delimiter):
            if line > self.line:
                kept = [cells[n] if n < len(cells) else "" for n in self._columns]
                if sum(map(bool, cells)) > sum(map(bool, kept)):
                    hint = "name each column; with commas between cells, write decimals with a point"
                    raise InputError("the row has more cells than the header", Span(self.file, line), hint)
                yield line, kept

    def number(self, cell: str, line: int, column: int) -> float:
        plain = cell if _NUMBER.fullmatch(cell) else cell.replace("−", "-").replace(",", ".")
        if not (_NUMBER.fullmatch(plain) and math.isfinite(value := float(plain))):
            what = f"'{cell[:40]}' is not a number" if cell else "the cell is empty"
            hint = "write a plain number, with no unit, formula or thousands separator"
            raise InputError(f"under '{self.header[column]}', {what}", Span(self.file, line), hint)
        return value


def read_parameter_table(path: Path, known: Collection[str]) -> dict[str, NDArray[np.float64]]:
    return parameter_table(read_text(path), str(path), known)


def parameter_table(text: str, file: str, known: Collection[str]) -> dict[str, NDArray[np.float64]]:
    """One column for each parameter or species, and one row for each point of a sweep."""
    table = Table(text, file, lambda cells: sum(cell in known for cell in cells))
    for n, name in enumerate(table.header):
        if name not in known:
            hint = did_you_mean(name, known) or f"the header names columns, out of {', '.join(islice(known, 20))}"
            raise InputError(f"the network has no parameter or species '{name[:40]}'", Span(file, table.line), hint)
        if name in table.header[:n]:
            raise InputError(f"there are two columns named '{name}'", Span(file, table.line), "keep one")
    rows = list(table.rows())
    if not rows:
        raise InputError("the table has a header and no rows", Span(file, table.line), "add a row for each point")
    values = np.array([[table.number(cell, line, n) for n, cell in enumerate(cells)] for line, cells in rows])
    _refuse_ambiguous_marks(table, rows)
    return dict(zip(table.header, values.T, strict=True))


def _refuse_ambiguous_marks(table: Table, rows: list[Row]) -> None:
    """1,500 is 1.5 or 1500. The table's other numbers, or else its delimiter, must say which mark is decimal."""
    cells = [(line, cell) for line, row in rows for cell in row]
    proven = {mark for _, cell in cells for mark in ".," if mark in cell and not _THOUSANDS.fullmatch(cell)}
    decimal = proven or ({","} if table.delimiter == ";" else {"."})
    for line, cell in cells:
        if _THOUSANDS.fullmatch(cell) and (cell[-4] not in decimal or len(decimal) > 1):
            hint = "save the numbers with no thousands separator, and one kind of decimal mark"
            raise InputError(f"'{cell}' may be a decimal or a number of thousands", Span(table.file, line), hint)
