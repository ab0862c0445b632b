"""Tau-leaping: the sparse method's tables, and programs that bound the laws and triggers over a box of counts."""

from __future__ import annotations

from rxnc.analysis.graph import COUNTS, TIME, Graph, Node, cone
from rxnc.analysis.intervals import Intervals
from rxnc.codegen.model import Model, Program
from rxnc.codegen.tables import is_slot, species_read, tabulate
from rxnc.ir import Network
from rxnc.ir.precision import DOUBLE
from rxnc.numerics import leap_layout

_PARTIAL = frozenset({"sqrt", "log", "log10"})  # their bounds pass over arguments below zero, which give NaN


def generate(model: Model, vector_bits: int) -> Program:
    network, g, program = model.network, model.graph, tabulate(model)
    box = Intervals(g, TIME | COUNTS)
    laws = _with_plain_counts(g, [g.propensity(network.reactions[j]) for j in program.fields["law_reaction"]])
    bounds = [end for law in laws for end in box(law)]
    watch = g.fold("max", [model.watching(box), *_domain_edges(g, box, laws)])
    followed = set[int]().union(*map(species_read, [*laws, watch]))
    program.fields |= {
        "slot_order": _slot_orders(model),
        "followed": [i in followed for i in range(len(network.species))],
        "rounds_rates": any(model.casts.arithmetic(reaction) != DOUBLE for reaction in network.reactions),
        "rounds_to_nearest": [not model.casts.arithmetic(reaction).stochastic for reaction in network.reactions],
        "leap_cost": _cost(network, [*laws, *bounds]),
        "leap_laws": model.assembler.add(laws),
        "leap_bounds": model.assembler.add(bounds),
        "leap_watch": model.assembler.add([watch]),
    }
    program.rows |= dict.fromkeys(leap_layout.BY_REACTION, len(network.reactions))
    program.rows |= dict.fromkeys(leap_layout.BY_SPECIES, len(network.species))
    program.units |= {"step": "leap", "exact_step": "sparse"}
    return program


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
        if leaf.op != "count" or not leaf.detail[1]:
            return leaf
        species, taken = leaf.detail
        return g("sub", g.count(species), g.number(taken))

    done: dict[Node, Node] = {}
    return [g.rewrite(law, plain, done) for law in laws]


def _domain_edges(g: Graph, box: Intervals, laws: list[Node]) -> list[Node]:
    """Conditions: whether the argument of a root or a logarithm may change its sign."""
    zero = g.number(0)
    arguments = [box(node.args[0]) for node in cone(laws) if node.op in _PARTIAL and node.reads]
    return [g("min", g("lt", low, zero), g("le", zero, high)) for low, high in arguments]


def _cost(network: Network, interpreted: list[Node]) -> int:
    """About how many exact firings take as long as a leap. `bench/leaping.py` shows whether the weights hold."""
    operations = sum(1 for _ in cone(interpreted, lambda node: not node.reads))
    return 6 + len(network.reactions) + len(network.species) // 4 + operations // 4
