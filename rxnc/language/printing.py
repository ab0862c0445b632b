"""The IR as `.rxn` text that parses back to the same network."""

from __future__ import annotations

import json
import math
import unicodedata
from collections.abc import Iterable
from dataclasses import asdict, replace

from rxnc.ir import Derivative, Equation, Event, Expr, Name, Network, Number, Op, Precision, Reaction, Run, Time
from rxnc.ir.expr import is_negated, negated
from rxnc.ir.families import member_name, split_member
from rxnc.ir.grid import SIDES, Grid
from rxnc.ir.network import Hop, Side
from rxnc.ir.operations import OPERATIONS, Binding
from rxnc.ir.tables import Table, tables_in

KEYWORDS = (
    "species",
    "param",
    "const",
    "table",
    "let",
    "observe",
    "precision",
    "run",
    "when",
    "every",
    "stop",
    "solve",
    "conventions",
    "grid",
    "diffuse",
)
_LINE, _ROWS_IN_A_LINE = 100, 6


def show_name(name: str) -> str:
    if member := split_member(name):
        return member_name(show_name(member[0]), member[1])
    plain = name.isidentifier() and name.replace("_", "a").isalnum() and unicodedata.is_normalized("NFC", name)
    return name if plain and name not in ("t", "not") else json.dumps(name, ensure_ascii=not name.isprintable())


def show_number(value: float) -> str:
    if not math.isfinite(value):
        return f"({0 if math.isnan(value) else 1 if value > 0 else -1} / 0)"
    return repr(float(value)).removesuffix(".0").replace("e-0", "e-").replace("e+", "e")


def show_expr(expr: Expr, at_least: int = Binding.NONE) -> str:
    """In brackets if it binds less tightly than `at_least`."""
    text, binding = _shown(expr)
    return f"({text})" if binding < at_least else text


def _shown(expr: Expr) -> tuple[str, Binding]:
    if isinstance(expr, Number) and not math.isfinite(expr.value):
        return show_number(expr.value).strip("()"), Binding.PRODUCT
    if isinstance(expr, Number):
        return show_number(expr.value), Binding.SIGN if math.copysign(1, expr.value) < 0 else Binding.ATOM
    if isinstance(expr, Name | Time):
        return "t" if isinstance(expr, Time) else show_name(expr.name), Binding.ATOM
    symbol, binding = OPERATIONS[expr.op].symbol, OPERATIONS[expr.op].binding
    first, *others = expr.args
    if isinstance(first, Table):
        return f"{first.name}({show_expr(others[0])})", binding
    if not symbol:
        return f"{expr.op}({', '.join(map(show_expr, expr.args))})", binding
    if not others:
        return symbol + show_expr(first, binding), binding
    chains = binding not in (Binding.POWER, Binding.COMPARISON)
    parts = [show_expr(first, binding if chains else binding + 1)]
    for arg in others:
        if expr.op == "add" and isinstance(arg, Op) and arg.op == "neg":
            parts.append(f" - {show_expr(arg.args[0], binding + 1)}")
        else:
            parts.append(symbol + show_expr(arg, binding + 1))
    return "".join(parts), binding


def _side(side: Side, computed: Iterable[tuple[str, Expr]]) -> str:
    terms = [("" if n == 1 else f"{n} ") + show_name(name) for name, n in side]
    terms += [f"({show_expr(amount)}) {show_name(name)}" for name, amount in computed]
    return " + ".join(terms) or "0"


def show_reaction(reaction: Reaction, reverse: Reaction | None = None) -> str:
    if isinstance(reaction, Hop):
        return f"diffuse {show_name(reaction.reactants[0][0])} = {show_expr(reaction.rate)}"
    arrow = "->" if reaction.mass_action else "=>"
    if reverse:
        arrow = f"<{arrow}"
    rates = ", ".join(show_expr(r.rate) for r in (reaction, reverse) if r)
    if reaction.delay:
        rates += f" after {show_expr(reaction.delay)}"
    label = f"{show_name(reaction.label)}: " if reaction.label else ""
    form = f" @ {reaction.arithmetic}" if reaction.arithmetic else ""
    used, made = [], []
    for name, amount in reaction.computed:
        if is_negated(amount) and not reaction.mass_action:
            used.append((name, negated(amount)))
        else:
            made.append((name, amount))
    return f"{label}{_side(reaction.reactants, used)} {arrow} {_side(reaction.products, made)} ; {rates}{form}"


def show_table(table: Table) -> str:
    rows = [f"{show_number(place)}: {show_number(value)}" for place, value in table.rows.tolist()]
    lines = [", ".join(rows[first : first + _ROWS_IN_A_LINE]) for first in range(0, len(rows), _ROWS_IN_A_LINE)]
    return f"table {table.name} = [" + ",\n    ".join(lines) + ("], linear" if table.linear else "]")


def show_grid(grid: Grid) -> str:
    settings = [f"{key} = {side}" for key, side in zip(SIDES, grid.shape, strict=False)]
    settings.append(f"spacing = {show_number(grid.spacing)}")
    return ", ".join(settings) + (", periodic = true" if grid.periodic else "")


def show_derivative(derivative: Derivative) -> str:
    return f"{show_name(derivative.name)}' = {show_expr(derivative.value)}"


def show_equation(equation: Equation) -> str:
    return f"solve {show_name(equation.name)}: {show_expr(equation.residual, Binding.SUM)} == 0"


def show_event(event: Event) -> str:
    cause = event.period or event.trigger
    assert cause is not None
    keyword = "every" if event.period else "when"
    text = f"{'stop when' if event.stops else keyword} {show_expr(cause)}"
    if event.label:
        text = f"{json.dumps(event.label) if event.label in KEYWORDS else show_name(event.label)}: {text}"
    if event.delay:
        text += f" after {show_expr(event.delay)}"
    if event.stops:
        return text
    if event.priority:
        text += f", priority = {show_expr(event.priority)}"
    for switch in ("persistent", "at_start", "values_at_trigger"):
        if not getattr(event, switch):
            text += f", {switch} = false"
    return f"{text}: " + ", ".join(f"{show_name(a.target)} = {show_expr(a.value)}" for a in event.assignments)


def _listed(keyword: str, items: Iterable[str]) -> list[str]:
    lines: list[str] = []
    for item in items:
        if lines and len(lines[-1]) + len(item) < _LINE:
            lines[-1] += f", {item}"
        else:
            lines.append(f"{keyword} {item}")
    return lines


def _reactions(reactions: tuple[Reaction, ...]) -> list[str]:
    lines, j = [], 0
    while j < len(reactions):
        forward, back = reactions[j], reactions[j + 1] if j + 1 < len(reactions) else None
        if back and (not forward.is_plain or forward != replace(back.reversed(), rate=forward.rate)):
            back = None
        lines.append(show_reaction(forward, back))
        j += 2 if back else 1
    return lines


def model_text(network: Network) -> str:
    """As a result keeps it. The precision and the settings of a run are stored beside it, as they were used."""
    return unparse(replace(network, precision=Precision(), run=Run()))


def unparse(network: Network) -> str:
    run = [
        f"{key} = {n if isinstance(n, int) else show_number(n)}"
        for key, n in asdict(network.run).items()
        if n is not None
    ]
    precision = [] if network.precision == Precision() else [f"precision {network.precision}"]
    sections = [
        _listed("conventions", (str(convention.name).lower() for convention in network.conventions)),
        [f"grid {show_grid(network.grid)}"] if network.grid else [],
        _listed("species", (f"{show_name(s.name)} = {show_expr(s.initial)}" for s in network.species))
        + _listed("param", (f"{show_name(p.name)} = {show_expr(p.value)}" for p in network.parameters)),
        [f"let {show_name(d.name)} = {show_expr(d.value)}" for d in network.definitions]
        + _listed("observe", map(show_name, network.observables)),
        _listed("diffuse", (f"{show_name(d.species)} = {show_expr(d.coefficient)}" for d in network.diffusion)),
        _reactions(network.reactions),
        [*map(show_derivative, network.derivatives), *map(show_equation, network.equations)],
        [show_event(event) for event in network.events],
        precision + _listed("run", run),
        [show_table(table) for table in tables_in([*network.starting_expressions(), *network.expressions()])],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"
