"""An SBML model as a network. Each species holds a count: its amount, times omega if that is given."""

from __future__ import annotations

import math
import warnings
from collections import Counter
from dataclasses import replace
from typing import Any

from rxnc.errors import InputError, RxncWarning, Span, did_you_mean, located
from rxnc.formats.sbml import support
from rxnc.formats.sbml.document import open_document
from rxnc.formats.sbml.laws import channels
from rxnc.formats.sbml.mathml import MathReader
from rxnc.ir import Assignment, Definition, Event, Expr, Name, Network, Number, Op, Parameter, Reaction, Species, Time
from rxnc.ir.checks import checked, in_order, require_shallow
from rxnc.ir.evaluate import evaluate
from rxnc.ir.expr import nearest_whole, product
from rxnc.ir.values import is_whole


def read_sbml(text: str, file: str, omega: float | None) -> Network:
    document = open_document(text, file)  # it owns the model, so it must outlive the reader
    return _Reader(document.getModel(), file, omega, len(text)).network()


def _warn(message: str, span: Span) -> None:
    warnings.warn(located(message, span), RxncWarning, stacklevel=2)


class _Reader:
    def __init__(self, model: Any, file: str, omega: float | None, size: int) -> None:
        self.model, self.file = model, file
        support.refuse_unsupported(model, self.at)
        if omega is None:
            support.require_counts(model, self.at)
        self.compartments, self.species = (
            self.by_id(model.getListOfCompartments()),
            self.by_id(model.getListOfSpecies()),
        )
        self.reactions = self.by_id(model.getListOfReactions())
        self.quantities = self.by_id(
            [*self.compartments.values(), *model.getListOfParameters(), *self.species.values()]
        )
        self.rules = self.by_id(model.getListOfRules(), "getVariable")
        self.starts = self.by_id(model.getListOfInitialAssignments(), "getSymbol")
        targets = (
            self.rules
            | self.starts
            | {a.getVariable(): a for e in model.getListOfEvents() for a in e.getListOfEventAssignments()}
        )
        self.references = {
            reference.getId(): support.stoichiometry(reference, name, targets, self.at(reference))
            for name, r in self.reactions.items()
            for reference in (*r.getListOfReactants(), *r.getListOfProducts())
            if reference.isSetId()
        }
        for name in targets.keys() - self.quantities.keys():
            raise InputError(
                f"unknown name '{name}'", self.at(targets[name]), "assign a species, a parameter or a compartment"
            )
        self.taken = {*self.quantities, *self.reactions, *self.references}
        self.parameters: list[Parameter] = []
        self.scale: list[Expr] = [] if omega is None else [self.new_parameter("omega", Number(omega), Span(file))]
        self.rates_read: dict[str, None] = {}  # reactions whose ids stand in formulas
        self.sizes_read: set[str] = set()
        self.math = MathReader(self.by_id(model.getListOfFunctionDefinitions()), self.symbol, size)

    def at(self, element: Any) -> Span:
        return Span(self.file, element.getLine())

    def by_id(self, elements: Any, key: str = "getId") -> dict[str, Any]:
        found = {}
        for element in elements:
            if (name := getattr(element, key)()) in found:
                raise InputError(f"'{name}' is defined twice", self.at(element), "remove or rename one")
            found[name] = element
        return found

    def new_name(self, wish: str) -> str:
        while wish in self.taken:
            wish += "_"
        self.taken.add(wish)
        return wish

    def new_parameter(self, wish: str, value: Expr, span: Span) -> Name:
        self.parameters.append(Parameter(self.new_name(wish), value, span))
        return Name(self.parameters[-1].name)

    def volume(self, species: Any) -> list[Expr]:
        compartment = self.compartments.get(species.getCompartment())
        if compartment is None:
            raise InputError(f"unknown compartment '{species.getCompartment()}'", self.at(species), "declare it")
        return (
            []
            if compartment.getSpatialDimensionsAsDouble() == 0
            else [self.symbol(compartment.getId(), self.at(species))]
        )

    def units(self, name: str) -> list[Expr]:
        """What multiplies a symbol's value in SBML to give ours."""
        species = self.species.get(name)
        return (
            [] if species is None else self.scale + ([] if species.getHasOnlySubstanceUnits() else self.volume(species))
        )

    def symbol(self, name: str, span: Span) -> Expr:
        if name in self.quantities:
            self.sizes_read.add(name)
            return product([Name(name, span)], self.units(name))
        if name in self.reactions:
            self.rates_read[name] = None
            return Name(name, span)
        if name not in self.references:
            raise InputError(f"unknown name '{name}'", span, did_you_mean(name, self.quantities) or "declare it")
        return Number(self.references[name])

    def formula(self, element: Any, target: str = "") -> Expr:
        expr = product([self.math.read(element.getMath(), self.at(element)), *self.units(target)])
        require_shallow(replace(expr, span=self.at(element)))
        return expr

    def law(self, reaction: Any) -> Expr:
        law = reaction.getKineticLaw()
        local: dict[str, Expr] = {}
        for name, p in self.by_id(map(law.getParameter, range(law.getNumParameters()))).items():
            local[name] = self.new_parameter(f"{reaction.getId()}_{name}", self.declared(p), self.at(p))
        expr = self.math.read(law.getMath(), self.at(law), local)
        require_shallow(replace(expr, span=self.at(law)))
        return expr

    def declared(self, item: Any) -> Expr:
        name = item.getId()
        kind = item.getElementName()
        if kind == "compartment":
            return Number(item.getSize() if item.isSetSize() else 1)
        if kind != "species" and item.isSetValue():
            return Number(item.getValue())
        if kind == "species" and item.isSetInitialAmount():
            return product([Number(item.getInitialAmount()), *self.scale])
        if kind == "species" and item.isSetInitialConcentration():
            return product([Number(item.getInitialConcentration()), *self.scale, *self.volume(item)])
        raise InputError(f"'{name}' has no starting value", self.at(item), "give it one, or an initial assignment")

    def network(self) -> Network:
        lets = {name: self.formula(rule, name) for name, rule in self.rules.items()}
        starts = {
            name: self.formula(self.starts[name], name) if name in self.starts else self.declared(item)
            for name, item in self.quantities.items() if name not in lets
        }  # fmt: skip
        laws = {name: self.law(reaction) for name, reaction in self.reactions.items()}
        events = [self.event(event) for event in self.model.getListOfEvents() if self.can_act(event)]
        lets |= {name: laws[name] for name in self.rates_read}
        starts = self.at_time_zero(starts, lets)
        self.parameters += [
            Parameter(n, v, self.at(self.quantities[n])) for n, v in starts.items() if n not in self.species
        ]
        species, levels = self.counted({name: starts[name] for name in self.species if name in starts})
        counted = {s.name for s in species}
        events = [replace(e, assignments=tuple(self.whole(a, counted) for a in e.assignments)) for e in events]
        reactions = [
            channel
            for name, r in self.reactions.items()
            for channel in channels(self.net_reaction(r, laws[name]), r.getReversible(), counted, lets)
        ]
        for name, compartment in self.compartments.items():
            if name in self.sizes_read and not (compartment.isSetSize() or name in self.rules or name in self.starts):
                _warn(f"the compartment '{name}' has no size, and is taken to be 1", self.at(compartment))
        for constraint in self.model.getListOfConstraints():
            _warn("this constraint is not checked", self.at(constraint))
        definitions = tuple(Definition(n, v, self.at(self.rules.get(n) or self.reactions[n])) for n, v in lets.items())
        network = Network(
            species, tuple(self.parameters), tuple(reactions), definitions, events=tuple(events), name=self.file
        )
        return checked(network, [Name(name) for name in (*levels, *self.rules)])

    def at_time_zero(self, starts: dict[str, Expr], lets: dict[str, Expr]) -> dict[str, Expr]:
        """Starting values that read parameters alone. What else they read gets a parameter for its own start."""
        stand_ins, pending = dict[str, str](), list[str]()

        def frozen(expr: Expr) -> Expr:
            if isinstance(expr, Name) and (expr.name in lets or expr.name in self.species):
                if expr.name not in stand_ins:
                    stand_ins[expr.name] = self.new_name(f"{expr.name}_0")
                    pending.append(expr.name)
                return Name(stand_ins[expr.name], expr.span)
            return (
                replace(expr, args=tuple(map(frozen, expr.args)))
                if isinstance(expr, Op)
                else Number(0)
                if isinstance(expr, Time)
                else expr
            )

        result = {name: frozen(value) for name, value in starts.items()}
        while pending:
            name = pending.pop()
            value = frozen(lets[name]) if name in lets else result[name]
            self.parameters.append(
                Parameter(stand_ins[name], value, self.at(self.quantities.get(name) or self.reactions[name]))
            )
        return result | {name: Name(stand_in) for name, stand_in in stand_ins.items() if name in result}

    def counted(self, starts: dict[str, Expr]) -> tuple[tuple[Species, ...], list[str]]:
        """The species; and the boundary species whose fractional amounts are kept exactly, as parameters."""
        values: dict[str, float] = {}
        for p in in_order(tuple(self.parameters)):
            values[p.name] = evaluate(p.value, values)
        species, levels = [], []
        for name, start in starts.items():
            value, span = evaluate(start, values), self.at(self.species[name])
            fractional = math.isfinite(value) and not is_whole(value)
            if fractional and self.is_fixed(name):
                self.parameters.append(Parameter(name, start, span))
                levels.append(name)
                continue
            if fractional and not self.scale:
                raise InputError(
                    f"'{name}' starts at {value:.10g}, which is not a count of molecules", span, support.OMEGA_HINT
                )
            if fractional and abs(value - round(value)) > 1e-6 * value:
                _warn(f"'{name}' starts at {value:.10g} molecules, which is rounded to {math.floor(value + 0.5)}", span)
            species.append(Species(name, nearest_whole(start) if self.scale and value > 0 else start, span))
        return tuple(species), levels

    def is_fixed(self, name: str) -> bool:
        return bool(self.species[name].getBoundaryCondition() or self.species[name].getConstant())

    def net_reaction(self, reaction: Any, law: Expr) -> Reaction:
        sides = Counter[str](), Counter[str]()
        for side, references in zip(sides, (reaction.getListOfReactants(), reaction.getListOfProducts()), strict=True):
            for reference in references:
                name, span = reference.getSpecies(), self.at(reference)
                if name not in self.species or (name in self.rules and not self.is_fixed(name)):
                    raise InputError(
                        f"'{name}' is not a species that a reaction can change", span, "declare it, with no rule"
                    )
                side[name] += 0 if self.is_fixed(name) else support.stoichiometry(reference, reaction.getId(), (), span)
        reactants, products = (tuple((+side).items()) for side in sides)
        return Reaction(
            reactants, products, product([*self.scale, law]), False, reaction.getId(), span=self.at(reaction)
        )

    def can_act(self, event: Any) -> bool:
        """Level 3 version 2 allows an event with no trigger, or with nothing to assign."""
        return (
            event.isSetTrigger()
            and event.getTrigger().isSetMath()
            and any(a.isSetMath() for a in event.getListOfEventAssignments())
        )

    def event(self, event: Any) -> Event:
        trigger, span = event.getTrigger(), self.at(event)
        assigned = [a for a in event.getListOfEventAssignments() if a.isSetMath()]
        delay, priority = (
            self.formula(e) if e is not None and e.isSetMath() else None
            for e in (event.getDelay(), event.getPriority())
        )
        if event.isSetTimeUnits():
            raise InputError(
                "an event with its own time units is not supported", span, "give the delay in the model's units"
            )
        changing = {a.getVariable() for a in assigned}
        if delay:  # the volume might change between the trigger and the assignment
            changing = {
                a.getVariable() for e in self.model.getListOfEvents() for a in e.getListOfEventAssignments()
            } | self.rules.keys()
        for name in (a.getVariable() for a in assigned):
            if any(isinstance(unit, Name) and unit.name in changing for unit in self.units(name)):
                raise InputError(
                    f"assigning the concentration of '{name}' as its compartment changes is not supported",
                    span,
                    "assign an amount",
                )
        return Event(
            self.formula(trigger),
            tuple(Assignment(a.getVariable(), self.formula(a, a.getVariable()), self.at(a)) for a in assigned),
            None,
            delay,
            priority,
            not trigger.getInitialValue(),
            trigger.getPersistent(),
            event.getUseValuesFromTriggerTime(),
            label=event.getId(),
            span=span,
        )

    def whole(self, assignment: Assignment, counted: set[str]) -> Assignment:
        return (
            replace(assignment, value=nearest_whole(assignment.value))
            if self.scale and assignment.target in counted
            else assignment
        )
