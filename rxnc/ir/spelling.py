"""Expressions in fewer operations, for SBML and for the master equation."""

from __future__ import annotations

from itertools import islice

from rxnc import limits
from rxnc.errors import InputError
from rxnc.ir.distributions import draws_in
from rxnc.ir.expr import Expr, Op, walk
from rxnc.ir.operations import OPERATIONS
from rxnc.ir.tables import Table, as_choices, pieces


def spelled_out(expr: Expr, keep_tables: bool = False) -> Expr:
    """With the expansion of each operation that MathML lacks, and with a search in place of each table."""
    if not isinstance(expr, Op):
        return expr
    operation, args = OPERATIONS[expr.op], tuple(spelled_out(arg, keep_tables) for arg in expr.args)
    if isinstance(args[0], Table) and not keep_tables:
        expanded = as_choices(pieces(args[0], args[1]), args[1])
    elif operation.expansion and not operation.mathml:
        expanded = operation.expansion(*args)
    else:
        return Op(expr.op, args, expr.span)
    if len(draws := draws_in(expanded)) > sum(len(draws_in(arg)) for arg in args):
        message = f"written out, this would draw '{draws[0].op}' several times"
        raise InputError(message, expr.span, "assign the draw to a parameter, and read that")
    if next(islice(walk(expanded), limits.EXPANSION, None), None):
        message = f"this expands to over {limits.EXPANSION:,} operations"
        raise InputError(message, expr.span, "name its arguments with 'let'")
    return expanded
