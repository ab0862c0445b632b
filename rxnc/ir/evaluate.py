"""The meaning of an expression, in fp64, over scalars or NumPy arrays."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from rxnc.ir.expr import ARITY, Expr, Name, Number, Time, expanded_hill
from rxnc.ir.instants import instant
from rxnc.ir.network import Network, Reaction


def _choose(condition: Any, yes: Any, no: Any) -> Any:
    return np.where(condition != 0, yes, no)[()]


def _truth(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args: test(*args) * 1.0


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "add": np.add, "sub": np.subtract, "mul": np.multiply, "div": np.divide, "pow": np.power,
    "neg": np.negative, "min": np.minimum, "max": np.maximum, "abs": np.abs, "floor": np.floor,
    "ceil": np.ceil, "exp": np.exp, "log": np.log, "log10": np.log10, "sqrt": np.sqrt, "sin": np.sin,
    "cos": np.cos, "lt": _truth(np.less), "le": _truth(np.less_equal), "gt": _truth(np.greater),
    "ge": _truth(np.greater_equal), "eq": _truth(np.equal), "ne": _truth(np.not_equal),
    "and": _truth(np.logical_and), "or": _truth(np.logical_or), "not": _truth(np.logical_not),
    "if": _choose,
    "instant": instant,
}  # fmt: skip


def evaluate(expr: Expr, values: Mapping[str, Any], time: Any = 0.0) -> Any:
    """The value of `expr`, given floats for its names. What is undefined gives NaN or an infinity."""
    if isinstance(expr, Number):
        return float(expr.value)
    if isinstance(expr, Name):
        return values[expr.name]
    if isinstance(expr, Time):
        return time
    if expr.op == "hill":
        return evaluate(expanded_hill(*expr.args), values, time)
    args = [evaluate(arg, values, time) for arg in expr.args]
    with np.errstate(all="ignore"):
        return reduce(FUNCTIONS[expr.op], args) if ARITY[expr.op] is None else FUNCTIONS[expr.op](*args)


def with_definitions(network: Network, values: Mapping[str, Any], time: Any = 0.0) -> dict[str, Any]:
    """The values of species and parameters, and of every `let` as well."""
    known = dict(values)
    for definition in network.definitions:
        known[definition.name] = evaluate(definition.value, known, time)
    return known


def propensity(reaction: Reaction, values: Mapping[str, Any], time: Any = 0.0) -> Any:
    """A reaction's propensity, given the values that `with_definitions` returns."""
    value = evaluate(reaction.rate, values, time)
    with np.errstate(all="ignore"):
        for name, n in reaction.reactants:
            for taken in range(n if reaction.mass_action else 0):
                value = value * (values[name] - taken) / (taken + 1)
            value = np.where(values[name] >= n, value, 0.0)[()]
    return value
