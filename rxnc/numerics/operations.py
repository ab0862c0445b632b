"""The helpers that the table in `ir.operations` names. A condition is 1 or 0."""

from __future__ import annotations

import math
import operator
from functools import cache

from rxnc.ir.instants import snapped
from rxnc.ir.operations import OPERATIONS
from rxnc.numerics import elementary, powers, vectors
from rxnc.numerics.stepping import poisoned_by
from rxnc.numerics.values import F64, Traced, Value, traced
from rxnc.numerics.vectors import where

plus = traced(operator.add)
minus = traced(operator.sub)
times = traced(operator.mul)
over = traced(operator.truediv)
negated = traced(operator.neg)
absolute = traced(abs)
exp, sin, cos = elementary.exp, elementary.sin, elementary.cos
log, power = powers.log, powers.power
single, double = vectors.single, vectors.double


def _instruction(name: str) -> Traced:
    return traced(lambda x, *others: x.intrinsic(name, *others))


floor = _instruction("floor")
ceil = _instruction("ceil")
sqrt = _instruction("sqrt")
copysign = _instruction("copysign")
minimum = _instruction("minimum")  # NaN if either is
maximum = _instruction("maximum")

less = traced(lambda a, b: where(a < b, a.like(1), 0))
at_most = traced(lambda a, b: where(a <= b, a.like(1), 0))
equal = traced(lambda a, b: where(a == b, a.like(1), 0))
unequal = traced(lambda a, b: where(a != b, a.like(1), 0))


@traced
def choose(condition: Value, yes: Value, no: Value) -> Value:
    return where(condition != 0, yes, no)


@traced
def guard(spare: Value, propensity: Value) -> Value:
    """Zero while a reactant is lacking."""
    return where(spare > 0, propensity, 0)


@traced
def poison(propensity: Value) -> Value:
    """A negative propensity becomes -inf, which no sum can hide. This is quicker than a comparison and a choice."""
    return poisoned_by(propensity, propensity)


@traced
def square(x: Value) -> Value:
    return x * x


@traced
def factorial(x: Value) -> Value:
    return where(x >= 0, (floor(x.to(F64)) + 1).library("tgamma"), math.nan).to(x.element)


@traced
def instant(time: Value, size: Value | None = None) -> Value:
    return snapped(time, abs(time if size is None else size), where, lambda x: x.intrinsic("rint"))


@cache
def from_c_library(name: str) -> Traced:
    return traced(lambda x, *others: x.library(name, *others))


# By the name of each operation that kernels compute.
HELPERS: dict[str, Traced] = {
    name: globals()[operation.helper] if operation.helper else from_c_library(name)
    for name, operation in OPERATIONS.items()
    if operation.in_kernels and not operation.expansion
}
