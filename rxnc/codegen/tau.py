"""Tau-leaping: the sparse method's tables, and programs that bound the laws and triggers over a box of counts."""

from __future__ import annotations

from rxnc.analysis.graph import COUNTS, TIME, Graph, Node, cone, species_read
from rxnc.analysis.intervals import Intervals
from rxnc.codegen.model import Model, Stepper
from rxnc.codegen.sparse import Tabulated, is_slot
from rxnc.ir import Network
from rxnc.ir.operations import OPERATIONS, Shape
from rxnc.ir.precision import DOUBLE
from rxnc.kernels.leap.state import Box, Leap, Rates
from rxnc.kernels.leap.stepper import step_leaping
from rxnc.kernels.records import Flags, Reals


def build(model: Model) -> Stepper:
    network, g, tabulated = model.network, model.graph, Tabulated(model)
    over_box = Intervals(g, TIME | COUNTS)
    laws = _with_plain_counts(g, list(tabulated.laws.values()))
    bounds = [end for law in laws for end in over_box(law)]
    watch = g.fold("max", [model.events.watching(over_box), *_domain_edges(g, over_box, laws)])
    followed = set[int]().union(*map(species_read, [*laws, watch]))
    arithmetics = [model.casts.arithmetic(reaction) for reaction in network.reactions]

    by_reaction, by_species = Reals.per_lane(len(network.reactions)), Reals.per_lane(len(network.species))
    model.interpreter.reach = by_species
    leap = Leap(
        entry=step_leaping,
        job=model.job,
        tables=tabulated.tables,
        exact=tabulated.sparse,
        rates=Rates(
            rounded=by_reaction,
            start=by_reaction,
            later=by_reaction,
            top=by_reaction,
            any_rounded=any(arithmetic != DOUBLE for arithmetic in arithmetics),
            to_nearest=Flags([not arithmetic.stochastic for arithmetic in arithmetics]),
            law_program=model.assembler.add(laws),
        ),
        box=Box(
            order=Reals(_slot_orders(model)),
            followed=Flags([i in followed for i in range(len(network.species))]),
            leeway=by_species,
            saved=by_species,
            may_gain=by_species,
            may_lose=by_species,
            gain=by_species,
            gain_variance=by_species,
            loss=by_species,
            loss_variance=by_species,
            bounds_program=model.assembler.add(bounds),
            watch_program=model.assembler.add([watch]),
        ),
        cost=_cost(network, [*laws, *bounds]),
        critical=Flags.per_lane(len(network.reactions)),
        drawn=by_reaction,
        undecided=by_reaction,
    )
    return Stepper(leap, tabulated.audit(leaping=True), fires_many=True)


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
