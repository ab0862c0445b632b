"""What each id of an SBML model stands for. A species holds its amount, times omega if that is given."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace

from rxnc.errors import InputError, Span, did_you_mean
from rxnc.formats.sbml.document import Element
from rxnc.formats.sbml.mathml import MathReader
from rxnc.formats.sbml.rates import Rates
from rxnc.formats.sbml.scope import Scope
from rxnc.ir import Expr, Name, Number
from rxnc.ir.checks import require_shallow
from rxnc.ir.expr import product

Elements = dict[str, Element]  # by id


class Symbols:
    def __init__(self, model: Element, file: str, scaled: bool, allowance: int) -> None:
        """`allowance` is how many operations its functions may expand to, beyond the usual limit."""
        self.model, self.file = model, file
        self.compartments = self.by_id(model.getListOfCompartments())
        self.species = self.by_id(model.getListOfSpecies())
        self.reactions = self.by_id(model.getListOfReactions())
        # A rule or an initial assignment with no formula does nothing.
        rules = [rule for rule in model.getListOfRules() if rule.isSetMath()]
        self.algebraic_rules = [rule for rule in rules if rule.isAlgebraic()]
        ruled = self.by_id((rule for rule in rules if not rule.isAlgebraic()), "getVariable")
        self.rules = {name: rule for name, rule in ruled.items() if rule.isAssignment()}
        self.rate_rules = {name: rule for name, rule in ruled.items() if rule.isRate()}
        self.starts = self.by_id((a for a in model.getListOfInitialAssignments() if a.isSetMath()), "getSymbol")
        self.assigned = {
            a.getVariable(): a for e in model.getListOfEvents() for a in e.getListOfEventAssignments() if a.isSetMath()
        }
        targets = ruled | self.starts | self.assigned

        references = [r for reaction in self.reactions.values() for r, _ in participants(reaction)]
        self.references = self.by_id(reference for reference in references if reference.isSetId())
        varying = [
            reference
            for name, reference in self.references.items()
            if name in targets or (self.algebraic_rules and reference.isSetConstant() and not reference.getConstant())
        ]
        parameters = model.getListOfParameters()
        self.quantities = self.by_id([*self.compartments.values(), *parameters, *self.species.values(), *varying])
        for name in targets.keys() - self.quantities.keys():
            hint = "assign a species, a parameter or a compartment"
            raise InputError(f"unknown name '{name}'", self.at(targets[name]), hint)
        self.reacting = {r.getSpecies() for r in references if not self.is_fixed(r.getSpecies())}

        self.scope = Scope({*self.quantities, *self.reactions, *self.references})
        self.scale: list[Expr] = [self.scope.new_parameter("omega", Number(1), Span(file))] if scaled else []
        self.read: dict[str, None] = {}  # the ids that stand in formulas
        self.rates = Rates(self.scope, self._may_move)
        functions = self.by_id(model.getListOfFunctionDefinitions())
        self.math = MathReader(functions, self.symbol, self.rates.of, self.scope.new_name, allowance)

    def at(self, element: Element) -> Span:
        return Span(self.file, element.getLine())

    def by_id(self, elements: Iterable[Element], key: str = "getId") -> Elements:
        found = {}
        for element in elements:
            if (name := getattr(element, key)()) in found:
                raise InputError(f"'{name}' is defined twice", self.at(element), "remove or rename one")
            found[name] = element
        return found

    def is_fixed(self, name: str) -> bool:
        """Whether it is a species that reactions leave alone."""
        species = self.species.get(name)
        return species is not None and bool(species.getBoundaryCondition() or species.getConstant())

    def is_free(self, name: str) -> bool:
        """Whether it is left for an algebraic rule to determine."""
        taken = (self.rules, self.rate_rules, self.assigned, self.reacting)
        return bool(self.algebraic_rules) and not (self.quantities[name].getConstant() or any(name in t for t in taken))

    def _may_move(self, name: str) -> bool:
        if name in self.quantities:
            return name in self.rules or name in self.rate_rules or name in self.reacting or self.is_free(name)
        return name in self.reactions

    def volume(self, species: Element) -> list[Expr]:
        compartment = self.compartments.get(species.getCompartment())
        if compartment is None:
            raise InputError(f"unknown compartment '{species.getCompartment()}'", self.at(species), "declare it")
        is_point = compartment.getSpatialDimensionsAsDouble() == 0
        if is_point and not (self.model.getLevel() > 2 and compartment.isSetSize()):
            return []
        return [self.symbol(compartment.getId(), self.at(species))]

    def size(self, name: str) -> list[Expr]:
        """The size of its compartment, if the name stands for a concentration."""
        species = self.species.get(name)
        return [] if species is None or species.getHasOnlySubstanceUnits() else self.volume(species)

    def units(self, name: str) -> list[Expr]:
        """What multiplies a symbol's value in SBML to give ours."""
        return self.scale + self.size(name) if name in self.species else []

    def symbol(self, name: str, span: Span) -> Expr:
        self.read[name] = None
        if name in self.quantities or name in self.reactions:
            return product([Name(name, span)], self.units(name))
        if name not in self.references:
            raise InputError(f"unknown name '{name}'", span, did_you_mean(name, self.quantities) or "declare it")
        return self.stoichiometry(self.references[name])

    def formula(self, element: Element, factors: Iterable[Expr] = (), local: Mapping[str, Expr] | None = None) -> Expr:
        expr = product([self.math.read(element.getMath(), self.at(element), local), *factors])
        require_shallow(replace(expr, span=self.at(element)))
        return expr

    def stoichiometry(self, reference: Element) -> Expr:
        if reference.getId() in self.quantities and reference.getId() in self.references:
            return self.symbol(reference.getId(), self.at(reference))
        if reference.isSetStoichiometryMath():
            return self.formula(reference.getStoichiometryMath())
        return self.declared(reference) or Number(1)

    def declared(self, item: Element) -> Expr | None:
        """The starting value that its attributes give it."""
        match item.getElementName():
            case "compartment":
                return Number(item.getSize() if item.isSetSize() else 1)
            case "speciesReference":
                value = item.getStoichiometry() / max(1, item.getDenominator())
                return None if math.isnan(value) else Number(value)
            case "species" if item.isSetInitialAmount():
                return product([Number(item.getInitialAmount()), *self.scale])
            case "species" if item.isSetInitialConcentration():
                return product([Number(item.getInitialConcentration()), *self.scale, *self.volume(item)])
            case "species":
                return None
        return Number(item.getValue()) if item.isSetValue() else None


def participants(reaction: Element) -> list[tuple[Element, int]]:
    """Its reactants with -1, and its products with 1."""
    return [*((r, -1) for r in reaction.getListOfReactants()), *((p, 1) for p in reaction.getListOfProducts())]
