"""Bounds on exp, sin and cos in fp64, in a third of their instructions. The polynomials are the minimax ones."""

from __future__ import annotations

import math

from rxnc.ir.precision import FP64
from rxnc.numerics.elementary import ROUNDER, VANISHING, polynomial
from rxnc.numerics.values import Value, traced
from rxnc.numerics.vectors import fma, larger, smaller, where

# From -1/2 to 1/2: 2^r, whose error is a share; and in the square of r, sin(pi r) / r and cos(pi r).
_POWER_OF_TWO, _POWER_ERROR = (0.238429, 0.703448, 1.0004431), 1.8e-3
_SINE, _SINE_ERROR = (2.2995296, -5.136899, 3.1406395), 7e-5
_COSINE, _COSINE_ERROR = (-1.2221272, 4.0412873, -4.9339389, 0.9999933), 1e-5
_LARGEST_ANGLE = 2.0**30  # beyond which the bounds are NaN, and say nothing


def _in_units(x: Value, unit: float, offset: int = 0) -> tuple[Value, Value]:
    """The offset plus the nearest whole number of them, in the low bits of an integer; and the share that is left."""
    shifted = fma(x, 1 / unit, ROUNDER + offset)
    return shifted.recast(), fma(x, 1 / unit, (ROUNDER + offset) - shifted)


def _exponential(x: Value, least: float, most: float, factor: float) -> Value:
    """Of x between those two. It is 0 from -708.8 down to -709.4, and infinite from 709.5 up to 710.1."""
    twos, rest = _in_units(smaller(most, larger(least, x)), math.log(2), FP64.bias)
    return polynomial(rest, [factor * each for each in _POWER_OF_TWO]) * (twos << FP64.stored_bits).recast()


@traced
def exp_under(x: Value) -> Value:
    return _exponential(x, -709.0, 709.0, 1 - _POWER_ERROR)


@traced
def exp_over(x: Value) -> Value:
    """It is 0 where the function is, so that a rate which has died away leaves no tiny bound, which is slow."""
    return where(x < VANISHING, 0, _exponential(x, -708.0, 710.0, 1 + _POWER_ERROR))


def _wave(x: Value, is_sine: bool) -> Value:
    halves, rest = _in_units(x, math.pi)
    value = rest * polynomial(rest * rest, _SINE) if is_sine else polynomial(rest * rest, _COSINE)
    return where(abs(x) > _LARGEST_ANGLE, math.nan, (value.recast() ^ halves << FP64.bits - 1).recast())


sin_under = traced(lambda x: _wave(x, True) - _SINE_ERROR)
sin_over = traced(lambda x: _wave(x, True) + _SINE_ERROR)
cos_under = traced(lambda x: _wave(x, False) - _COSINE_ERROR)
cos_over = traced(lambda x: _wave(x, False) + _COSINE_ERROR)
