"""Tables as inputs: a function of one number, given at some places and stepped or linear between them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxnc.errors import InputError, Span
from rxnc.ir.expr import Expr, Number, Op, product, total, walk

_LARGEST = 1e300  # so that no difference overflows


@dataclass(frozen=True, slots=True, repr=False)
class Table(Number):
    """The first argument of a look-up. To code that knows no tables it is a number: the least of its values."""

    name: str = ""
    linear: bool = False
    packed: bytes = b""

    @property
    def rows(self) -> NDArray[np.float64]:
        """Each has a place and a value."""
        return np.frombuffer(self.packed).reshape(-1, 2)

    def of(self, place: Expr, span: Span | None = None) -> Op:
        return Op("ramps" if self.linear else "steps", (self, place), span)

    def at(self, place: ArrayLike) -> NDArray[np.float64]:
        """The first value holds before the rows, and the last after them. The kernels round just as this does."""
        places, values = self.rows.T
        row = np.maximum(places.searchsorted(place, "right") - 1, 0)
        value = values[row]
        if self.linear and len(places) > 1:
            row = np.minimum(row, len(places) - 2)
            first, last = values[row], values[row + 1]
            with np.errstate(all="ignore"):
                share = (place - places[row]) / (places[row + 1] - places[row])
                between = np.clip(first + (last - first) * share, np.minimum(first, last), np.maximum(first, last))
            value = np.where((share > 0) & (place < places[-1]), between, value)
        return np.where(np.isnan(place), np.nan, value)[()]

    def __repr__(self) -> str:
        return f"<Table {self.name!r}: {len(self.rows)} rows>"


def table(name: str, rows: ArrayLike, linear: bool, spans: Sequence[Span | None]) -> Table:
    """`spans` has the place of each row in its file, or one for all."""
    array = np.array(rows, float).reshape(-1, 2) + 0.0  # no negative zero
    if not len(array):
        raise InputError(f"the table '{name}' is empty", spans[0], "give it a row")
    for row in np.flatnonzero(~(abs(array) <= _LARGEST).all(1))[:1].tolist():
        message = f"the table '{name}' has the row {array[row, 0]:g}: {array[row, 1]:g}"
        raise InputError(message, spans[row % len(spans)], f"a number in a table is finite, and at most {_LARGEST:g}")
    for row in (np.flatnonzero(np.diff(array[:, 0]) <= 0)[:1] + 1).tolist():
        message = (
            f"the first column of '{name}' does not increase: {array[row, 0]:.15g} follows {array[row - 1, 0]:.15g}"
        )
        raise InputError(message, spans[row % len(spans)], "sort the rows, and keep one for each place")
    return Table(float(array[:, 1].min()), spans[0], name, linear, array.tobytes())


def tables_in(exprs: Iterable[Expr]) -> list[Table]:
    return list(
        {node: None for expr in exprs if isinstance(expr, Op) for node in walk(expr) if isinstance(node, Table)}
    )


def pieces(source: Table, place: Expr) -> list[tuple[float, Expr]]:
    """Each formula holds below its number, and from the one before. The last number is infinite."""
    rows = source.rows.tolist()
    found: list[tuple[float, Expr]] = [(rows[0][0], Number(rows[0][1]))] if source.linear else []
    for (x, y), (next_x, next_y) in pairwise(rows):
        # Written from the lower end, so that rounding cannot take it below both values.
        low_x, low_y = (x, y) if y <= next_y else (next_x, next_y)
        rise = product([Number((next_y - y) / (next_x - x)), total([place, Number(-low_x)])])
        found.append((next_x, total([Number(low_y), rise]) if source.linear and y != next_y else Number(y)))
    return [*found, (np.inf, Number(rows[-1][1]))]


def as_choices(parts: Sequence[tuple[float, Expr]], place: Expr) -> Expr:
    """A table's pieces, as a search by halves."""
    if len(parts) == 1:
        return parts[0][1]
    half = len(parts) // 2
    is_below = Op("lt", (place, Number(parts[half - 1][0])))
    return Op("if", (is_below, as_choices(parts[:half], place), as_choices(parts[half:], place)))
