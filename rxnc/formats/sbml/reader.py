"""An SBML file as a checked network, with all that there is to say of it."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal

from rxnc.formats.amounts import starting_amounts
from rxnc.formats.notes import Notes
from rxnc.formats.sbml import counting, extras, support, units
from rxnc.formats.sbml.composition import flat_document
from rxnc.formats.sbml.reactants import note_lacking_reactants
from rxnc.formats.sbml.symbols import Symbols
from rxnc.formats.sbml.translation import Translation
from rxnc.formats.sources import Source
from rxnc.ir import Conventions, Name, Network
from rxnc.ir.checks import checked


def read_sbml(source: Source, omega: float | Literal["auto"] | None, path: str) -> Network:
    """`path` is what the user gave, which may be an archive."""
    notes = Notes()
    document = flat_document(source, notes)  # it owns the model, so it must outlive all that reads that
    model = document.getModel()
    symbols = Symbols(model, source.file, omega is not None, len(source.text))
    support.refuse_unsupported(model, symbols.at)
    translation, ours = Translation(symbols, notes), extras.read(model)
    network = replace(translation.network(), name=path)
    if omega is not None:
        network = counting.with_omega(network, symbols.scale[0], omega, notes)
        units.note_mixed(model, symbols.at, notes)
    if omega is not None or ours.rounded:
        network = replace(network, conventions=network.conventions | Conventions.ROUNDED)

    amounts = starting_amounts(network)
    network = counting.with_levels(network, amounts)
    observed = [*network.levels, *translation.observed, *(name for name in ours.observed if name in symbols.quantities)]
    network = checked(network, [Name(name) for name in observed])
    support.refuse_repeated_draws(network)
    if Conventions.ROUNDED in network.conventions:
        counting.note_rounding(network, notes)
    else:
        counting.require_counts(network, amounts, symbols)
        reacting = {name: amounts[name] for name in network.reacting_species()}
        units.note_doubtful_counts(model, reacting, symbols.at, notes)
    note_lacking_reactants(network, notes)
    units.note_overrides(model, symbols.at, notes)
    support.note_momentary_triggers(network, notes)
    support.note_ignored(symbols, notes)
    return notes.attached(network)
