"""The operations of an expression graph that Python has no operator for. A condition is 1 or 0."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from rxnc.numerics.values import F64, I32, Value
from rxnc.numerics.vectors import lane_bits, traced, where


def _exact(name: str) -> Callable[..., Any]:
    return traced(lambda x, *others: x.intrinsic(name, *others))


def _in_fp64(name: str) -> Callable[..., Any]:
    return traced(lambda x: x.to(F64).intrinsic(name).to(x.element))


floor, ceil, sqrt, copysign = (_exact(name) for name in ("floor", "ceil", "sqrt", "copysign"))
minimum, maximum = _exact("minimum"), _exact("maximum")  # NaN if either is
exp, log, log10, sin, cos = (_in_fp64(name) for name in ("exp", "log", "log10", "sin", "cos"))
less = traced(lambda a, b: where(a < b, a.like(1), 0))
at_most = traced(lambda a, b: where(a <= b, a.like(1), 0))
equal = traced(lambda a, b: where(a == b, a.like(1), 0))
unequal = traced(lambda a, b: where(a != b, a.like(1), 0))
choose = traced(lambda condition, a, b: where(condition != 0, a, b))


@traced
def guard(spare: Value, propensity: Value) -> Value:
    """Zero while a reactant is lacking."""
    return where(spare > 0, propensity, 0)


@traced
def poison(propensity: Value) -> Value:
    """A negative propensity becomes -inf, which no sum can hide."""
    return where(propensity < 0, -math.inf, propensity)


@traced
def square(x: Value) -> Value:
    return x * x


@traced
def power(base: Value, exponent: Any) -> Value:
    """In fp64: by squaring for the whole exponents below 16 that Hill functions have, and else by libm."""
    x, n, builder = base.to(F64), exponent.to(F64), base.builder
    easy = (n == floor(n)) & (n >= 0) & (n < 16)
    digits, value, factor = where(easy, n, 0).to(I32), x.like(1), x
    for digit in (1, 2, 4, 8):
        value, factor = where((digits & digit) != 0, value * factor, value), factor * factor
    before = builder.block
    with builder.if_then((lane_bits(~easy) != 0).llvm):
        general, inside = where(easy, value, x.intrinsic("pow", n)), builder.block
    merged = builder.phi(x.llvm.type)
    merged.add_incoming(value.llvm, before)
    merged.add_incoming(general.llvm, inside)
    return Value(builder, merged).to(base.element)
