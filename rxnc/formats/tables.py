"""Tables of numbers as spreadsheets save them, and text that a spreadsheet will not run."""

from __future__ import annotations

import csv
import math
import re
import warnings
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rxnc.errors import InputError, RxncWarning, Span, did_you_mean, located
from rxnc.formats.headings import Names, is_notes, is_unit, needs_converting
from rxnc.language.text import read_text

_DELIMITERS = ",;\t|"
_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n", " ", "'")
# Digits match in one way only, so a long cell that is no number is refused in linear time.
_NUMBER = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_NOT_A_ROW = re.compile(r"#( |\Z)|```")  # a comment, unlike #DIV/0!; or the fence of a pasted block
_DIGIT = re.compile(r"\d")
_TITLE_LINES = 20

Row = tuple[int, list[str]]


def as_text(text: str) -> str:
    """With an apostrophe before anything that a spreadsheet could take for a formula."""
    return f"'{text}" if text.startswith(_FORMULA) else text


def from_text(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_FORMULA) else cell


class Sheet:
    """The cells of a CSV file, and the numbers in them."""

    def __init__(self, text: str, file: str) -> None:
        self.file, self._text = file, text
        self.delimiter, self.line = ",", 0  # the line is the header's
        self.header: list[str] = []
        self._worded_line = 0  # the first row, if it has no number and yet no units that we know
        self._decimal_marks: set[str] = set()
        self._doubtful: dict[str, tuple[int, str]] = {}  # by mark, the first cell that may be a number of thousands

    def read(self, delimiter: str, strict: bool = True) -> Iterator[Row]:
        lines = (match.group() for match in re.finditer(r"[^\r\n]*(\r\n|\r|\n)|[^\r\n]+", self._text))
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            for row in reader:
                cells = [cell.strip().strip("\x1a\ufeff\u200b") for cell in row]
                if any(cells) and not _NOT_A_ROW.match(cells[0]):
                    yield reader.line_num, cells
        except csv.Error as error:
            if strict:
                raise InputError(
                    f"not a CSV table: {error}", Span(self.file, reader.line_num), "check its quotes"
                ) from None

    def warn(self, message: str, hint: str) -> None:
        warnings.warn(located(message, Span(self.file, self.line), hint), RxncWarning, stacklevel=2)

    def number(self, cell: str, line: int, column: int) -> float:
        plain = _plain(cell)
        if not (_NUMBER.fullmatch(plain) and math.isfinite(value := float(plain))):
            what = f"'{cell[:40]}' is not a number" if cell else "the cell is empty"
            hint = "write a plain number, with no unit, formula or thousands separator"
            if cell and line == self._worded_line:
                hint += "; if this is a row of units, delete it"
            raise InputError(f"under '{self.header[column]}', {what}", Span(self.file, line), hint)
        if "." in plain:
            mark = "." if "." in cell else ","
            if plain[-4:-3] == "." and _THOUSANDS.fullmatch(cell):
                self._doubtful.setdefault(mark, (line, cell))
            else:
                self._decimal_marks.add(mark)
        return value

    def refuse_ambiguous_marks(self) -> None:
        """1,500 is 1.5 or 1500. The other numbers read, or else the delimiter, must say which mark is decimal."""
        decimal = self._decimal_marks or ({","} if self.delimiter == ";" else {"."})
        for mark, (line, cell) in self._doubtful.items():
            if decimal != {mark}:
                hint = "save the numbers with no thousands separator, and one kind of decimal mark"
                raise InputError(f"'{cell}' may be a decimal or a number of thousands", Span(self.file, line), hint)


class Table(Sheet):
    """Finds the delimiter and the header: the first line that has most of the `names`.

    Titles above the header are skipped, and so are a row of units below it and columns of notes.
    """

    def __init__(self, text: str, file: str, names: Names) -> None:
        super().__init__(text, file)
        found = [
            (names.score([from_text(c) for c in cells]), -line, -n)
            for n, delimiter in enumerate(_DELIMITERS)
            for line, cells in islice(self.read(delimiter, strict=False), _TITLE_LINES)
        ]
        if not found:
            raise InputError("the table is empty", Span(file), "give a header line, then rows of numbers")
        _, line, n = max(found)
        self.delimiter, self.line = _DELIMITERS[-n], -line
        header = next(cells for at, cells in self.read(self.delimiter, strict=False) if at == self.line)
        self._header_cells = header
        self.header = [from_text(cell) for cell in header if cell]
        self._columns = [n for n, cell in enumerate(header) if cell]  # those that are read
        self._named = set(self._columns)
        self._last_heading = self.line
        self._skip_units(names)

    def _skip_units(self, names: Names) -> None:
        units = [names.split(heading)[1] for heading in self.header if names.alike(heading)]
        line, cells = next(self._below(self.line), (self.line, []))
        notes = {n for n, heading in zip(self._columns, self.header, strict=True) if is_notes(heading)}
        below = [cell for n, cell in enumerate(cells) if cell and (n not in notes or is_number(cell))]
        if below and all(map(is_unit, below)):
            self._last_heading = line
            units += below
        elif not any(map(is_number, cells)):
            self._worded_line = line
        if unit := next(filter(needs_converting, units), ""):
            self.warn(
                f"the unit '{unit[:40]}' is not converted", "numbers are used as written, and counts are molecules"
            )

    def _below(self, line: int) -> Iterator[Row]:
        return (row for row in self.read(self.delimiter) if row[0] > line)

    def header_as_written(self) -> list[str]:
        """With any apostrophes."""
        return [self._header_cells[n] for n in self._columns]

    def keep(self, columns: list[int]) -> None:
        """Read only these of the present columns from now on, in this order."""
        self._columns, self.header = [self._columns[n] for n in columns], [self.header[n] for n in columns]

    def rows(self) -> Iterator[Row]:
        read = set(self._columns)
        for index, (line, cells) in enumerate(self._below(self._last_heading)):
            kept = [cells[n] if n < len(cells) else "" for n in self._columns]
            if sum(map(bool, cells)) > sum(map(bool, kept)):
                for n, cell in enumerate(cells):
                    if n not in read and self._is_stray(cells, n, index):
                        message = f"the row has more cells with numbers than the header has names: '{cell[:40]}'"
                        hint = "name each column; with commas between cells, write decimals with a point"
                        raise InputError(message, Span(self.file, line), hint)
            yield line, kept

    def _is_stray(self, cells: list[str], n: int, index: int) -> bool:
        """Whether a cell that is not read may hold a value, or the end of one that a decimal comma has split."""
        if n in self._named:
            after_whole = (cell.lstrip("-+").isdigit() for cell in cells[:n])
            return self.delimiter == "," and is_number(cells[n]) and any(after_whole)
        numbers_the_row = n == 0 and cells[0] in (str(index), str(index + 1))  # as pandas and R do
        return bool(_DIGIT.search(cells[n])) and not numbers_the_row


def _plain(cell: str) -> str:
    return cell.replace("−", "-").replace(",", ".")


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(_plain(cell)))


def read_parameter_table(path: Path, known: Collection[str]) -> dict[str, NDArray[np.float64]]:
    return parameter_table(read_text(path), str(path), known)


def parameter_table(text: str, file: str, known: Collection[str]) -> dict[str, NDArray[np.float64]]:
    """One column for each parameter or species, and one row for each point of a sweep."""
    names = Names(known)
    table = Table(text, file, names)
    span, named = Span(file, table.line), _named_columns(table, names)
    if not named:
        raise _unknown_column(table.header[0], known, span)
    rows = [cells for _, cells in table.rows()]
    if not rows:
        raise InputError("the table has a header and no rows", span, "add a row for each point")
    for n, (heading, cells) in enumerate(zip(table.header, zip(*rows, strict=True), strict=True)):
        if n not in named:
            _check_ignorable(table, heading, cells, known)
    empty = [n for n in named if not any(cells[n] for cells in rows)]
    if len(rows) > 1 and len(empty) < len(named):  # in a single row, it is a forgotten cell
        for n in empty:
            name = named.pop(n)
            table.warn(f"the column '{table.header[n]}' is empty, so '{name}' is not varied", "fill it, or delete it")
    table.keep(list(named))
    values = np.array([[table.number(cell, line, n) for n, cell in enumerate(cells)] for line, cells in table.rows()])
    table.refuse_ambiguous_marks()
    return dict(zip(named.values(), values.T, strict=True))


def _named_columns(table: Table, names: Names) -> dict[int, str]:
    """The name that each column stands for, if any. Once one heading has lost its case, none can be trusted to."""
    span, found = Span(table.file, table.line), dict[str, int]()
    recased = any(names.alike(heading) and not names.has(heading) for heading in table.header)
    for n, heading in enumerate(table.header):
        meant = [names.split(heading)[0]] if names.has(heading) and not recased else names.alike(heading)
        if len(meant) > 1:
            hint = "write every heading in the case that the network has"
            raise InputError(f"the column '{heading}' may be '{meant[0]}' or '{meant[1]}'", span, hint)
        for name in meant:
            if found.setdefault(name, n) != n:
                raise InputError(f"there are two columns named '{name}'", span, "keep one")
    return {n: name for name, n in found.items()}


def _check_ignorable(table: Table, heading: str, cells: Sequence[str], known: Collection[str]) -> None:
    """A column that may be meant for a parameter is refused if it has numbers, and is never left out in silence."""
    if is_notes(heading):
        return
    if any(map(is_number, cells)):
        raise _unknown_column(heading, known, Span(table.file, table.line))
    guess = did_you_mean(heading, known)
    if guess or any(map(_DIGIT.search, cells)):
        message = f"the column '{heading[:40]}' is left out: the network has no such parameter or species"
        table.warn(message, guess or "if it holds notes, name it 'notes'")


def _unknown_column(heading: str, known: Collection[str], span: Span) -> InputError:
    hint = did_you_mean(heading, known) or f"name columns out of {', '.join(islice(known, 20))}, or 'notes'"
    return InputError(f"the network has no parameter or species '{heading[:40]}'", span, hint)
