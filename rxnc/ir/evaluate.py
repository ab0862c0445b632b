"""The meaning of an expression, in fp64, over scalars or NumPy arrays."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial, reduce

import numpy as np

from rxnc.ir.expr import Expr, Name, Number, Time
from rxnc.ir.network import Network, Reaction
from rxnc.ir.operations import ARGUMENTS, OPERATIONS, Numbers, apply
from rxnc.ir.tables import Table

Values = Mapping[str, Numbers]
EVERYWHERE = "\0voxels"  # on a grid, the name of an array of zeros: (1, *grid)


def evaluate(expr: Expr, values: Values, time: Numbers = 0.0) -> Numbers:
    """The value of `expr`, given floats for its names. What is undefined gives NaN or an infinity."""
    if isinstance(expr, Number):
        return float(expr.value)
    if isinstance(expr, Name):
        return values[expr.name]
    if isinstance(expr, Time):
        return time
    operation = OPERATIONS[expr.op]
    args = [evaluate(arg, values, time) for arg in expr.args]
    if isinstance(expr.args[0], Table):
        return expr.args[0].at(args[1])
    if expr.op == "total":
        terms = np.add(args[0], values[EVERYWHERE])
        return terms.sum(tuple(range(1, terms.ndim)), keepdims=True)
    if operation.expansion:
        return evaluate(operation.formula, dict(zip(ARGUMENTS, args, strict=False)))
    with np.errstate(all="ignore"):
        return reduce(partial(apply, expr.op), args) if operation.arity is None else apply(expr.op, *args)


def with_definitions(network: Network, values: Values, time: Numbers = 0.0) -> dict[str, Numbers]:
    """The values of species and parameters, and of every `let` as well."""
    known = dict(values)
    for definition in network.definitions:
        known[definition.name] = evaluate(definition.value, known, time)
    return known


def propensity(reaction: Reaction, values: Values, time: Numbers = 0.0) -> Numbers:
    """A reaction's propensity, given the values that `with_definitions` returns."""
    value = evaluate(reaction.rate, values, time)
    with np.errstate(all="ignore"):
        for name, n in reaction.reactants:
            for taken in range(n if reaction.mass_action else 0):
                value = value * (values[name] - taken) / (taken + 1)
            value = np.where(values[name] >= n, value, 0.0)[()]
    return value
