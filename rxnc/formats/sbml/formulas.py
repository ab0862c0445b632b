"""Expressions and tables as MathML, for an export."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from rxnc.formats.sbml.document import Element, libsbml
from rxnc.formats.sbml.mathml import COMPARISONS, LOGIC, SBML_DRAWS, TYPES
from rxnc.ir import Expr, Name, Number, Op, Time
from rxnc.ir.tables import Table, pieces

_ROWS_IN_A_PIECEWISE = 500
_ZERO, _ONE, _TWO = Number(0), Number(1), Number(2)


def _op(op: str, *args: Expr) -> Expr:
    return Op(op, args)


def to_mathml(expr: Expr, ids: Mapping[str, str], truth: bool = False) -> Element:
    """Of what is `spelled_out`. SBML keeps numbers and truths apart, so each is converted where the other is wanted."""
    if truth != (isinstance(expr, Op) and expr.op in (*COMPARISONS, *LOGIC)):
        return to_mathml(_op("ne", expr, _ZERO) if truth else _op("if", expr, _ONE, _ZERO), ids, truth)
    if not isinstance(expr, Op):
        node = libsbml.ASTNode(
            {Number: libsbml.AST_REAL, Name: libsbml.AST_NAME, Time: libsbml.AST_NAME_TIME}[type(expr)]
        )
        if isinstance(expr, Number):
            node.setValue(float(expr.value))
        else:
            node.setName(ids[expr.name] if isinstance(expr, Name) else "time")
        return node
    op, args = expr.op, expr.args
    if isinstance(args[0], Table):
        call = libsbml.ASTNode(libsbml.AST_FUNCTION)
        call.setName(ids[args[0].name])
        call.addChild(to_mathml(args[1], ids))
        return call
    if op == "geometric":  # which SBML lacks
        rate = _op("min", _op("neg", _op("log", _op("sub", _ONE, args[0]))), Number(1e300))
        bounds = (_op("ceil", args[1]), _op("add", _op("floor", args[2]), _ONE)) if args[1:] else ()
        return to_mathml(_op("floor", _op("exponential", rate, *bounds)), ids)
    kind, args = {
        "if": (libsbml.AST_FUNCTION_PIECEWISE, (*args[1::-1], *args[2:])),
        "neg": (libsbml.AST_MINUS, args),
        "sqrt": (libsbml.AST_FUNCTION_POWER, (*args, Number(0.5))),
        "log10": (libsbml.AST_FUNCTION_LOG, (Number(10), *args)),
        "log2": (libsbml.AST_FUNCTION_LOG, (_TWO, *args)),
    }.get(op) or (SBML_DRAWS.get(op) or TYPES[op], args)
    node = libsbml.ASTNode(kind)
    if op == "delay":
        node.setName(op)
    for n, arg in enumerate(args):
        node.addChild(to_mathml(arg, ids, op in LOGIC or (op == "if" and n == 1)))
    return node


def table_function(source: Table) -> Element:
    """A function of one argument. A long table has a piecewise for each run of its rows, inside one that picks it."""
    place, ids = Name("x"), {"x": "x"}

    def choice(parts: list[tuple[float, Element]]) -> Element:
        node = libsbml.ASTNode(libsbml.AST_FUNCTION_PIECEWISE)
        for border, value in parts[:-1]:
            node.addChild(value)
            node.addChild(to_mathml(_op("lt", place, Number(border)), ids, truth=True))
        node.addChild(parts[-1][1])
        return node

    runs, rows = [], source.rows
    for first in range(0, max(len(rows) - 1, 1), _ROWS_IN_A_PIECEWISE):
        own = rows[first : first + _ROWS_IN_A_PIECEWISE + 1]
        parts = pieces(replace(source, packed=own.tobytes()), place)
        runs.append((float(own[-1, 0]), choice([(border, to_mathml(value, ids)) for border, value in parts])))
    function = libsbml.ASTNode(libsbml.AST_LAMBDA)
    function.addChild(to_mathml(place, ids))
    function.getChild(0).setBvar()
    beyond = math.inf, to_mathml(Number(float(rows[-1, 1])), ids)
    function.addChild(choice([*runs, beyond]) if len(runs) > 1 else runs[0][1])
    return function
