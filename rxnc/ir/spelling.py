"""Expressions in fewer operations, for SBML and for the master equation."""

from __future__ import annotations

from rxnc import limits
from rxnc.errors import InputError
from rxnc.ir.expr import Expr, Op, walk
from rxnc.ir.operations import OPERATIONS


def spelled_out(expr: Expr) -> Expr:
    """With the expansion of each operation that MathML lacks."""
    if not isinstance(expr, Op):
        return expr
    operation, args = OPERATIONS[expr.op], tuple(map(spelled_out, expr.args))
    if operation.mathml or not operation.expansion:
        return Op(expr.op, args, expr.span)
    expanded = operation.expansion(*args)
    if sum(1 for _ in walk(expanded)) > limits.EXPANSION:
        message = f"'{expr.op}' expands to over {limits.EXPANSION:,} operations here"
        raise InputError(message, expr.span, "name its arguments with 'let'")
    return expanded
