"""An SBML model as a network. Each species holds a count: its amount, times omega if that is given."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

from rxnc.errors import InputError, Span, did_you_mean
from rxnc.formats.amounts import changed_by, starting_amounts
from rxnc.formats.notes import Notes
from rxnc.formats.sbml import counting, support, units
from rxnc.formats.sbml.concentrations import in_amounts
from rxnc.formats.sbml.document import Element, open_document
from rxnc.formats.sbml.laws import channels
from rxnc.formats.sbml.mathml import MathReader
from rxnc.formats.sbml.reactants import with_placeholders_freed
from rxnc.formats.sbml.scope import Scope
from rxnc.ir import Assignment, Definition, Event, Expr, Name, Network, Number, Op, Parameter, Reaction, Species, Time
from rxnc.ir.checks import checked, require_shallow
from rxnc.ir.expr import product


def read_sbml(text: str, file: str, omega: float | None) -> Network:
    document = open_document(text, file)  # it owns the model, so it must outlive the reader
    notes = Notes()
    return notes.attached(_Reader(document.getModel(), file, omega, len(text), notes).network())


class _Reader:
    def __init__(self, model: Element, file: str, omega: float | None, size: int, notes: Notes) -> None:
        self.model, self.file, self.notes = model, file, notes
        support.refuse_unsupported(model, self.at)
        if omega is None:
            units.require_counts(model, self.at)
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
        self.scope = Scope({*self.quantities, *self.reactions, *self.references})
        self.scale: list[Expr] = [] if omega is None else [self.scope.new_parameter("omega", Number(omega), Span(file))]
        self.rates_read: dict[str, None] = {}  # reactions whose ids stand in formulas
        self.sizes_read: set[str] = set()
        self.math = MathReader(self.by_id(model.getListOfFunctionDefinitions()), self.symbol, size)

    def at(self, element: Element) -> Span:
        return Span(self.file, element.getLine())

    def by_id(self, elements: Iterable[Element], key: str = "getId") -> dict[str, Element]:
        found = {}
        for element in elements:
            if (name := getattr(element, key)()) in found:
                raise InputError(f"'{name}' is defined twice", self.at(element), "remove or rename one")
            found[name] = element
        return found

    def volume(self, species: Element) -> list[Expr]:
        compartment = self.compartments.get(species.getCompartment())
        if compartment is None:
            raise InputError(f"unknown compartment '{species.getCompartment()}'", self.at(species), "declare it")
        return (
            []
            if compartment.getSpatialDimensionsAsDouble() == 0
            else [self.symbol(compartment.getId(), self.at(species))]
        )

    def size(self, name: str) -> list[Expr]:
        """The size of its compartment, if the name stands for a concentration."""
        species = self.species.get(name)
        return [] if species is None or species.getHasOnlySubstanceUnits() else self.volume(species)

    def units(self, name: str) -> list[Expr]:
        """What multiplies a symbol's value in SBML to give ours."""
        return self.scale + self.size(name) if name in self.species else []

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

    def formula(self, element: Element, factors: Iterable[Expr] = ()) -> Expr:
        expr = product([self.math.read(element.getMath(), self.at(element)), *factors])
        require_shallow(replace(expr, span=self.at(element)))
        return expr

    def law(self, reaction: Element) -> Expr:
        law = reaction.getKineticLaw()
        local: dict[str, Expr] = {}
        for name, p in self.by_id(map(law.getParameter, range(law.getNumParameters()))).items():
            local[name] = self.scope.new_parameter(f"{reaction.getId()}_{name}", self.declared(p), self.at(p))
        expr = self.math.read(law.getMath(), self.at(law), local)
        require_shallow(replace(expr, span=self.at(law)))
        return expr

    def declared(self, item: Element) -> Expr:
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
        network = self.as_written()
        if self.scale:
            units.note_mixed(self.model, self.at, self.notes)
        else:
            amounts = starting_amounts(network)
            counting.require_whole(network, amounts, {name for name in amounts if self.is_fixed(name)})
            reacting = {name: amounts[name] for name in changed_by(network.reactions)}
            units.note_doubtful_counts(self.model, reacting, self.at, self.notes)
        network = counting.in_molecules(network, bool(self.scale), self.notes)
        network = checked(network, [Name(name) for name in (*network.levels, *self.rules)])
        counting.note_rounded_assignments(network, self.notes)
        network = with_placeholders_freed(network, self.notes)
        for name, compartment in self.compartments.items():
            if name in self.sizes_read and not (compartment.isSetSize() or name in self.rules or name in self.starts):
                finding = f"the compartment '{name}' has no size, and is taken to be 1"
                self.notes.add(finding, self.at(compartment), "give it a size, in the file or with --set")
        units.note_overrides(self.model, self.at, self.notes)
        support.note_ignored(self.model, self.math.called, self.at, self.notes)
        return network

    def as_written(self) -> Network:
        """With no amount rounded yet, and not yet checked."""
        lets = {name: self.formula(rule, self.units(name)) for name, rule in self.rules.items()}
        starts = {name: self.start(name) for name in self.quantities if name not in lets}
        laws = {name: self.law(reaction) for name, reaction in self.reactions.items()}
        events = [self.event(event) for event in self.model.getListOfEvents() if self.can_act(event)]
        lets |= {name: laws[name] for name in self.rates_read}
        starts = self.at_time_zero(starts, lets)
        species = {n: Species(n, v, self.at(self.species[n])) for n, v in starts.items() if n in self.species}
        self.scope.parameters += [
            Parameter(n, v, self.at(self.quantities[n])) for n, v in starts.items() if n not in species
        ]
        self.scope.definitions += [
            Definition(n, v, self.at(self.rules.get(n) or self.reactions[n])) for n, v in lets.items()
        ]
        reactions = tuple(
            channel
            for name, r in self.reactions.items()
            for channel in channels(self.net_reaction(r, laws[name]), r.getReversible(), species, lets)
        )
        assigned = [a.target for event in events for a in event.assignments]
        sizes = {name: size for name in assigned for size in self.size(name)}
        events = in_amounts(events, sizes, changed_by(reactions), self.scope, self.notes)
        return Network(
            tuple(species.values()),
            tuple(self.scope.parameters),
            reactions,
            tuple(self.scope.definitions),
            events=tuple(events),
            name=self.file,
        )

    def start(self, name: str) -> Expr:
        if name in self.starts:
            return self.formula(self.starts[name], self.units(name))
        return self.declared(self.quantities[name])

    def at_time_zero(self, starts: dict[str, Expr], lets: dict[str, Expr]) -> dict[str, Expr]:
        """Starting values that read parameters alone. What else they read gets a parameter for its own start."""
        stand_ins, pending = dict[str, str](), list[str]()

        def frozen(expr: Expr) -> Expr:
            if isinstance(expr, Name) and (expr.name in lets or expr.name in self.species):
                if expr.name not in stand_ins:
                    stand_ins[expr.name] = self.scope.new_name(f"{expr.name}_0")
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
            self.scope.parameters.append(
                Parameter(stand_ins[name], value, self.at(self.quantities.get(name) or self.reactions[name]))
            )
        return result | {name: Name(stand_in) for name, stand_in in stand_ins.items() if name in result}

    def is_fixed(self, name: str) -> bool:
        return bool(self.species[name].getBoundaryCondition() or self.species[name].getConstant())

    def net_reaction(self, reaction: Element, law: Expr) -> Reaction:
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

    def can_act(self, event: Element) -> bool:
        """Level 3 version 2 allows an event with no trigger, or with nothing to assign."""
        return support.has_trigger(event) and any(a.isSetMath() for a in event.getListOfEventAssignments())

    def assignment(self, element: Element) -> Assignment:
        """A concentration is left as one: the size that it applies to is known only when the event runs."""
        target = element.getVariable()
        return Assignment(target, self.formula(element, self.scale if target in self.species else ()), self.at(element))

    def event(self, event: Element) -> Event:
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
        return Event(
            self.formula(trigger),
            tuple(map(self.assignment, assigned)),
            None,
            delay,
            priority,
            not trigger.getInitialValue(),
            trigger.getPersistent(),
            event.getUseValuesFromTriggerTime(),
            label=event.getId(),
            span=span,
        )
