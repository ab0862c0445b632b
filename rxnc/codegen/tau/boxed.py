"""What a leap must know of a network: bounds on its laws and triggers over a box of counts, and what it costs."""

from __future__ import annotations

from rxnc.analysis.graph import COUNTS, TIME, Graph, Node, cone, species_read
from rxnc.analysis.intervals import Intervals
from rxnc.analysis.mildness import mildness
from rxnc.codegen.model import Model
from rxnc.codegen.sparse import is_slot, laws_of
from rxnc.ir import Network
from rxnc.ir.operations import OPERATIONS, Shape

_FIRST_RUN = 1  # of exact steps, in leaps' worth of time


class Boxed:
    def __init__(self, model: Model) -> None:
        g, over_box = model.graph, Intervals(model.graph, TIME | COUNTS)
        written = laws_of(model)
        laws = _with_plain_counts(g, list(written.values()))
        self.laws = dict(zip(written, laws, strict=True))
        self.bounds = [part for law in laws for part in (*over_box(law), mildness(g, law))]
        self.watch = g.fold("max", [model.events.watching(over_box), *_domain_edges(g, over_box, laws)])
        followed = set[int]().union(*map(species_read, [*laws, self.watch]))
        self.followed = [i in followed for i in range(len(model.network.species))]
        self.orders = _slot_orders(model)
        self.cost = _cost(model.network, [*laws, *(end for law in laws for end in over_box(law))])
        self.first_run = _FIRST_RUN * self.cost


def _slot_orders(model: Model) -> list[int]:
    orders = dict.fromkeys(model.graph.species, 0)
    for reaction in model.network.reactions:
        if is_slot(model, reaction):
            for name, _ in reaction.reactants:
                orders[name] = max(orders[name], sum(n for _, n in reaction.reactants))
    return list(orders.values())


def _with_plain_counts(g: Graph, laws: list[Node]) -> list[Node]:
    """Write each falling factor as a difference, so that its bounds meet when its count stands still."""

    def plain(leaf: Node) -> Node:
        return g("sub", g.count(leaf.index), g.number(leaf.taken)) if leaf.taken else leaf

    done: dict[Node, Node] = {}
    return [g.rewrite(law, plain, done) for law in laws]


def _domain_edges(g: Graph, box: Intervals, laws: list[Node]) -> list[Node]:
    """Conditions: whether the argument of a root or a logarithm may change its sign. Their bounds pass over NaN."""
    zero = g.number(0)
    varying = [node for node in cone(laws) if node.args and node.reads]
    arguments = [box(node.args[0]) for node in varying if OPERATIONS[node.op].shape is Shape.RISING_FROM_ZERO]
    return [g("min", g("lt", low, zero), g("le", zero, high)) for low, high in arguments]


def _cost(network: Network, interpreted: list[Node]) -> int:
    """About how many exact firings take as long as a leap. `bench/leaping.py` shows whether the weights hold."""
    operations = sum(1 for _ in cone(interpreted, lambda node: not node.reads))
    return 6 + len(network.reactions) + len(network.species) // 4 + operations // 4
