"""The operations of an expression graph that Python has no operator for. A condition is 1 or 0."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from rxnc.numerics.values import F64, Value
from rxnc.numerics.vectors import traced, where


def _exact(name: str) -> Callable[..., Any]:
    return traced(lambda x, *others: x.intrinsic(name, *others))


def _in_fp64(name: str) -> Callable[..., Any]:
    return traced(lambda x: x.to(F64).intrinsic(name).to(x.element))


floor, ceil, sqrt, copysign = (_exact(name) for name in ("floor", "ceil", "sqrt", "copysign"))
minimum, maximum = _exact("minimum"), _exact("maximum")  # NaN if either is
log, log10 = _in_fp64("log"), _in_fp64("log10")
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
