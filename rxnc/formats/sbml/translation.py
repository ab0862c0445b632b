"""An SBML model as it is written, in our terms. No amount is rounded yet, and nothing is checked."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping

from rxnc import limits
from rxnc.errors import InputError
from rxnc.formats.notes import NET_LAW, Notes
from rxnc.formats.sbml import algebra, support
from rxnc.formats.sbml.concentrations import in_amounts
from rxnc.formats.sbml.document import Element
from rxnc.formats.sbml.laws import channel, channels
from rxnc.formats.sbml.starts import at_time_zero, timed_starts, with_equations_solved
from rxnc.formats.sbml.symbols import Symbols, participants
from rxnc.ir import (
    Assignment,
    Conventions,
    Definition,
    Derivative,
    Event,
    Expr,
    Name,
    Network,
    Number,
    Op,
    Parameter,
    Reaction,
    Species,
)
from rxnc.ir.expr import names_read, negated, product, total, walk


class Translation:
    def __init__(self, symbols: Symbols, notes: Notes) -> None:
        self.symbols, self.scope, self.notes = symbols, symbols.scope, notes
        self.lets = {name: symbols.formula(rule, symbols.units(name)) for name, rule in symbols.rules.items()}
        self.observed = list(self.lets)
        self._spans = {
            name: symbols.at(e) for name, e in (symbols.quantities | symbols.reactions | symbols.rules).items()
        }
        self._starts: dict[str, Expr] = {}
        self._derivatives: dict[str, Expr] = {}
        self._concentrations: dict[str, str] = {}  # the variable that stands for a species, where one does
        self._lacking: list[str] = []  # a starting value
        self._net_laws: list[str] = []

    def network(self) -> Network:
        symbols, lets = self.symbols, self.lets
        self._starts = {name: self._start(name) for name in symbols.quantities if name not in lets}
        laws = {name: self._law(reaction) for name, reaction in symbols.reactions.items()}
        written = {name: self._net_reaction(reaction, laws[name]) for name, reaction in symbols.reactions.items()}
        fast = {name: written.pop(name) for name in self._fast(written)}
        for name, rule in symbols.rate_rules.items():
            self._add_rate_rule(name, rule)
        events = [self._event(event) for event in symbols.model.getListOfEvents() if support.can_act(event)]
        residuals = [(symbols.formula(rule), symbols.at(rule)) for rule in symbols.algebraic_rules]

        lets |= {name: laws[name] for name in symbols.read if name in laws}
        equations = algebra.matched(residuals, list(filter(symbols.is_free, symbols.quantities)), lets, self.notes)
        solved_for = algebra.solved_for(equations, fast.values())
        lets |= symbols.rates.definitions(
            lets, self._derivatives, list(written.values()), solved_for, symbols.math.met_delay
        )
        self._require_starts({equation.name for equation in equations})
        starts = with_equations_solved(self._starts, equations, lets)
        timed = timed_starts(starts, lets)
        starts = at_time_zero(starts, lets, symbols.species, self._spans, self.scope)

        species = {n: Species(n, start, self._spans[n]) for n, start in starts.items() if n in symbols.species}
        self.scope.parameters += [
            Parameter(n, start, self._spans[n]) for n, start in starts.items() if n not in species
        ]
        self.scope.definitions += [Definition(name, value, self._spans.get(name)) for name, value in lets.items()]
        moving = {*self._derivatives, *solved_for, *symbols.reacting}
        sizes = {a.target: size for event in events for a in event.assignments for size in symbols.size(a.target)}
        events = in_amounts(events, sizes, moving, self.scope, self.notes)
        counts = species.keys() - self._derivatives.keys() - solved_for
        reactions = [c for net in written.values() for c in ([net] if fast else self._channels(net, counts))]
        network = Network(
            tuple(species.values()),
            tuple(self.scope.parameters),
            tuple(reactions),
            tuple(self.scope.definitions),
            events=tuple(events),
            name=symbols.file,
            derivatives=tuple(Derivative(name, v, self._spans[name]) for name, v in self._derivatives.items()),
            equations=tuple(equations),
            conventions=Conventions.SBML,
            net_laws=tuple(self._net_laws),
            recordable=self._recordable({name: laws[name] for name in written if name not in lets}),
        )
        self._refuse_timed_past(network, timed)
        if fast:
            network, in_equilibrium = algebra.in_equilibrium(network, list(fast.values()), self.scope)
            self.observed += in_equilibrium
        return network

    def _fast(self, reactions: Mapping[str, Reaction]) -> list[str]:
        """Some tools mark nearly every reaction as fast, where no equilibrium can be meant."""
        marked = [name for name, element in self.symbols.reactions.items() if element.isSetFast() and element.getFast()]
        if not algebra.is_driven_round([reactions[name] for name in marked], self.lets):
            return marked
        finding = "the fast reactions cannot all be at equilibrium, so they run at their own rates"
        self.notes.add(finding, self._spans[marked[0]], 'set fast="false" on those that are not at equilibrium')
        return []

    def _start(self, name: str) -> Expr:
        symbols = self.symbols
        if name in symbols.starts:
            return symbols.formula(symbols.starts[name], symbols.units(name))
        if name in symbols.references:
            return symbols.declared(symbols.quantities[name]) or Number(1)
        declared = symbols.declared(symbols.quantities[name])
        if declared is None:
            self._lacking.append(name)
        return declared or Number(math.nan)

    def _require_starts(self, solved_for: set[str]) -> None:
        """What no formula reads may do without one."""
        symbols = self.symbols
        for name in self._lacking:
            if name in solved_for:
                self._starts[name] = Number(1)  # a first guess
            elif name in symbols.read or name in symbols.rate_rules:
                hint = "give it one, or an initial assignment"
                raise InputError(f"'{name}' has no starting value", self._spans[name], hint)
            elif name in symbols.species:
                self._starts[name] = Number(0)
                self.notes.add(
                    f"'{name}' has no starting amount, and is taken to be 0", self._spans[name], "give it one"
                )

    def _law(self, reaction: Element) -> Expr:
        symbols, law, local = self.symbols, reaction.getKineticLaw(), {}
        for name, p in symbols.by_id(map(law.getParameter, range(law.getNumParameters()))).items():
            value = symbols.declared(p) or Number(math.nan)
            local[name] = self.scope.new_parameter(f"{reaction.getId()}_{name}", value, symbols.at(p))
        expr = symbols.formula(law, local=local)
        for name, own in local.items():
            if not law.getParameter(name).isSetValue() and own in walk(expr):
                raise InputError(f"'{name}' has no starting value", symbols.at(law.getParameter(name)), "give it one")
        return expr

    def _net_reaction(self, reaction: Element, law: Expr) -> Reaction:
        symbols, sides, computed = self.symbols, {-1: Counter[str](), 1: Counter[str]()}, []
        for reference, sign in participants(reaction):
            name, span = reference.getSpecies(), symbols.at(reference)
            if symbols.is_fixed(name):
                continue
            if name not in symbols.species or name in symbols.rules or name in symbols.rate_rules:
                hint = 'declare it, with no rule or with boundaryCondition="true"'
                raise InputError(f"'{name}' is not a species that a reaction can change", span, hint)
            factor = symbols.species[name].getConversionFactor() or symbols.model.getConversionFactor()
            amount = product([symbols.stoichiometry(reference), *([symbols.symbol(factor, span)] if factor else [])])
            if isinstance(amount, Number) and 0 <= amount.value <= limits.STOICHIOMETRY and amount.value % 1 == 0:
                sides[sign][name] += int(amount.value)
            else:
                computed.append((name, amount if sign > 0 else negated(amount)))
        reactants, products = (tuple((+side).items()) for side in sides.values())
        rate, label = product([*symbols.scale, law]), reaction.getId()
        return Reaction(reactants, products, rate, False, label, span=symbols.at(reaction), computed=tuple(computed))

    def _channels(self, net: Reaction, counts: set[str]) -> list[Reaction]:
        found = channels(net, self.symbols.reactions[net.label].getReversible(), counts, self.lets)
        if found is not None:
            return found
        self._net_laws.append(net.label)
        finding = f"the reversible '{net.label}' cannot be split, so it fires backwards where its law is negative"
        self.notes.add_of_counting(finding, net.span, NET_LAW)
        return [channel(net, counts, self.lets)]

    def _add_rate_rule(self, name: str, rule: Element) -> None:
        """A concentration's rule moves the amount, by the product rule. Where the size has no known rate, it cannot."""
        symbols, span = self.symbols, self.symbols.at(rule)
        size, compartment = (
            symbols.size(name),
            symbols.species[name].getCompartment() if name in symbols.species else "",
        )
        if size and (compartment in symbols.rules or symbols.is_free(compartment)):
            variable = self._concentrations[name] = self.scope.new_name(f"{name}_concentration")
            self._starts[variable] = product([self._starts.pop(name)], symbols.units(name))
            self.lets[name] = product([Name(variable), *symbols.units(name)])
            self._derivatives[variable], self._spans[variable] = symbols.formula(rule), span
            symbols.rates.moving.add(variable)
            self.observed.append(name)
            return
        growth = symbols.rates.of(size[0], span) if size else Number(0)
        dilution = Number(0) if growth == Number(0) else product([Name(name), growth], size)
        self._derivatives[name], self._spans[name] = total([symbols.formula(rule, symbols.units(name)), dilution]), span

    def _assignment(self, element: Element) -> Assignment:
        """A concentration is left as one: the size that it applies to is known only when the event runs."""
        symbols = self.symbols
        target = self._concentrations.get(element.getVariable(), element.getVariable())
        value = symbols.formula(element, symbols.scale if target in symbols.species else ())
        return Assignment(target, value, symbols.at(element))

    def _event(self, event: Element) -> Event:
        symbols, trigger = self.symbols, event.getTrigger()
        if event.isSetTimeUnits() and event.getTimeUnits() != "time" and event.isSetDelay():
            hint = "give the delay in the model's units"
            raise InputError("an event with its own time units is not supported", symbols.at(event), hint)
        delay, priority = (
            symbols.formula(e) if e is not None and e.isSetMath() else None
            for e in (event.getDelay(), event.getPriority())
        )
        return Event(
            trigger=symbols.formula(trigger),
            assignments=tuple(self._assignment(a) for a in event.getListOfEventAssignments() if a.isSetMath()),
            delay=delay,
            priority=priority,
            at_start=not trigger.getInitialValue(),
            persistent=trigger.getPersistent(),
            values_at_trigger=event.getUseValuesFromTriggerTime(),
            label=event.getId(),
            span=symbols.at(event),
        )

    def _recordable(self, laws: Mapping[str, Expr]) -> tuple[Definition, ...]:
        symbols = self.symbols
        fixed = [
            name for name in symbols.references if name not in symbols.quantities and name not in symbols.reactions
        ]
        values = {**laws, **{name: symbols.stoichiometry(symbols.references[name]) for name in fixed}}
        return tuple(Definition(name, value, self._spans.get(name)) for name, value in values.items())

    def _refuse_timed_past(self, network: Network, timed: set[str]) -> None:
        """Before the start, the solver holds each variable at its starting value."""
        for expr in network.expressions() if timed else ():
            for node in walk(expr):
                if isinstance(node, Op) and node.op == "delay":
                    for name in sorted(timed & names_read(node.args[0], self.lets)):
                        message = f"'delay' of '{name}', whose initial assignment reads the time, is not supported"
                        raise InputError(message, node.span, "write its past into the formula with a piecewise")
