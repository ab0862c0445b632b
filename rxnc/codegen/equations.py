"""A network's rate equations, as programs for the interpreter. Nothing is compiled for them.

The interpreter's counts hold what moves with time: the state, then the equations' unknowns, and then the values of
`delay`. Its parameters hold all else, among it the species that no reaction changes.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from rxnc.analysis.breaks import any_changes, is_stepped, signposts
from rxnc.analysis.graph import COUNTS, Graph, Node, cone, species_read
from rxnc.analysis.intervals import Intervals
from rxnc.codegen.bytecode import Assembler
from rxnc.errors import InputError
from rxnc.ir import Conventions, Event, Expr, Network, Number, Op, Parameter, Reaction, Species
from rxnc.ir.counters import counted_labels, with_counters
from rxnc.ir.expr import is_negated, names_read
from rxnc.ir.instants import on_instants
from rxnc.ir.laws import is_factor, whole_propensity
from rxnc.ir.limit import in_the_limit
from rxnc.ir.operations import OPERATIONS, Shape
from rxnc.kernels.breaks import Breaks, find_break
from rxnc.kernels.interpreter import Interpreter, interpret
from rxnc.kernels.lanes import Lanes
from rxnc.kernels.records import Order, Reals

# A whole propensity stops when a reactant runs out. It fades over this many molecules, so that the solver can follow.
_LAST_TRACE = 1e-6
START = "\0start"  # a parameter: the time at which the run begins


class Formulas(NamedTuple):
    program: int
    size: int


class EventFormulas(NamedTuple):
    options: list[Formulas]  # its delay, priority and period
    values: Formulas


class Delay(NamedTuple):
    lag: Formulas
    value: Formulas  # to be computed that long ago
    needs: tuple[int, ...]  # the delays that the value reads, in order


@dataclass(frozen=True)
class Equations:
    breaks: Breaks  # its record leads to every other
    states: tuple[str, ...]
    unknowns: tuple[str, ...]
    parameters: tuple[str, ...]
    delays: tuple[Delay, ...]  # each after those that it reads
    slopes: Formulas
    residuals: Formulas
    outputs: Formulas  # the species, and then the observables
    moved: Formulas  # the parameters that move
    triggers: Formulas  # of every event; that of a periodic one is 0
    conditions: Formulas  # the comparisons and steps in triggers that read more than the time
    thresholds: Formulas  # the constants that the time is compared with; `breaks` finds all other breaks
    events: tuple[EventFormulas, ...]


class _Graph(Graph):
    """Each `delay` is a leaf."""

    def __init__(self, network: Network) -> None:
        self.delays: dict[tuple[Node, ...], Node] = {}
        super().__init__(network)

    def expression(self, expr: Expr) -> Node:
        if not (isinstance(expr, Op) and expr.op == "delay"):
            return super().expression(expr)
        return self.delayed(*map(self.expression, expr.args))

    def delayed(self, value: Node, lag: Node) -> Node:
        return self.delays.setdefault((value, lag), self.count(len(self.species) + len(self.delays)))


def build(written: Network) -> Equations:
    network = with_counters(on_instants(in_the_limit(written)))
    reacting = network.reacting_species()
    states = (*(s.name for s in network.species if s.name in reacting), *(d.name for d in network.derivatives))
    unknowns = tuple(equation.name for equation in network.equations)
    moving = {*states, *unknowns}
    parameters = tuple(each.name for items in (network.parameters, network.species) for each in items)
    parameters = (*(name for name in parameters if name not in moving), START)
    g = _Graph(
        replace(
            network,
            species=tuple(Species(name, Number(0)) for name in (*states, *unknowns)),
            parameters=tuple(Parameter(name, Number(0)) for name in parameters),
            derivatives=(),
        )
    )
    assembler = Assembler()

    def formulas(nodes: list[Node], hoisted: bool = True) -> Formulas:
        return Formulas(assembler.add(nodes, hoisted), len(nodes))

    def event_formulas(event: Event) -> EventFormulas:
        options = [g.drawing(option or Number(0)) for option in (event.delay, event.priority, event.period)]
        values = [g.drawing(assignment.value) for assignment in event.assignments]
        return EventFormulas([formulas([option], hoisted=False) for option in options], formulas(values, hoisted=False))

    slopes = _slopes(g, network, states, counted_labels(written))
    residuals = [g.expression(equation.residual) for equation in network.equations]
    triggers = [g.truth(g.expression(event.trigger or Number(0))) for event in network.events]
    events = tuple(map(event_formulas, network.events))
    if any(i >= len(g.species) for residual in residuals for i in species_read(residual)):
        message = "an algebraic rule or a fast reaction that reads 'delay' is not supported"
        raise InputError(message, network.equations[0].span, "solve it, and write an assignment rule")
    marks = signposts(g, [*slopes, *residuals, *triggers, *(arg for args in g.delays for arg in args)])
    thresholds = {mark: threshold for mark in marks if (threshold := _threshold(mark))}
    interpreter = Interpreter(
        entry=interpret,
        lanes=Lanes(counts=Reals.per_lane(len(g.species) + len(g.delays)), levels=Reals()),
        parameter_count=len(parameters),
        parameters=Reals.per_lane(len(parameters), Order.BY_LANE),
    )
    search = any_changes(g, Intervals(g), [mark for mark in marks if mark not in thresholds])
    equations = Equations(
        breaks=Breaks(entry=find_break, interpreter=interpreter, program=assembler.add([search])),
        states=states,
        unknowns=unknowns,
        parameters=parameters,
        delays=tuple(Delay(formulas([lag]), formulas([value]), _delays_read(g, value)) for value, lag in g.delays),
        slopes=formulas(slopes),
        residuals=formulas(residuals),
        outputs=formulas([g.names[name] for name in (*(s.name for s in written.species), *written.observables)]),
        moved=formulas([g.names[name] for name in written.moved()]),
        triggers=formulas(triggers),
        conditions=formulas([node for node in cone(triggers) if is_stepped(node) and node.reads & COUNTS]),
        thresholds=formulas(list(dict.fromkeys(thresholds.values()))),
        events=events,
    )
    assigned = {assignment.target for event in network.events for assignment in event.assignments}
    assembler.load(interpreter, g, {i for i, name in enumerate(parameters) if name in assigned})
    return equations


def _slopes(g: _Graph, network: Network, states: tuple[str, ...], counters: list[str]) -> list[Node]:
    terms: dict[str, list[Node]] = {name: [] for name in states}
    for reaction in network.reactions:
        flux, lag = _flux(g, reaction, network), _lag(g, reaction, network)
        for name, n in reaction.change().items():
            term = g("mul", g.number(abs(n)), flux)
            terms[name].append(g("neg", term) if n < 0 else term if name in counters else _arriving(g, term, lag))
        for name, amount in reaction.computed:
            term = g("mul", g.expression(amount), flux)
            terms[name].append(term if is_negated(amount) else _arriving(g, term, lag))
    for derivative in network.derivatives:
        terms[derivative.name].append(g.expression(derivative.value))
    return [g.fold("add", own) for own in terms.values()]


def _lag(g: Graph, reaction: Reaction, network: Network) -> Node | None:
    if reaction.delay is None:
        return None
    lets, stochastic = {d.name: d.value for d in network.definitions}, "use a stochastic method"
    moving = {*network.moving_parameters(), *(s.name for s in network.species)}
    if (lag := g.drawing(reaction.delay)).reads or names_read(reaction.delay, lets) & moving:
        raise InputError("the method ode takes no reaction whose delay is drawn or changes", reaction.span, stochastic)
    used = {name for name, n in reaction.change().items() if n < 0} | {n for n, x in reaction.computed if is_negated(x)}
    for name in (name for name in sorted(used) if _is_made(reaction, name)):
        message = f"the method ode takes no delayed reaction that both uses '{name}' up and makes a number of it"
        raise InputError(message, reaction.span, stochastic)
    return lag


def _is_made(reaction: Reaction, name: str) -> bool:
    return reaction.change().get(name, 0) > 0 or any(n == name and not is_negated(x) for n, x in reaction.computed)


def _arriving(g: _Graph, term: Node, lag: Node | None) -> Node:
    """Nothing is on its way at the start."""
    if lag is None:
        return term
    begun = g("le", g("add", g.names[START], lag), g.leaf("now"))
    return g("if", begun, g.delayed(term, lag), g.number(0))


def _flux(g: Graph, reaction: Reaction, network: Network) -> Node:
    if Conventions.SBML in network.conventions:
        return g.expression(whole_propensity(reaction))
    flux = g.expression(reaction.rate)
    if reaction.mass_action:
        flux = g("div", flux, g.number(math.prod(float(math.factorial(n)) for _, n in reaction.reactants)))
        return g.fold("mul", [flux, *(g.names[name] for name, n in reaction.reactants for _ in range(n))])
    needed = [name for name, _ in reaction.reactants]
    needed += [name for name, amount in reaction.computed if is_negated(amount)]
    for name in () if network.imported else needed:
        if not is_factor(name, reaction.rate):
            share = g("div", g("max", g.names[name], g.number(0)), g.number(_LAST_TRACE))
            flux = g("mul", flux, g("min", share, g.number(1)))
    return flux


def _threshold(mark: Node) -> Node | None:
    """The constant, if this compares the time with one."""
    if OPERATIONS[mark.op].shape is Shape.COMPARISON:
        for time, other in (mark.args, mark.args[::-1]):
            if time.op == "now" and not other.reads:
                return other
    return None


def _delays_read(g: _Graph, root: Node) -> tuple[int, ...]:
    """Directly, or through the lag of another."""
    lags, first = [lag for _, lag in g.delays], len(g.species)
    own = {i - first for i in species_read(root) if i >= first}
    return tuple(sorted(own.union(*(_delays_read(g, lags[n]) for n in own))))
