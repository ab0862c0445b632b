"""The times at which a formula of the time jumps or turns. An integrator that stops at each misses no pulse."""

from __future__ import annotations

import math
from collections.abc import Iterable

from rxnc.analysis.graph import TIME, Graph, Node, cone
from rxnc.analysis.intervals import Intervals
from rxnc.ir.operations import OPERATIONS, Shape


def is_stepped(node: Node) -> bool:
    return bool(node.reads and node.args and OPERATIONS[node.op].stepped)


def signposts(g: Graph, roots: Iterable[Node]) -> list[Node]:
    """Formulas of the time alone, each of them level between two breaks."""
    timed = [node for node in cone(roots, lambda n: not n.reads & TIME) if node.reads == TIME and node.args]
    return list(dict.fromkeys(signpost for node in timed if (signpost := _signpost(g, node))))


def _signpost(g: Graph, node: Node) -> Node | None:
    shape, first = OPERATIONS[node.op].shape, node.args[0]
    if is_stepped(node):
        return node
    if node.op == "ramps":
        return g("row", *node.args)
    if shape is Shape.WAVE:
        return g("floor", g("div", first, g.number(math.pi / 2)))
    if node.op in ("min", "max") and not node.condition:
        return g("lt", *node.args)
    is_power = node.op == "pow" or (node.op == "mul" and first is node.args[1])
    if shape is Shape.VALLEY or (is_power and first.reads):
        return g("lt", first, g.number(0))
    return None


def any_changes(g: Graph, intervals: Intervals, levels: Iterable[Node]) -> Node:
    """A condition: whether any of them may change between `now` and `until`."""
    spreads = [g("lt", *intervals(level)) for level in levels]
    return g.fold("max", spreads) if spreads else g.number(0)
