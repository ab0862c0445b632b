"""A network as SBML level 3 version 2, in molecules, with whole propensities as its laws."""

from __future__ import annotations

import re
import warnings
from dataclasses import replace
from pathlib import Path

from rxnc.errors import InputError, RxncWarning
from rxnc.formats.sbml import extras
from rxnc.formats.sbml.document import Element, libsbml
from rxnc.formats.sbml.formulas import table_function, to_mathml
from rxnc.ir import Assignment, Conventions, Event, Expr, Name, Network, Number, Op, Precision, Reaction, Time
from rxnc.ir.counters import with_counters
from rxnc.ir.distributions import draws_in
from rxnc.ir.expr import is_negated, names_in, negated, walk
from rxnc.ir.laws import whole_propensity
from rxnc.ir.spelling import spelled_out
from rxnc.ir.tables import tables_in
from rxnc.ir.values import starting_amounts

_DISTRIB = "http://www.sbml.org/sbml/level3/version1/distrib/version1"


def write_sbml(network: Network) -> str:
    if network.grid:
        raise InputError("rxnc writes no grid to SBML", network.grid.span, "convert to .rxn, which keeps it")
    for event in network.events:
        if event.stops:
            raise InputError("SBML has nothing like 'stop when'", event.span, "remove the line to convert the rest")
    for reaction in network.reactions:
        if reaction.delay or any(draws_in(amount) for _, amount in reaction.computed):
            what = "a reaction with a delay" if reaction.delay else "a drawn number of products"
            raise InputError(f"SBML has nothing like {what}", reaction.span, "convert to .rxn, which keeps it")
    if network.precision != Precision() or any(r.arithmetic for r in network.reactions):
        warnings.warn("SBML has no precisions, so the file's are left out", RxncWarning, stacklevel=3)
    picks_pairs = any(n > 1 for reaction in network.reactions if reaction.mass_action for _, n in reaction.reactants)
    if picks_pairs and network.conventions == Conventions.BIONETGEN | Conventions.ROUNDED:  # its amounts are not counts
        message = "2A is written with the law k A (A - 1), whose rate equations are not this model's k A^2"
        warnings.warn(f"{message}; convert to .rxn to keep both", RxncWarning, stacklevel=3)
    document = libsbml.SBMLDocument(3, 2)
    if network.has_draws:
        document.enablePackage(_DISTRIB, "distrib", True)
        document.setPackageRequired("distrib", True)
    _Writer(with_counters(network), document.createModel()).write()
    return str(libsbml.writeSBMLToString(document))


def _set(element: Element, **values: object) -> Element:
    for key, value in values.items():
        getattr(element, f"set{key}")(value)
    return element


class _Writer:
    def __init__(self, network: Network, model: Element) -> None:
        self.network, self.model, self.taken = network, model, dict[str, int]()
        names = [
            *(s.name for s in network.species),
            *(p.name for p in network.parameters),
            *(d.name for d in network.definitions),
        ]
        # Names that are ids already go first, so that they keep them.
        self.ids = {
            name: self.new_id(name) for name in sorted(names, key=lambda n: not (n.isascii() and n.isidentifier()))
        }
        self.parameters, self.species = {p.name for p in network.parameters}, {s.name for s in network.species}
        self.constants = self.parameters - {d.name for d in network.derivatives}

    def new_id(self, wish: str) -> str:
        chosen = base = re.sub(r"\W|^(?=\d)|^$", "_", wish, flags=re.ASCII)
        while chosen in self.taken:
            self.taken[base] += 1
            chosen = f"{base}_{self.taken[base]}"
        self.taken[chosen] = 1
        return chosen

    def named(self, element: Element, name: str, **values: object) -> Element:
        if self.ids[name] != name and name.isprintable():
            element.setName(name)
        return _set(element, Id=self.ids[name], **values)

    def math(self, element: Element, expr: Expr, truth: bool = False, **values: object) -> None:
        _set(element, Math=to_mathml(spelled_out(expr, keep_tables=True), self.ids, truth), **values)

    def write(self) -> None:
        network, model, cell = self.network, self.model, self.new_id("cell")
        _set(model, Id=self.new_id(Path(network.name).stem), SubstanceUnits="item", ExtentUnits="item")
        _set(model.createCompartment(), Id=cell, Size=1.0, Constant=True, SpatialDimensions=3)
        for table in tables_in([*network.starting_expressions(), *network.expressions()]):
            self.ids[table.name] = self.new_id(table.name)
            _set(model.createFunctionDefinition(), Id=self.ids[table.name], Math=table_function(table))
        parameters, counts = (rows[0].tolist() for rows in starting_amounts(network))
        moving = network.moving_parameters()
        for s, count in zip(network.species, counts, strict=True):
            self.named(
                model.createSpecies(),
                s.name,
                Compartment=cell,
                InitialAmount=float(count),
                HasOnlySubstanceUnits=True,
                BoundaryCondition=False,
                Constant=False,
            )
        for p, value in zip(network.parameters, parameters, strict=True):
            self.named(model.createParameter(), p.name, Value=value, Constant=p.name not in moving)
        for name, start in [
            *((s.name, s.initial) for s in network.species),
            *((p.name, p.value) for p in network.parameters),
        ]:
            if any(isinstance(node, Op) and node.op == "mratio" for node in walk(start)):
                message = f"SBML has no 'mratio', so '{name}' is written as a number, and follows no other parameter"
                warnings.warn(message, RxncWarning, stacklevel=4)
            elif names_in(start) or draws_in(start):
                self.math(model.createInitialAssignment(), start, Symbol=self.ids[name])
        for d in network.definitions:
            self.named(model.createParameter(), d.name, Constant=False)
            self.math(model.createAssignmentRule(), d.value, Variable=self.ids[d.name])
        for derivative in network.derivatives:
            self.math(model.createRateRule(), derivative.value, Variable=self.ids[derivative.name])
        for equation in network.equations:
            self.math(model.createAlgebraicRule(), equation.residual)
        observed = tuple(self.ids[name] for name in network.observables if name in self.parameters)
        extras.write(model, extras.Extras(Conventions.ROUNDED in network.conventions, observed))
        for j, reaction in enumerate(network.reactions):
            self.reaction(reaction, reaction.label or f"r{j + 1}")
        for event in network.events:
            for part in self.unrolled(event):
                self.event(part)

    def reaction(self, reaction: Reaction, label: str) -> None:
        element = _set(self.model.createReaction(), Id=self.new_id(label), Reversible=False)
        for create, side in ((element.createReactant, reaction.reactants), (element.createProduct, reaction.products)):
            for name, n in side:
                _set(create(), Species=self.ids[name], Stoichiometry=float(n), Constant=True)
        for name, amount in reaction.computed:
            self.computed_stoichiometry(element, name, amount)
        listed = {name for side in (reaction.reactants, reaction.products, reaction.computed) for name, _ in side}
        for name in dict.fromkeys(
            n.name for n in names_in(reaction.rate) if n.name in self.species and n.name not in listed
        ):
            element.createModifier().setSpecies(self.ids[name])
        law = whole_propensity(reaction)
        varies = any(
            isinstance(e, Time) or (isinstance(e, Name) and e.name not in self.constants) for e in walk(reaction.rate)
        )
        if reaction.reactants and not self.network.imported and (varies or not reaction.mass_action):
            enough = tuple(Op("gt", (Name(name), Number(n - 1))) for name, n in reaction.reactants)  # or else it is 0
            law = Op("if", (Op("and", enough) if len(enough) > 1 else enough[0], law, Number(0)))
        self.math(element.createKineticLaw(), law)

    def computed_stoichiometry(self, reaction: Element, name: str, amount: Expr) -> None:
        is_used = is_negated(amount)
        reference = reaction.createReactant() if is_used else reaction.createProduct()
        amount = negated(amount) if is_used else amount
        _set(reference, Species=self.ids[name], Constant=isinstance(amount, Number))
        if isinstance(amount, Number):
            reference.setStoichiometry(float(amount.value))
        else:
            reference.setId(self.new_id(f"{reaction.getId()}_{self.ids[name]}"))
            self.math(self.model.createAssignmentRule(), amount, Variable=reference.getId())

    def unrolled(self, event: Event) -> list[Event]:
        """A periodic event is a plain one, beside another that counts the periods."""
        if event.period is None:
            return [event]
        counter = self.new_id("next_period")
        key = f"\0{counter}"  # no name of the user's has a NUL
        self.ids[key] = counter
        _set(self.model.createParameter(), Id=counter, Value=1.0, Constant=False)
        trigger = Op("ge", (Time(), Op("mul", (Name(key), event.period))))
        tick = Event(trigger, (Assignment(key, Op("add", (Name(key), Number(1)))),))
        return [replace(event, trigger=trigger, period=None, persistent=True), tick]

    def event(self, event: Event) -> None:
        assert event.trigger is not None
        element = _set(
            self.model.createEvent(),
            Id=self.new_id(event.label or "event"),
            UseValuesFromTriggerTime=event.values_at_trigger,
        )
        self.math(
            element.createTrigger(), event.trigger, True, InitialValue=not event.at_start, Persistent=event.persistent
        )
        for create, option in ((element.createDelay, event.delay), (element.createPriority, event.priority)):
            if option is not None:
                self.math(create(), option)
        for assignment in event.assignments:
            self.math(element.createEventAssignment(), assignment.value, Variable=self.ids[assignment.target])
