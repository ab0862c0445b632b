"""Interval arithmetic on arrays: the range of an expression over spans of time.

It is apart from `analysis.intervals`, which the kernels use, so that it can judge them. Both ends are NaN where the
expression is undefined throughout.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial, reduce

import numpy as np
from numpy.typing import NDArray

from rxnc.ir import Expr, Name, Number, Time
from rxnc.ir.operations import ARGUMENTS, OPERATIONS, Shape, apply
from rxnc.validation.reach import Unsolvable

Vector = NDArray[np.float64]
Range = tuple[Vector, Vector]  # one object twice for what does not move


def point(value: float | Vector) -> Range:
    array = np.asarray(value, float)
    return array, array


def enclose(expr: Expr, names: Mapping[str, Range], time: Range) -> Range:
    if isinstance(expr, Number):
        return point(expr.value)
    if isinstance(expr, Name):
        return names[expr.name]
    if isinstance(expr, Time):
        return time
    operation = OPERATIONS[expr.op]
    args = [enclose(arg, names, time) for arg in expr.args]
    if operation.expansion:
        return enclose(operation.formula, dict(zip(ARGUMENTS, args, strict=False)), time)
    with np.errstate(all="ignore"):
        return reduce(partial(_applied, expr.op), args) if operation.arity is None else _applied(expr.op, *args)


def _at(op: str, *args: Vector) -> Vector:
    return np.asarray(apply(op, *args))


def _applied(op: str, *args: Range) -> Range:
    if all(low is high for low, high in args):
        return point(_at(op, *(low for low, _ in args)))
    low, high = _ends(op, *args)
    partly_defined = np.isnan(low) != np.isnan(high)
    if domain := OPERATIONS[op].domain:
        (first, last), (least, most) = args[0], domain
        partly_defined = ((first < least) | (last > most)) & (last >= least) & (first <= most)
    return _unless(partly_defined, (low, high))


def _ends(op: str, *args: Range) -> Range:
    function, shape, (low, high) = partial(_at, op), OPERATIONS[op].shape, args[0]
    if shape in (Shape.RISING, Shape.RISING_FROM_ZERO):
        return function(*(arg[0] for arg in args)), function(*(arg[1] for arg in args))
    if shape in (Shape.FALLING, Shape.VALLEY):
        return _hull([function(x) for x in (low, high, np.clip(0, low, high))])
    if shape is Shape.WAVE:
        return _wave(op, args[0])
    if shape is Shape.LOGIC:
        truths = [_truth(arg) for arg in args]
        return _hull([function(*(truth[end] for truth in truths)) for end in (0, 1)])
    if op in ("eq", "ne"):
        surely = (low == args[1][1]) & (high == args[1][0])
        perhaps = (low <= args[1][1]) & (high >= args[1][0])
        ends = (surely, perhaps) if op == "eq" else (~perhaps, ~surely)
        return ends[0].astype(float), ends[1].astype(float)
    if op == "sub" or shape is Shape.COMPARISON:
        return _hull([function(low, args[1][1]), function(high, args[1][0])])
    if op in ("mul", "div", "pow"):
        return _corners(op, *args)
    if op == "if":
        return _hull([function(test, yes, no) for test in _truth(args[0]) for yes, no in zip(*args[1:], strict=True)])
    raise Unsolvable(f"the master equation takes no '{op}' of the time")


def _truth(x: Range) -> Range:
    return _ends("ne", x, point(0))


def _hull(values: Sequence[Vector]) -> Range:
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _unless(unbounded: NDArray[np.bool_], x: Range) -> Range:
    return np.where(unbounded, -np.inf, x[0]), np.where(unbounded, np.inf, x[1])


def _reaches_zero_from_below(x: Range) -> NDArray[np.bool_]:
    return np.signbit(x[0]) & (x[1] >= 0) & (x[0] < x[1])


def _corners(op: str, a: Range, b: Range) -> Range:
    hull = _hull([_at(op, x, y) for x in (*a, np.clip(0, *a)) for y in b])
    if op == "div":
        return _unless(_reaches_zero_from_below(b), hull)
    if op == "pow":
        return _unless(((a[0] < 0) & (b[0] < b[1])) | (_reaches_zero_from_below(a) & (b[0] < 0)), hull)
    return hull


def _wave(op: str, x: Range) -> Range:
    def reaches(angle: float) -> NDArray[np.bool_]:
        return np.ceil((x[0] - angle) / (2 * np.pi)) <= (x[1] - angle) / (2 * np.pi)

    crest = np.pi / 2 if op == "sin" else 0.0
    low, high = _hull([_at(op, end) for end in x])
    return np.where(reaches(crest + np.pi), -1, low), np.where(reaches(crest), 1, high)
