"""What a model's units say about whether its amounts are counts. No unit is ever converted."""

from __future__ import annotations

from collections.abc import Mapping

from rxnc.formats.notes import Notes
from rxnc.formats.sbml.document import Element, Where, libsbml

_REMEDY = "give --omega auto (omega= in Python), or the molecules in one unit of amount: 1 if the amounts are counts"
_FEW = 10  # concentrations that are all this low are seldom molecules

Unit = tuple[tuple[str, float], ...]  # its factors, each a kind and a size


def _unit(model: Element, name: str) -> Unit:
    """Empty if the file says nothing of it."""
    definition = model.getUnitDefinition(name) if name else None
    if definition is None:
        return () if name in ("", "substance") else ((name, 1.0),)
    return tuple(
        (libsbml.UnitKind_toString(u.getKind()), u.getMultiplier() * 10.0 ** max(-300, min(u.getScale(), 300)))
        for u in definition.getListOfUnits()
    )


def _amount_unit(model: Element, species: Element) -> Unit:
    default = model.getSubstanceUnits() if model.getLevel() > 2 else "substance"
    return _unit(model, species.getSubstanceUnits() or default)


def _not_counts(unit: Unit) -> Unit:
    return tuple((kind, size) for kind, size in unit if kind not in ("item", "dimensionless") or size != 1)


def _shown(unit: Unit) -> str:
    return " ".join(f"{size:g} {kind}" for kind, size in unit)


def unit_unless_counts(model: Element, species: Element) -> str:
    """That of its amount, if it is said to be in moles or grams. The default unit is taken to mean counts."""
    return _shown(_not_counts(_amount_unit(model, species)))


def note_doubtful_counts(model: Element, reacting: Mapping[str, float], at: Where, notes: Notes) -> None:
    """For a model that is run with no omega. `reacting` holds the starts of the species that reactions change."""
    species = [s for s in model.getListOfSpecies() if s.getId() in reacting]
    unstated = [s for s in species if "item" not in dict(_amount_unit(model, s))]
    if unstated and (extent := _not_counts(_unit(model, model.getExtentUnits()))):
        notes.add_of_counting(
            f"the reactions' extent is in units of {_shown(extent)}, and is run as molecules", at(model), _REMEDY
        )

    def written(s: Element) -> float:
        """In a large compartment the concentration is the smaller number."""
        amount = reacting[s.getId()]
        return min(amount, s.getInitialConcentration()) if s.isSetInitialConcentration() else amount

    concentrations = [s for s in unstated if _starts_as_concentration(model, s)]
    if concentrations and all(written(s) <= _FEW for s in species):
        largest = max(concentrations, key=written)
        finding = (
            f"the concentrations have no units and start at {_FEW} or less, so they may not be counts: "
            f"'{largest.getId()}' is run as {reacting[largest.getId()]:g} molecules"
        )
        notes.add_of_counting(finding, at(largest), _REMEDY)


def _starts_as_concentration(model: Element, species: Element) -> bool:
    if model.getInitialAssignmentBySymbol(species.getId()) is not None:
        return not species.getHasOnlySubstanceUnits()
    return bool(species.isSetInitialConcentration() and not species.isSetInitialAmount())


def note_mixed(model: Element, at: Where, notes: Notes) -> None:
    """One omega is right for one unit of amount."""
    first: dict[str, Element] = {}
    for species in model.getListOfSpecies():
        if unit := _amount_unit(model, species):
            first.setdefault(_shown(unit), species)
    if len(first) > 1:
        listed = ", ".join(f"'{species.getId()}' in {unit}" for unit, species in first.items())
        notes.add_of_counting(
            f"one omega multiplies amounts in different units: {listed}",
            at(list(first.values())[1]),
            "the means keep their units, but the noise is right for one unit only; give all amounts in one",
        )


def note_overrides(model: Element, at: Where, notes: Notes) -> None:
    """Early versions of level 2 let a law or a concentration have units other than the model's."""

    def meant(name: str) -> Unit:
        """With the defaults of level 2."""
        if model.getUnitDefinition(name) is None:
            name = {"time": "second", "volume": "litre", "substance": "mole"}.get(name, name)
        return _unit(model, name)

    def compare(element: Element, what: str, own: str, usual: str) -> None:
        if own and meant(own) != meant(usual):
            finding = f"{what} is in '{own}', and is not converted to '{usual}'"
            notes.add(finding, at(element), "put the factor between the two into the formulas")

    for reaction in model.getListOfReactions():
        law = reaction.getKineticLaw()
        compare(law, f"the time in the law of '{reaction.getId()}'", law.getTimeUnits(), "time")
        compare(law, f"the amount in the law of '{reaction.getId()}'", law.getSubstanceUnits(), "substance")
    for species in model.getListOfSpecies():
        if (compartment := model.getCompartment(species.getCompartment())) is not None:
            usual = compartment.getUnits() or {1: "length", 2: "area"}.get(compartment.getSpatialDimensions(), "volume")
            compare(species, f"the size for '{species.getId()}'", species.getSpatialSizeUnits(), usual)
