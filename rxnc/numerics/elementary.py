"""exp, sin and cos in fp64, across all lanes at once, where the C library would take one at a time.

They are Taylor series on a reduced argument, within 2 ulp, and have the same bits on every CPU.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from rxnc.numerics.values import F64, Value, traced
from rxnc.numerics.vectors import fma, larger, smaller, unless, where

ROUNDER = 1.5 * 2**52  # adding it rounds to a whole number, and leaves that number in the low bits
VANISHING = -746.0  # below which an exponential is 0
# Each constant as a sum of floats, the later ones holding what the first cannot.
LN2 = (math.log(2), 2.3190468138462996e-17)
_HALF_PI = (math.pi / 2, 6.123233995736766e-17, -1.4973849048591698e-33)
# The series after their first terms. Those of the waves are in the square of the argument.
_EXPONENTIAL = [1 / math.factorial(n) for n in range(13, 1, -1)]
_SINE = [(-1) ** n / math.factorial(2 * n + 1) for n in range(8, 0, -1)]
_COSINE = [(-1) ** n / math.factorial(2 * n) for n in range(8, 0, -1)]


def polynomial(x: Value, coefficients: Sequence[float]) -> Value:
    """The highest power comes first."""
    value = x.like(coefficients[0])
    for coefficient in coefficients[1:]:
        value = fma(value, x, coefficient)
    return value


def by_pairs(x: Value, coefficients: Sequence[float]) -> Value:
    """The same by Estrin's scheme, whose chain grows only with the logarithm of the degree."""
    terms = [x.like(coefficient) for coefficient in reversed(coefficients)]
    while len(terms) > 1:
        odd_one = terms[-1:] if len(terms) % 2 else []
        terms = [fma(higher, x, lower) for lower, higher in zip(terms[::2], terms[1::2], strict=False)] + odd_one
        x = x * x
    return terms[0]


def _reduced(x: Value, period: Sequence[float]) -> tuple[Value, Value]:
    """The nearest whole number of periods, in the low bits of an integer, and what is left over."""
    shifted = fma(x, 1 / period[0], ROUNDER)
    for part in period:
        x = fma(shifted - ROUNDER, -part, x)
    return shifted.recast(), x


@traced
def exp(argument: Value) -> Value:
    twos, rest = _reduced(smaller(710.0, larger(VANISHING, argument.to(F64))), LN2)
    value = 1.0 + fma(rest * rest, by_pairs(rest, _EXPONENTIAL), rest)
    for half in (twos >> 1, twos - (twos >> 1)):  # in two factors, so that subnormals and overflow come right
        value = value * ((half + 1023) << 52).recast()
    return value.to(argument.element)


def sine_and_cosine(x: Value) -> tuple[Value, Value]:
    """In fp64, for an argument below 2^40."""
    quarters, rest = _reduced(x, _HALF_PI)
    square = rest * rest
    sine = fma(rest * square, by_pairs(square, _SINE), rest)
    cosine = fma(square, by_pairs(square, _COSINE), 1.0)

    def turned(by: Value) -> Value:
        value = where((by & 1) != 0, cosine, sine)
        return where((by & 2) != 0, -value, value)

    return turned(quarters), turned(quarters + 1)


def _wave(argument: Value, name: str) -> Value:
    x = argument.to(F64)
    sine, cosine = sine_and_cosine(x)
    own = sine if name == "sin" else cosine
    is_large = (abs(x) >= 2.0**40) & (abs(x) < math.inf)  # an idle lane may hold NaN or inf, which need no library
    return unless(~is_large, own, lambda: x.intrinsic(name), is_rare=True).to(argument.element)


sin = traced(lambda x: _wave(x, "sin"))
cos = traced(lambda x: _wave(x, "cos"))
