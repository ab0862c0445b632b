"""What rxnc cannot run of SBML, refused by name."""

from __future__ import annotations

from collections.abc import Callable, Container
from typing import Any

from rxnc.errors import InputError, Span
from rxnc.formats.sbml.document import libsbml

OMEGA_HINT = "give --omega (omega= in Python), the molecules in one unit of amount"
Where = Callable[[Any], Span]


def refuse_unsupported(model: Any, at: Where) -> None:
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


def stoichiometry(reference: Any, reaction: str, assigned: Container[str], span: Span) -> int:
    value, what = reference.getStoichiometry(), f"of '{reference.getSpecies()}' in '{reaction}'"
    formula = reference.getStoichiometryMath().getMath() if reference.isSetStoichiometryMath() else None
    if reference.getId() in assigned or (formula is not None and not formula.isNumber()):
        raise InputError(f"the variable stoichiometry {what} is not supported", span, "give a fixed whole number")
    value = formula.getValue() if formula is not None else value / max(1, reference.getDenominator())
    if not (0 <= value < 2**53 and value == int(value)):
        kind = "missing" if value != value else f"fractional or negative ({value:g})"
        raise InputError(f"the stoichiometry {what} is {kind}, which is not supported", span, "give a whole number")
    return int(value)


def require_counts(model: Any, at: Where) -> None:
    """Refuse amounts that are said to be in moles or grams. The default unit is taken to mean counts."""
    for species in model.getListOfSpecies():
        name = species.getSubstanceUnits() or (model.getSubstanceUnits() if model.getLevel() > 2 else "substance")
        definition = model.getUnitDefinition(name) if name else None
        units = [(name, 1.0)] if definition is None else [
            (libsbml.UnitKind_toString(u.getKind()), u.getMultiplier() * 10.0 ** max(-300, min(u.getScale(), 300)))
            for u in definition.getListOfUnits()
        ]  # fmt: skip
        for kind, size in units:
            if kind not in ("", "substance", "item", "dimensionless") or size != 1:
                true_size = f"; at the model's own size that is {size * 6.02214076e23:.4g}" * (kind == "mole")
                message = (
                    f"the amount of '{species.getId()}' is in units of {size:g} {kind}, and not a count of molecules"
                )
                raise InputError(
                    message, at(species), f"{OMEGA_HINT}{true_size}. If the amounts are counts already, give 1"
                )
