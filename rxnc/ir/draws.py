"""Random draws in expressions. Each one that is written is a draw of its own."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from rxnc.errors import InputError
from rxnc.ir.distributions import DISTRIBUTIONS, Distribution, Numbers, draws_in
from rxnc.ir.evaluate import evaluate
from rxnc.ir.expr import Expr, Name, Number, Op, walk

Mask = NDArray[np.bool_]
# Gives a value for each row, or NaN for bad arguments. The number says which of the expression's draws it is.
Sampler = Callable[[Distribution, Sequence[Numbers], int], NDArray[np.float64]]


class Drawing(NamedTuple):
    """For the starts of consecutive trajectories."""

    first: int
    sampler: Callable[[str], Sampler]  # for the start of this name


def needs_of(exprs: Iterable[Expr | None]) -> str:
    """What the arguments of their draws must be."""
    needs = (
        DISTRIBUTIONS[d.op].needs(len(d.args) > DISTRIBUTIONS[d.op].arities[0]) for e in exprs for d in draws_in(e)
    )
    return ". Also, ".join(dict.fromkeys(needs))


def drawn_value(expr: Expr, values: Mapping[str, Numbers], sample: Sampler, where: Callable[[int], str]) -> Numbers:
    """Its value in each row, which `where` names. In a branch that a row does not take, any arguments will do."""
    known = dict[str, Numbers]()

    def value_of(part: Expr) -> Numbers:
        return evaluate(part, ChainMap(known, cast(dict[str, Numbers], values)))

    def settled(part: Expr, needed: Mask) -> Expr:
        if not isinstance(part, Op):
            return part
        first = settled(part.args[0], needed)
        if part.op == "if":
            holds = np.asarray(value_of(first) != 0)
            return Op("if", (first, settled(part.args[1], needed & holds), settled(part.args[2], needed & ~holds)))
        args = (first, *(settled(arg, needed) for arg in part.args[1:]))
        if part.op not in DISTRIBUTIONS:
            return Op(part.op, args)
        arguments, name = list(map(value_of, args)), f"\0{len(known)}"  # no name of the user's has a NUL
        known[name] = sample(DISTRIBUTIONS[part.op], arguments, len(known))
        _refuse(part, arguments, needed & np.isnan(known[name]), where)
        return Name(name)

    return value_of(settled(expr, np.asarray(True)))


def require_arguments(expr: Expr | None, steady: Mapping[str, Numbers]) -> None:
    """Of the draws that are sure to be made, and whose arguments read only these values."""
    if not isinstance(expr, Op):
        return
    for arg in expr.args[:1] if expr.op == "if" else expr.args:
        require_arguments(arg, steady)
    if expr.op in DISTRIBUTIONS and all(is_steady(arg, steady) for arg in expr.args):
        arguments = [evaluate(arg, steady) for arg in expr.args]
        bad = ~DISTRIBUTIONS[expr.op].takes(arguments)
        _refuse(expr, arguments, bad, lambda row: f" in row {row}" if bad.size > 1 else "")


def is_steady(expr: Expr, steady: Mapping[str, Numbers]) -> bool:
    """Whether it has no draw and no total, and reads only these values."""
    for node in walk(expr):
        if isinstance(node, Op):
            if node.op in DISTRIBUTIONS or node.op == "total":
                return False
        elif not (isinstance(node, Number) or (isinstance(node, Name) and node.name in steady)):
            return False
    return True


def _refuse(draw: Op, arguments: Sequence[Numbers], bad: Mask, where: Callable[[int], str]) -> None:
    if bad.any():
        row = int(np.argmax(bad))
        shown = ", ".join(f"{np.ravel(arg)[row % np.size(arg)]:.10g}" for arg in arguments)
        raise InputError(f"{draw.op}({shown}) cannot be drawn{where(row)}", draw.span, needs_of([draw]))
