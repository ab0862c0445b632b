"""A long `piecewise` in time as a table, which costs the same however many pieces it has."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rxnc.ir import Expr, Name, Number, Op, Time
from rxnc.ir.distributions import draws_in
from rxnc.ir.draws import is_steady
from rxnc.ir.evaluate import evaluate
from rxnc.ir.expr import walk
from rxnc.ir.instants import instant

_FEWEST = 8  # pieces
_ORDERINGS, _LOGIC = ("lt", "le", "gt", "ge"), ("and", "or", "not")
_PLACE = Name("place")
_GAP = 1e-12  # between two straight pieces that meet, as a share of the largest value

Rows = NDArray[np.float64]


class _NoTable(Exception):
    pass


def tabulated(cases: Sequence[tuple[Expr, Expr]], otherwise: Expr) -> tuple[Expr, Rows, bool] | None:
    """What it is read at, its rows, and whether it is linear.

    Each condition must compare one formula of the time with numbers. The values must be numbers, or lines that meet.
    """
    if len(cases) < _FEWEST:
        return None
    comparisons = (node for node in walk(cases[0][0]) if isinstance(node, Op) and node.op in _ORDERINGS)
    place = next((side for node in comparisons for side in node.args if Time() in walk(side)), None)
    if place is None or draws_in(place):
        return None
    try:
        pieces = _Pieces(place, cases, otherwise)
        rows = pieces.lines() if pieces.slopes else pieces.steps()
    except _NoTable:
        return None
    return (place, rows, pieces.slopes) if (abs(rows) < 1e299).all() else None


class _Pieces:
    def __init__(self, place: Expr, cases: Sequence[tuple[Expr, Expr]], otherwise: Expr) -> None:
        self._place, self._borders = place, set[float]()
        self._conditions = [self._condition(condition) for condition, _ in cases]
        self._values = [self._line(value) for value in (*(value for _, value in cases), otherwise)]
        self.slopes = not all(isinstance(value, Number) for value in self._values)

    def _condition(self, expr: Expr) -> Expr:
        if isinstance(expr, Op) and expr.op in _LOGIC:
            return Op(expr.op, tuple(map(self._condition, expr.args)))
        if not (isinstance(expr, Op) and expr.op in _ORDERINGS and expr.args.count(self._place) == 1):
            raise _NoTable
        border = self._line(expr.args[expr.args[0] == self._place])
        if not (isinstance(border, Number) and abs(border.value) < 1e299):
            raise _NoTable
        border = Number(float(instant(border.value))) if self._place == Time() else border
        self._borders.add(border.value)
        return Op(expr.op, tuple(_PLACE if side == self._place else border for side in expr.args))

    def _line(self, expr: Expr) -> Expr:
        if expr == self._place:
            return _PLACE
        if is_steady(expr, {}):
            return Number(float(evaluate(expr, {})))
        if not (isinstance(expr, Op) and expr.op in ("add", "sub", "neg", "mul", "div")):
            raise _NoTable
        args = tuple(map(self._line, expr.args))
        moving = [n for n, arg in enumerate(args) if not isinstance(arg, Number)]
        if (expr.op == "mul" and len(moving) > 1) or (expr.op == "div" and moving != [0]):
            raise _NoTable
        return Op(expr.op, args)

    def _chosen(self, places: Rows) -> list[Expr]:
        chosen = np.full(len(places), len(self._conditions))
        for n in reversed(range(len(self._conditions))):
            chosen[evaluate(self._conditions[n], {_PLACE.name: places}) != 0] = n
        return [self._values[n] for n in chosen]

    def steps(self) -> Rows:
        """A value changes at a border, or at the next float."""
        borders = np.array(sorted(self._borders))
        places = np.unique([borders[0] - max(1, abs(borders[0])), *borders, *np.nextafter(borders, np.inf)])
        values = np.array([evaluate(value, {}) for value in self._chosen(places)])
        return np.column_stack([places, values])[np.append(True, values[1:] != values[:-1])]

    def lines(self) -> Rows:
        borders = np.array(sorted(self._borders))
        sides = [
            self._chosen(np.nextafter(borders, -np.inf)),
            self._chosen(borders),
            self._chosen(np.nextafter(borders, np.inf)),
        ]
        values = np.array(
            [[evaluate(v, {_PLACE.name: x}) for v, x in zip(side, borders, strict=True)] for side in sides]
        )
        is_level_beyond = isinstance(sides[0][0], Number) and isinstance(sides[-1][-1], Number)
        if not (is_level_beyond and np.ptp(values, axis=0).max() <= _GAP * abs(values).max()):
            raise _NoTable
        # Of values that differ by a rounding error, the shortest is the one that was meant.
        return np.column_stack([borders, [min(each, key=lambda x: len(repr(x))) for each in values.T.tolist()]])
