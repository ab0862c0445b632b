"""Whether a mid-size network is of a kind that slows the sparse method, and not the direct one."""

from __future__ import annotations

from rxnc.analysis.graph import TIME, Graph, Node, cone
from rxnc.ir import Network
from rxnc.ir.values import starting_amounts

_QUICK = {"add", "sub", "mul", "div", "neg", "square", "sqrt", "abs", "min", "max", "if", "lt", "le", "eq", "ne"}
_SQUARED_OUT = range(16)  # exponents
_REACTIONS_FOR_A_LAW = 8
_FEW_MOLECULES = 10  # for each species; below 8, every change of a count moves the sparse method's bounds


def suits_lanes(network: Network) -> bool:
    """The direct method computes every rate in every step, so each must be quick."""
    graph = Graph(network)
    laws = [rate for rate in map(graph.rate, network.reactions) if rate.reads]
    if not all(map(_is_quick, cone(laws, lambda node: not node.reads))):
        return False
    return _REACTIONS_FOR_A_LAW * len(laws) >= len(network.reactions) or _stays_scarce(network)


def _is_quick(node: Node) -> bool:
    if node.reads & TIME:
        return False
    if node.reads and node.op == "pow":
        return node.args[1].op == "number" and node.args[1].number in _SQUARED_OUT
    return not (node.reads and node.args) or node.op in _QUICK


def _stays_scarce(network: Network) -> bool:
    """As far as can be told with no run: it starts with few molecules, and nothing makes more from none."""
    changes = [reaction.change() for reaction in network.reactions]
    has_source = any(change and min(change.values()) > 0 for change in changes)
    is_added_to = any(reaction.computed for reaction in network.reactions) or any(e.assignments for e in network.events)
    if has_source or is_added_to:
        return False
    return bool(starting_amounts(network)[1].sum() <= _FEW_MOLECULES * len(network.species))
