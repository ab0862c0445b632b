"""What rxnc cannot run of SBML, refused by name; and what it passes over, with a warning."""

from __future__ import annotations

from collections.abc import Container

from rxnc import limits
from rxnc.errors import InputError, Span
from rxnc.formats.notes import Notes
from rxnc.formats.sbml.document import Element, Where

# Annotations by which tools give a function a meaning that its body only stands in for.
_STAND_INS = {
    "http://sbml.org/annotations/distribution": "a random draw",
    "http://sbml.org/annotations/symbols": "a built-in such as rateOf",
}


def refuse_unsupported(model: Element, at: Where) -> None:
    for rule in model.getListOfRules():
        if rule.isRate():
            raise InputError(
                f"the rate rule for '{rule.getVariable()}' is not supported", at(rule), "write the change as reactions"
            )
        if rule.isAlgebraic():
            raise InputError("an algebraic rule is not supported", at(rule), "solve it, and write an assignment rule")
    for item in (model, *model.getListOfSpecies()):
        if item.isSetConversionFactor():
            raise InputError(
                f"the conversion factor '{item.getConversionFactor()}' is not supported",
                at(item),
                "put it into the stoichiometry",
            )
    for reaction in model.getListOfReactions():
        if reaction.isSetFast() and reaction.getFast():
            raise InputError(
                f"the fast reaction '{reaction.getId()}' is not supported", at(reaction), "give it finite rates"
            )
        if not (reaction.isSetKineticLaw() and reaction.getKineticLaw().isSetMath()):
            raise InputError(f"the reaction '{reaction.getId()}' has no kinetic law", at(reaction), "give it one")


def stoichiometry(reference: Element, reaction: str, assigned: Container[str], span: Span) -> int:
    value, what = reference.getStoichiometry(), f"of '{reference.getSpecies()}' in '{reaction}'"
    formula = reference.getStoichiometryMath().getMath() if reference.isSetStoichiometryMath() else None
    if reference.getId() in assigned or (formula is not None and not formula.isNumber()):
        raise InputError(f"the variable stoichiometry {what} is not supported", span, "give a fixed whole number")
    value = formula.getValue() if formula is not None else value / max(1, reference.getDenominator())
    if not (0 <= value <= limits.COUNT and value == int(value)):
        kind = "missing" if value != value else f"fractional or negative ({value:g})"
        raise InputError(f"the stoichiometry {what} is {kind}, which is not supported", span, "give a whole number")
    return int(value)


def note_ignored(model: Element, called: Container[str], at: Where, notes: Notes) -> None:
    """`called` holds the functions that the formulas use."""
    for constraint in model.getListOfConstraints():
        if constraint.isSetMath():
            notes.add("this constraint is not checked", at(constraint), "test it on the result, or remove it")
    for function in model.getListOfFunctionDefinitions():
        for namespace, meaning in _STAND_INS.items():
            if function.getId() in called and namespace in function.getAnnotationString():
                finding = f"the function '{function.getId()}' is annotated as {meaning}, but only its body is used"
                notes.add(finding, at(function), "write the formula without it, unless the body is what you mean")
    for start in model.getListOfInitialAssignments():
        if model.getRuleByVariable(start.getSymbol()) is not None:
            finding = f"the initial assignment to '{start.getSymbol()}' is ignored, since a rule sets it"
            notes.add(finding, at(start), "remove one of the two")
    for species in model.getListOfSpecies():
        if species.isSetInitialAmount() and species.isSetInitialConcentration():
            finding = (
                f"the initial concentration of '{species.getId()}', {species.getInitialConcentration():g}, "
                f"is ignored for its initial amount, {species.getInitialAmount():g}"
            )
            notes.add(finding, at(species), "remove one of the two")
    _note_constant_reactants(model, at, notes)
    _note_idle_events(model, at, notes)


def _note_constant_reactants(model: Element, at: Where, notes: Notes) -> None:
    held = {s.getId(): s for s in model.getListOfSpecies() if s.getConstant() and not s.getBoundaryCondition()}
    for reaction in model.getListOfReactions() if held else ():
        for reference in (*reaction.getListOfReactants(), *reaction.getListOfProducts()):
            if (species := held.pop(reference.getSpecies(), None)) is not None:
                finding = f"'{species.getId()}' is constant, so the reaction '{reaction.getId()}' does not change it"
                notes.add(finding, at(species), 'set boundaryCondition="true" to mean that, or else constant="false"')


def has_trigger(event: Element) -> bool:
    return bool(event.isSetTrigger() and event.getTrigger().isSetMath())


def _note_idle_events(model: Element, at: Where, notes: Notes) -> None:
    for event in model.getListOfEvents():
        for assignment in event.getListOfEventAssignments():
            if not (has_trigger(event) and assignment.isSetMath()):
                lack = "its assignment has no formula" if has_trigger(event) else "it has no trigger"
                finding = f"this event never sets '{assignment.getVariable()}', since {lack}"
                notes.add(finding, at(event), "give it the missing <math>, or remove it")
