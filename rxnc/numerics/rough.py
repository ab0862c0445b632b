"""exp, sin and cos in a third of the instructions, for bounds. Their polynomials are the minimax ones.

Each gives the function's own value instead, in the lanes where `in_full` is not 0.
"""

from __future__ import annotations

import math
from collections.abc import Callable

from rxnc.ir.precision import FP64
from rxnc.numerics import elementary
from rxnc.numerics.elementary import ROUNDER, polynomial
from rxnc.numerics.values import Value, traced
from rxnc.numerics.vectors import fma, if_any, larger, smaller, where

# From -1/2 to 1/2: 2^r; and in the square of r, sin(pi r) / r and cos(pi r).
_POWER_OF_TWO, _ITS_ERROR = (0.238429, 0.703448, 1.0004431), 1.8e-3
_SINE = (2.2995296, -5.136899, 3.1406395)
_COSINE = (-1.2221272, 4.0412873, -4.9339389, 0.9999933)
_LARGEST_ANGLE = 2.0**30


def _in_units(x: Value, unit: float, offset: int = 0) -> tuple[Value, Value]:
    """The offset plus the nearest whole number of them, in the low bits of an integer; and the share that is left."""
    shifted = fma(x, 1 / unit, ROUNDER + offset)
    return shifted.recast(), fma(x, 1 / unit, (ROUNDER + offset) - shifted)


def _unless(in_full: Value | None, rough: Value, function: Callable[[Value], Value], x: Value) -> Value:
    if in_full is None:
        return rough
    return if_any(in_full != 0, [rough], lambda: [where(in_full != 0, function(x), rough)], is_rare=True)[0]


def _exponential(x: Value, least: float, most: float, factor: float) -> Value:
    """Of x between those two. It is 0 from -708.8 down to -709.4, and infinite from 709.5 up to 710.1."""
    twos, rest = _in_units(smaller(most, larger(least, x)), math.log(2), FP64.bias)
    return polynomial(rest, [factor * each for each in _POWER_OF_TWO]) * (twos << FP64.stored_bits).recast()


@traced
def exp_under(x: Value, in_full: Value | None = None) -> Value:
    return _unless(in_full, _exponential(x, -709.0, 709.0, 1 - _ITS_ERROR), elementary.exp, x)


@traced
def exp_over(x: Value, in_full: Value | None = None) -> Value:
    """It is 0 where the function is, so that a rate which has died away leaves no tiny bound, which is slow."""
    rough = where(x < elementary.VANISHING, 0, _exponential(x, -708.0, 710.0, 1 + _ITS_ERROR))
    return _unless(in_full, rough, elementary.exp, x)


def _wave(x: Value, in_full: Value | None, function: Callable[[Value], Value]) -> Value:
    """Within `ir.operations.ROUGH_WAVES`. With no `in_full`, it is NaN for a huge angle."""
    halves, rest = _in_units(x, math.pi)
    rough = rest * polynomial(rest * rest, _SINE) if function is elementary.sin else polynomial(rest * rest, _COSINE)
    turned, is_huge = (rough.recast() ^ halves << FP64.bits - 1).recast(), abs(x) > _LARGEST_ANGLE
    if in_full is None:
        return where(is_huge, math.nan, turned)
    return _unless(where(is_huge, 1, in_full), turned, function, x)


rough_sin = traced(lambda x, in_full=None: _wave(x, in_full, elementary.sin))
rough_cos = traced(lambda x, in_full=None: _wave(x, in_full, elementary.cos))
