"""The constants of each propensity, as a precision holds them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rxnc.analysis.graph import COUNTS, PLACE, TIME, Cast, Graph, Node, cone
from rxnc.codegen.casts import Casts
from rxnc.ir import Arithmetic, Expr, Name, Network, Number, Op, Precision
from rxnc.ir.operations import LOOKUPS, apply
from rxnc.ir.precision import DOUBLE
from rxnc.ir.values import starting_values

_CASTS = ("cast", "single", "double")


@dataclass(frozen=True)
class Constant:
    expr: Expr
    arithmetic: Arithmetic
    exact: float
    held: tuple[float, float]  # the least and the most that it can become; they differ under stochastic rounding


def constants(network: Network, precision: Precision) -> list[Constant]:
    """Each largest part of a propensity that reads no count. A rate that reads the time keeps its own in fp64."""
    network = replace(network, derivatives=())  # a continuous variable is shown at its start
    graph = Graph(network)
    casts, parameters = Casts(graph, precision), starting_values(network)[0][0].tolist()
    found: dict[tuple[Expr, Arithmetic], Constant] = {}
    for reaction in network.reactions:
        exact = graph.propensity(reaction)
        timed = exact.reads & TIME
        root, arithmetic = (exact, DOUBLE) if timed else (casts.own_propensity(reaction), casts.arithmetic(reaction))
        for node in cone([root], _is_constant):
            if _is_constant(node) and (expr := _written(node, graph), arithmetic) not in found:
                with np.errstate(all="ignore"):
                    value, down, up = (
                        _value(node, graph, parameters, direction) for direction in (None, -np.inf, np.inf)
                    )
                found[expr, arithmetic] = Constant(expr, arithmetic, value, (min(down, up), max(down, up)))
    return list(found.values())


def _is_constant(node: Node) -> bool:
    return not node.reads & (COUNTS | TIME | PLACE)


def _written(node: Node, graph: Graph) -> Expr:
    """Without its casts."""
    if node.op == "number":
        return Number(node.number)
    if node.op == "parameter":
        return Name(graph.parameter_names[node.index])
    if node.op == "table":
        return list(graph.tables)[node.index]
    if node.op in (*_CASTS, "copysign", "poison"):  # a cast of a signed value has that value last
        return _written(node.args[-1], graph)
    args = tuple(_written(arg, graph) for arg in node.args)
    return Op("pow", (*args, Number(2))) if node.op == "square" else Op(node.op, args)


def _value(root: Node, graph: Graph, parameters: list[float], direction: float | None) -> float:
    """With every stochastic rounding going in this direction; or with None, with no rounding at all."""
    values: dict[Node, float] = {}
    for node in cone([root]):
        args = [values[arg] for arg in node.args]
        if not args:
            value = parameters[node.index] if node.op == "parameter" else node.number
        elif node.op in LOOKUPS:
            value = float(list(graph.tables)[next(cone([node])).index].at(args[1]))
        elif node.op not in _CASTS:
            value = float(apply(node.op, *args))
        elif node.cast and direction:
            value = _rounded(args[0], node.cast, direction)
        else:
            value = args[0]
        values[node] = float(np.float32(value)) if node.single and direction else value
    return values[root]


def _rounded(x: float, cast: Cast, direction: float) -> float:
    form = cast.arithmetic.format
    fraction, exponent = (x, 0) if cast.ranged else np.frexp(x)
    held = form.cast(fraction)
    if cast.arithmetic.stochastic and (float(held) - fraction) * direction < 0:
        held = np.nextafter(held, np.array(direction, form.dtype))
    return float(np.ldexp(float(held), exponent))
