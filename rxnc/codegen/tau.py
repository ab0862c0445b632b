"""Tau-leaping: the sparse method's tables, and programs that bound the laws and triggers over a box of counts."""

from __future__ import annotations

from rxnc.analysis.graph import COUNTS, TIME, Graph, Node, cone, species_read
from rxnc.analysis.intervals import Intervals
from rxnc.codegen.direct import method as direct
from rxnc.codegen.direct.names import code_digest
from rxnc.codegen.direct.printer import Output, Printer
from rxnc.codegen.model import Model, Stepper
from rxnc.codegen.sparse import Tabulated, is_slot
from rxnc.ir import Network
from rxnc.ir.operations import OPERATIONS, Shape
from rxnc.ir.precision import DOUBLE
from rxnc.kernels.direct.state import Direct
from rxnc.kernels.lanes import Lanes
from rxnc.kernels.leap.crowd import Crowd, Doubts, Leaps, settle_doubts, step_crowd
from rxnc.kernels.leap.state import Box, Firings, Leap, Rates
from rxnc.kernels.leap.stepper import step_leaping
from rxnc.kernels.records import Flags, Generated, Reals

_FIRST_RUN = 1  # of exact steps, in leaps' worth of time
_MOST_IN_LANES = 32  # reactions or species; the leap is compiled for such a network, which takes seconds at this size


def build(model: Model) -> Stepper:
    tabulated = Tabulated(model)
    boxed, size = Boxed(model, tabulated), max(len(model.network.reactions), len(model.network.species))
    if model.network.reactions and size <= _MOST_IN_LANES and not model.is_rounded:
        return _in_lanes(model, boxed)
    return _in_one_lane(model, tabulated, boxed)


class Boxed:
    """What a leap must know of a network over a box of counts."""

    def __init__(self, model: Model, tabulated: Tabulated) -> None:
        g, over_box = model.graph, Intervals(model.graph, TIME | COUNTS)
        self.laws = dict(zip(tabulated.laws, _with_plain_counts(g, list(tabulated.laws.values())), strict=True))
        laws = list(self.laws.values())
        self.bounds = [end for law in laws for end in over_box(law)]
        self.watch = g.fold("max", [model.events.watching(over_box), *_domain_edges(g, over_box, laws)])
        followed = set[int]().union(*map(species_read, [*laws, self.watch]))
        self.followed = [i in followed for i in range(len(model.network.species))]
        self.orders = _slot_orders(model)
        self.cost = _cost(model.network, [*laws, *self.bounds])


def _firings(model: Model, lanes: Lanes) -> Firings:
    by_reaction, by_species = Reals.per_lane(len(model.network.reactions)), Reals.per_lane(len(model.network.species))
    return Firings(
        lanes=lanes,
        changes=model.changes,
        may_gain=by_species,
        may_lose=by_species,
        drawn=by_reaction,
        undecided=by_reaction,
    )


def _in_one_lane(model: Model, tabulated: Tabulated, boxed: Boxed) -> Stepper:
    network = model.network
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
            law_program=model.assembler.add(list(boxed.laws.values())),
        ),
        box=Box(
            order=Reals(boxed.orders),
            followed=Flags(boxed.followed),
            leeway=by_species,
            saved=by_species,
            gain=by_species,
            gain_variance=by_species,
            loss=by_species,
            loss_variance=by_species,
            bounds_program=model.assembler.add(boxed.bounds),
            watch_program=model.assembler.add([boxed.watch]),
        ),
        firings=_firings(model, model.lanes),
        cost=boxed.cost,
        first_run=_FIRST_RUN * boxed.cost,
        critical=Flags.per_lane(len(network.reactions)),
        second_normal=by_reaction,
    )
    return Stepper(leap, tabulated.audit(leaping=True), fires_many=True)


def _in_lanes(model: Model, boxed: Boxed) -> Stepper:
    exact = direct.build(model)
    assert isinstance(exact.unit, Direct)
    by_reaction, by_species = Reals.per_lane(len(model.network.reactions)), Reals.per_lane(len(model.network.species))
    source = _source(model, boxed)
    leaps = Leaps(
        entry=Generated(source, code_digest(source)),
        job=model.job,
        lanes=model.lanes,
        doubts=Doubts(entry=settle_doubts, mean=by_reaction, normal=by_reaction, count=by_reaction),
        cost=boxed.cost,
        overshot=by_reaction,
        may_gain=by_species,
        may_lose=by_species,
    )
    crowd = Crowd(
        entry=step_crowd,
        lanes=model.lanes,
        leaps=leaps,
        exact=exact.unit,
        firings=_firings(model, Lanes(counts=by_species, levels=Reals())),
        aside=Lanes(counts=by_species, levels=Reals()),
        first_run=_FIRST_RUN * boxed.cost,
    )
    return Stepper(crowd, audit=None, width=max(4, model.vector_bits // 64), fires_many=True)


def _source(model: Model, boxed: Boxed) -> str:
    """The functions and the `Shape` that `kernels.leap.together` takes."""
    reactions = model.network.reactions
    formulas = {
        "rates": [boxed.laws.get(j) or model.graph.propensity(reaction) for j, reaction in enumerate(reactions)],
        "bounds": boxed.bounds,
        "stirs": [model.watch],
        "surprises": [boxed.watch],
    }
    lines = []
    for name, nodes in formulas.items():
        printer, outputs = Printer(model, False), [Output(f"value_{n}", node) for n, node in enumerate(nodes)]
        body = printer.lines(outputs)
        body = [f"[{', '.join(printer.counts)}] = counts", *printer.loads, *body]
        body.append(f"return [{', '.join(output.variable for output in outputs)}]")
        lines += [f"def {name}(lanes, counts, reach, time, until):", *(f"    {line}" for line in body)]
    tables = model.net_changes, boxed.orders, boxed.followed, list(boxed.laws), bool(model.events.levels)
    shape = ", ".join([*map(repr, tables), *formulas])
    return "\n".join([*lines, "def step(leaps, budget, _):", f"    return leap_together(leaps, Shape({shape}))"])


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
