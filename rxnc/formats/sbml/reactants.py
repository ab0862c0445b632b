"""Laws that go on when a reactant has run out.

SBML lets the amount turn negative, which a count cannot. Either the reactant is only a placeholder, and the
reaction runs without it, or the reaction waits for it. Both get a warning.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from rxnc.formats.amounts import starting_amounts
from rxnc.formats.notes import Notes
from rxnc.formats.sbml.probes import Probes
from rxnc.ir import Expr, Name, Network, Number, Op, Reaction
from rxnc.ir.checks import names_read
from rxnc.ir.network import Side

_PLACEHOLDER_REMEDY = 'set boundaryCondition="true" on a placeholder; if it is needed, make the law 0 without it'
_HELD_BACK_REMEDY = 'make the law 0 without the reactant, or set boundaryCondition="true" on one that is not used up'
_NEGATIVE_REMEDY = 'a law that turns negative needs reversible="true", or a second reaction for the way back'


def with_placeholders_freed(network: Network, notes: Notes) -> Network:
    """Of a checked network."""
    lets = {d.name: d.value for d in network.definitions}
    placeholders, probes = _placeholders(network, lets), Probes(network)
    reactions = []
    for reaction in network.reactions:
        reactions.append(reaction)
        needed = tuple((name, n) for name, n in reaction.reactants if name not in placeholders)
        # A reaction that only removes the placeholder has nothing to do without it.
        if needed != reaction.reactants and (needed or reaction.products):
            reactions.append(_when_lacking(reaction, needed, notes))
            reaction = replace(reaction, reactants=needed)
        if not reaction.mass_action and not _is_zero(reaction.rate):
            _note_held_back(reaction, lets, probes, notes)
    return replace(network, reactions=tuple(reactions))


def _is_zero(law: Expr) -> bool:
    return any(map(_is_zero, law.args)) if isinstance(law, Op) and law.op == "mul" else law == Number(0)


def _placeholders(network: Network, lets: Mapping[str, Expr]) -> set[str]:
    """The species that start at 0, and that no law reads and no event touches. Nothing else depends on them."""
    unread = {name for name, amount in starting_amounts(network).items() if amount == 0}
    for expr in replace(network, definitions=()).expressions():
        unread -= names_read(expr, lets)
    unread -= {name for r in network.reactions if r.mass_action for name, _ in r.reactants}
    return unread - {a.target for event in network.events for a in event.assignments}


def _when_lacking(reaction: Reaction, needed: Side, notes: Notes) -> Reaction:
    """The channel that fires in its place while a placeholder is lacking, so that together they follow the law."""
    lacks = []
    for name, n in reaction.reactants:
        if (name, n) not in needed:
            lacks.append(Op("lt", (Name(name), Number(n))))
            finding = (
                f"the reactant '{name}' starts at 0 and no law reads it, so it is taken for a placeholder: "
                f"'{reaction.label}' runs at its full rate without it, and its count stays at 0 or above"
            )
            notes.add(finding, reaction.span, _PLACEHOLDER_REMEDY)
    lacking = Op("or", tuple(lacks)) if len(lacks) > 1 else lacks[0]
    return replace(reaction, reactants=needed, rate=Op("if", (lacking, reaction.rate, Number(0))))


def _note_held_back(reaction: Reaction, lets: Mapping[str, Expr], probes: Probes, notes: Notes) -> None:
    read = names_read(reaction.rate, lets)
    for name, _ in reaction.reactants:
        rates = probes(reaction.rate, lacking=name)
        rates = rates[np.isfinite(rates) & (rates != 0)]
        if rates.size or name not in read:
            law = f"its law gives rates such as {rates[0]:.4g}" if rates.size else "its law does not read it"
            finding = f"'{reaction.label}' is held back while '{name}' is 0, though {law}"
            notes.add(finding, reaction.span, _NEGATIVE_REMEDY if rates.size and rates[0] < 0 else _HELD_BACK_REMEDY)
