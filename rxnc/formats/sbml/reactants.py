"""Laws that go on when a reactant has run out.

SBML lets the amount turn negative, which a count cannot. Either the reactant is only a placeholder, and the
reaction runs without it, or the reaction waits for it. Both get a warning.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rxnc.formats.notes import Notes
from rxnc.formats.sbml.probes import Probes
from rxnc.ir import Expr, Network, Number, Op, Reaction
from rxnc.ir.expr import names_read
from rxnc.ir.jumps import placeholders, with_rounded_amounts, without_placeholders
from rxnc.ir.laws import is_factor

_PLACEHOLDER_REMEDY = 'set boundaryCondition="true" on a placeholder; if it is needed, make the law 0 without it'
_HELD_BACK_REMEDY = 'make the law 0 without the reactant, or set boundaryCondition="true" on one that is not used up'


def note_lacking_reactants(network: Network, notes: Notes) -> None:
    """Of a checked network."""
    if network.equations:  # it is never run in counts
        return
    lets = {d.name: d.value for d in network.definitions}
    spare, probes = placeholders(with_rounded_amounts(network)[0]), Probes(network)
    for reaction in network.reactions:
        if freed := without_placeholders(reaction, spare):
            _note_placeholders(reaction, spare, notes)
            reaction = replace(reaction, reactants=freed.reactants)
        if not reaction.mass_action and not _is_zero(reaction.rate):
            _note_held_back(reaction, lets, probes, notes)


def _is_zero(law: Expr) -> bool:
    return any(map(_is_zero, law.args)) if isinstance(law, Op) and law.op == "mul" else law == Number(0)


def _note_placeholders(reaction: Reaction, spare: set[str], notes: Notes) -> None:
    for name, _ in reaction.reactants:
        if name in spare:
            finding = (
                f"the reactant '{name}' starts at 0 and no law reads it, so it is taken for a placeholder: "
                f"'{reaction.label}' runs at its full rate without it, and its count stays at 0 or above"
            )
            notes.add_of_counting(finding, reaction.span, _PLACEHOLDER_REMEDY)


def _note_held_back(reaction: Reaction, lets: Mapping[str, Expr], probes: Probes, notes: Notes) -> None:
    read = names_read(reaction.rate, lets)
    used = [name for name, amount in reaction.computed if (probes(amount) < 0).any()]
    for name in (*dict(reaction.reactants), *used):
        if is_factor(name, reaction.rate):
            continue
        rates = probes(reaction.rate, lacking=name)
        rates = rates[np.isfinite(rates) & (rates > 0)]
        if rates.size or name not in read:
            law = f"its law gives rates such as {rates[0]:.4g}" if rates.size else "its law does not read it"
            finding = f"'{reaction.label}' is held back while '{name}' is 0, though {law}"
            notes.add_of_counting(finding, reaction.span, _HELD_BACK_REMEDY)
