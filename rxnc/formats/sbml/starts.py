"""Starting values that read parameters alone. What else one reads gets a parameter for its own start."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from rxnc.errors import InputError, Span
from rxnc.formats.sbml.algebra import isolated
from rxnc.formats.sbml.scope import Scope
from rxnc.ir import Equation, Expr, Name, Number, Op, Parameter, Time
from rxnc.ir.expr import names_read, negated, total, walk

_NOW: Expr = Number(0)


def at_time_zero(
    starts: Mapping[str, Expr],
    lets: Mapping[str, Expr],
    species: Collection[str],
    spans: Mapping[str, Span],
    scope: Scope,
) -> dict[str, Expr]:
    """Before the start, rules and initial assignments hold as they do at it. That is what a `delay` reads here."""
    stand_ins: dict[tuple[str, Expr], str] = {}
    pending: list[tuple[str, Expr]] = []
    timed = timed_starts(starts, lets)

    def frozen(expr: Expr, time: Expr) -> Expr:
        if isinstance(expr, Time):
            return time
        if isinstance(expr, Op) and expr.op == "delay":
            return frozen(expr.args[0], total([time, negated(frozen(expr.args[1], time))]))
        if isinstance(expr, Op):
            return replace(expr, args=tuple(frozen(arg, time) for arg in expr.args))
        if not isinstance(expr, Name):
            return expr
        key = expr.name, time if expr.name in lets or expr.name in timed else _NOW
        if not (expr.name in lets or expr.name in species or key[1] != _NOW):
            return expr
        if key not in stand_ins:
            if len(stand_ins) > 100 * (len(starts) + len(lets)):
                raise InputError(f"'{expr.name}' is defined by its own past", expr.span, "give it a rate rule")
            stand_ins[key] = scope.new_name(f"{expr.name}_0")
            pending.append(key)
        return Name(stand_ins[key], expr.span)

    result = {name: frozen(value, _NOW) for name, value in starts.items()}
    while pending:
        name, time = key = pending.pop()
        value = frozen(lets[name] if name in lets else starts[name], time)
        scope.parameters.append(Parameter(stand_ins[key], value, spans.get(name)))
    return result | {name: Name(stand_ins[name, _NOW]) for name in result if (name, _NOW) in stand_ins}


def timed_starts(starts: Mapping[str, Expr], lets: Mapping[str, Expr]) -> set[str]:
    """The names whose starting values read the time, directly or not."""
    formulas = {**starts, **lets}
    direct = {name for name, value in formulas.items() if any(isinstance(node, Time) for node in walk(value))}
    if not direct:
        return direct
    return {name for name, value in starts.items() if name in direct or names_read(value, formulas) & direct}


def with_equations_solved(
    starts: Mapping[str, Expr], equations: Sequence[Equation], lets: Mapping[str, Expr]
) -> dict[str, Expr]:
    """A variable's own start is only a first guess. If another start reads it, that will not do."""
    solved, pending = dict(starts), {equation.name: equation for equation in equations}
    read = (
        {name for own, value in starts.items() if own not in pending for name in names_read(value, lets)}
        if pending
        else set()
    )
    while needed := sorted(read & pending.keys()):
        equation = pending.pop(needed[0])
        value = isolated(equation, lets)
        if value is None:
            message = f"a starting value reads '{equation.name}', which its algebraic rule does not give in closed form"
            raise InputError(
                message, equation.span, "write an assignment rule, or give that starting value as a number"
            )
        solved[equation.name] = value
        read |= names_read(value, lets)
    return solved
