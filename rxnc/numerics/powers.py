"""Logarithms and powers in fp64, across all lanes at once. The C library takes those of numbers that are negative or
at the very ends of the range.

A power multiplies the error of its base's logarithm, yet one that a float can hold, as 9^0.5 or 2^40, must be exact.
So the leading terms of both series are kept as *pairs*: a float, and the much smaller one that its rounding lost.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction

from rxnc.numerics.elementary import LN2, ROUNDER, by_pairs
from rxnc.numerics.random import around_one
from rxnc.numerics.values import F64, I32, Value, shared, traced
from rxnc.numerics.vectors import fma, unless, where

Pair = tuple[Value, Value]

_SHORT_LN2 = math.floor(math.log(2) * 2**40) / 2**40  # its product with any float's exponent is exact
_REST_OF_LN2 = float(Decimal(2).ln() - Decimal(_SHORT_LN2))
_REST_OF_TWO_THIRDS = float(Fraction(2, 3) - Fraction(2 / 3))
# log((1 + s) / (1 - s)) after its cubic term, in s^2; and exp(r) after its square, over r^3 / 2.
_LOGARITHM = [2 / n for n in range(25, 4, -2)]
_EXPONENTIAL = [2 / math.factorial(n) for n in range(14, 2, -1)]
_SMALLEST, _LARGEST_LOGARITHM = sys.float_info.min, 700.0


def _sum(greater: Value, lesser: Value) -> Pair:
    total = greater + lesser
    return total, (greater - total) + lesser


def _product(a: Value, b: Value) -> Pair:
    product = a * b
    return product, fma(a, b, -product)


def _log_near_one(x: Value) -> tuple[Value, Value, Value]:
    """Its series' first two terms, and all the rest. That is in s = (x - 1) / (x + 1)."""
    f, inverse = x - 1.0, 1.0 / (x + 1.0)
    s = f * inverse
    s_lost = fma(-s, f, f - 2.0 * s) * inverse
    square, square_lost = _product(s, s)
    cube, cube_lost = _product(square, s)
    cubic, cubic_lost = _product(cube, cube.like(2 / 3))
    lost = fma(fma(square_lost, s, cube_lost), 2 / 3, fma(cube, _REST_OF_TWO_THIRDS, cubic_lost))
    lost = fma(2.0 * s_lost, fma(square, square, square + 1.0), lost)
    return 2.0 * s, cubic, fma(cube * square, by_pairs(square, _LOGARITHM), lost)


def _logarithm(x: Value) -> Pair:
    """Of a normal float above zero, to about 64 bits."""
    twos, near_one = around_one(x)
    linear, cubic, rest = _log_near_one(near_one)
    first, first_lost = _sum(twos * (_SHORT_LN2 * 2.0**-52), linear)
    second, second_lost = _sum(first, cubic)
    return _sum(second, fma(twos, _REST_OF_LN2 * 2.0**-52, first_lost + second_lost) + rest)


def _exponential(argument: Value, argument_lost: Value) -> Value:
    """Where that is a normal float."""
    shifted = fma(argument, 1 / LN2[0], ROUNDER)
    r = fma(shifted - ROUNDER, -LN2[0], argument)  # which is exact
    r_lost = fma(shifted - ROUNDER, -LN2[1], argument_lost)
    half_square, square_lost = _product(r * 0.5, r)
    first, first_lost = _sum(r.like(1), r)
    second, second_lost = _sum(first, half_square)
    rest = fma(half_square * r, by_pairs(r, _EXPONENTIAL), first_lost + second_lost + square_lost)
    value = second + fma(r_lost, second + rest, rest)
    return (value.recast() + (shifted.recast() << 52)).recast()


def _is_an_edge(x: Value) -> Value:
    """Zero with no sign, infinity or NaN. Counts reach the first, and idle lanes hold the others."""
    return (x.recast() == 0) | ~(x < math.inf)


@shared
def _natural_log(x: Value) -> Value:
    is_edge = _is_an_edge(x)
    value = where(is_edge, where(x == 0.0, -math.inf, x), _logarithm(x)[0])
    return unless(is_edge | (x >= _SMALLEST), value, lambda: x.library("log"), is_rare=True)


@shared
def any_power(base: Value, exponent: Value) -> Value:
    logarithm, logarithm_lost = _logarithm(base)
    product, product_lost = _product(exponent, logarithm)
    is_edge = _is_an_edge(base) & (exponent == exponent)
    at_an_edge = where(exponent > 0, base, where(base == 0.0, math.inf, where(base > 0, 0.0, base)))
    value = where(is_edge, at_an_edge, _exponential(product, fma(exponent, logarithm_lost, product_lost)))
    is_usual = is_edge | ((base >= _SMALLEST) & (abs(product) < _LARGEST_LOGARITHM))
    return unless(is_usual, value, lambda: base.library("pow", exponent), is_rare=True)


@traced
def log(argument: Value) -> Value:
    return _natural_log(argument.to(F64)).to(argument.element)


@traced
def power(base: Value, exponent: Value) -> Value:
    return power_with(any_power, base, exponent)


def power_with(general: Callable[[Value, Value], Value], base: Value, exponent: Value) -> Value:
    """The whole exponents below 16, which most Hill functions have, go by squaring."""
    x, n = base.to(F64), exponent.to(F64)
    easy = (n == n.intrinsic("floor")) & (n >= 0) & (n < 16)
    digits, value, factor = where(easy, n, 0).to(I32), x.like(1), x
    for digit in (1, 2, 4, 8):
        value, factor = where((digits & digit) != 0, value * factor, value), factor * factor
    return unless(easy, value, lambda: general(x, x.like(n))).to(base.element)
