"""What rxnc cannot run of SBML, refused by name; and what it passes over, with a warning."""

from __future__ import annotations

from rxnc.errors import InputError
from rxnc.formats.notes import Notes
from rxnc.formats.sbml.document import Element, Where
from rxnc.formats.sbml.symbols import Symbols, participants
from rxnc.ir import Network, Op, Time
from rxnc.ir.distributions import draws_in
from rxnc.ir.expr import walk

_NO_MATH = "give it the missing <math>, or remove it"
# Annotations by which tools give a function a meaning that its body only stands in for.
_STAND_INS = {
    "http://sbml.org/annotations/distribution": "a random draw",
    "http://sbml.org/annotations/symbols": "a built-in",
}


def refuse_unsupported(model: Element, at: Where) -> None:
    for reaction in model.getListOfReactions():
        if not (reaction.isSetKineticLaw() and reaction.getKineticLaw().isSetMath()):
            is_flux_model = model.getPlugin("fbc") is not None
            hint = "a model of flux balance ('fbc') has no dynamics to simulate" if is_flux_model else "give it one"
            raise InputError(f"the reaction '{reaction.getId()}' has no kinetic law", at(reaction), hint)


def refuse_repeated_draws(network: Network) -> None:
    """A function's arguments are put in place of their names, and each copy of a draw would be drawn apart."""
    seen = set()
    for expr in (*network.starting_expressions(), *network.expressions()) if network.has_draws else ():
        for draw in draws_in(expr):
            if id(draw.span) in seen:
                message = f"a draw of '{draw.op}' that a function or an operator uses several times is not supported"
                raise InputError(message, draw.span, "assign the draw to a parameter, and read that")
            seen.add(id(draw.span))


def note_ignored(symbols: Symbols, notes: Notes) -> None:
    model, at = symbols.model, symbols.at
    _note_missing_values(symbols, notes)
    for constraint in model.getListOfConstraints():
        if constraint.isSetMath():
            notes.add("this constraint is not checked", at(constraint), "test it on the result, or remove it")
    for function in model.getListOfFunctionDefinitions():
        for namespace, meaning in _STAND_INS.items():
            if function.getId() in symbols.math.called and namespace in function.getAnnotationString():
                finding = f"the function '{function.getId()}' is annotated as {meaning}, but only its body is used"
                notes.add(finding, at(function), "write the formula without it, unless the body is what you mean")
    for name, start in symbols.starts.items():
        if name in symbols.rules:
            finding = f"the initial assignment to '{name}' is ignored, since a rule sets it"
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


def _note_missing_values(symbols: Symbols, notes: Notes) -> None:
    for name, compartment in symbols.compartments.items():
        is_set = compartment.isSetSize() or name in symbols.rules or name in symbols.starts or symbols.is_free(name)
        if name in symbols.read and not is_set:
            finding = f"the compartment '{name}' has no size, and is taken to be 1"
            notes.add(finding, symbols.at(compartment), "give it a size, in the file or with --set")
    for label, reaction in symbols.reactions.items():
        for reference, _ in participants(reaction):
            name = reference.getId()
            is_set = (
                name in symbols.rules
                or name in symbols.starts
                or (name in symbols.quantities and symbols.is_free(name))
            )
            if not (is_set or reference.isSetStoichiometryMath() or symbols.declared(reference)):
                finding = f"'{reference.getSpecies()}' in '{label}' has no stoichiometry, which is taken to be 1"
                notes.add(finding, symbols.at(reference), "level 3 has no default for it, so give it one")
    for rule in symbols.model.getListOfRules():
        if not rule.isSetMath():
            notes.add("this rule has no formula, and does nothing", symbols.at(rule), _NO_MATH)


def _note_constant_reactants(model: Element, at: Where, notes: Notes) -> None:
    held = {s.getId(): s for s in model.getListOfSpecies() if s.getConstant() and not s.getBoundaryCondition()}
    for reaction in model.getListOfReactions() if held else ():
        for reference in (*reaction.getListOfReactants(), *reaction.getListOfProducts()):
            if (species := held.pop(reference.getSpecies(), None)) is not None:
                finding = f"'{species.getId()}' is constant, so the reaction '{reaction.getId()}' does not change it"
                notes.add(finding, at(species), 'set boundaryCondition="true" to mean that, or else constant="false"')


def note_momentary_triggers(network: Network, notes: Notes) -> None:
    for event in network.events:
        for node in walk(event.trigger) if event.trigger else ():
            if isinstance(node, Op) and node.op == "eq" and Time() in node.args:
                finding = "this trigger holds for one instant: the event runs then, where some simulators step over it"
                notes.add(finding, event.span, "write >= for the same result in all of them")


def can_act(event: Element) -> bool:
    """Level 3 version 2 allows an event with no trigger, or with nothing to assign."""
    return _has_trigger(event) and any(a.isSetMath() for a in event.getListOfEventAssignments())


def _has_trigger(event: Element) -> bool:
    return bool(event.isSetTrigger() and event.getTrigger().isSetMath())


def _note_idle_events(model: Element, at: Where, notes: Notes) -> None:
    for event in model.getListOfEvents():
        for assignment in event.getListOfEventAssignments():
            if not (_has_trigger(event) and assignment.isSetMath()):
                lack = "its assignment has no formula" if _has_trigger(event) else "it has no trigger"
                finding = f"this event never sets '{assignment.getVariable()}', since {lack}"
                notes.add(finding, at(event), _NO_MATH)
