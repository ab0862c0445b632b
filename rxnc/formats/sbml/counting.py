"""Which of an SBML model's species are counts, and what is rounded to make them so."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from rxnc import limits
from rxnc.errors import InputError
from rxnc.formats.amounts import as_levels, changed_by, rounded_start, starting_amounts, with_rounded_starts
from rxnc.formats.notes import Notes
from rxnc.formats.sbml.probes import Probes
from rxnc.formats.sbml.units import OMEGA_HINT
from rxnc.ir import Assignment, Expr, Name, Network, Number, Op
from rxnc.ir.expr import nearest_whole
from rxnc.ir.values import is_whole, rounding_matters

_REMEDY = "a larger --omega (omega= in Python) makes the rounding count for less"
_KEEP_WHOLE = ("add", "sub", "mul", "neg", "abs", "min", "max")


def require_whole(network: Network, amounts: Mapping[str, float], fixed: Collection[str]) -> None:
    """With no omega, a fractional start shows that the amounts are not counts, unless it is only an input."""
    for s in network.species:
        if s.name not in fixed and math.isfinite(amount := amounts[s.name]) and not is_whole(amount):
            message = f"'{s.name}' starts at {amount:.10g}, which is not a count of molecules"
            raise InputError(message, s.span, OMEGA_HINT)


def in_molecules(network: Network, scaled: bool, notes: Notes) -> Network:
    """Amounts that are `scaled` by omega are rounded, but only those of species that a reaction changes."""
    amounts, reacting = starting_amounts(network), changed_by(network.reactions)
    network = as_levels(network, _levels(network, amounts, reacting))
    if not scaled:
        return network
    present = {name for name in reacting if amounts[name] > 0}
    for s in network.species:
        if s.name in present and rounding_matters(amounts[s.name]):
            notes.add(rounded_start(s.name, amounts[s.name]), s.span, _REMEDY)

    def whole(a: Assignment) -> Assignment:
        return replace(a, value=nearest_whole(a.value)) if a.target in reacting else a

    network = replace(
        network,
        events=tuple(replace(e, assignments=tuple(map(whole, e.assignments))) for e in network.events),
        rounded=tuple(a for e in network.events for a in e.assignments if a.target in reacting),
    )
    return with_rounded_starts(network, present)


def _levels(network: Network, amounts: Mapping[str, float], reacting: set[str]) -> set[str]:
    """The species that no reaction changes, but for those that are sure to hold a count."""
    levels = {n for n in amounts.keys() - reacting if not (0 <= amounts[n] <= limits.COUNT and is_whole(amounts[n]))}
    counts = amounts.keys() - levels
    assignments = [a for e in network.events for a in e.assignments if a.target not in reacting]
    while doubtful := {a.target for a in assignments if a.target in counts and not _always_whole(a.value, counts)}:
        counts -= doubtful
    return amounts.keys() - counts


def _always_whole(expr: Expr, counts: Collection[str]) -> bool:
    match expr:
        case Number(value):
            return value >= 0 and float(value).is_integer()
        case Name(name):
            return name in counts
        case Op("floor" | "ceil"):
            return True
        case Op("if", (_, *choices)):
            return all(_always_whole(choice, counts) for choice in choices)
        case Op(op, args) if op in _KEEP_WHOLE:
            return all(_always_whole(arg, counts) for arg in args)
    return False


def note_rounded_assignments(network: Network, notes: Notes) -> None:
    """Of a checked network."""
    rounded = {(a.target, nearest_whole(a.value), a.span): a for a in network.rounded}
    made = [(a.target, a.value, a.span) for e in network.events for a in e.assignments]
    assignments = [rounded[key] for key in made if key in rounded]
    if not assignments:
        return
    probes = Probes(network)
    for a in assignments:
        values = probes(a.value)
        if values.size == 1:
            if rounding_matters(values[0]):
                finding = (
                    f"an event sets '{a.target}' to {values[0]:.10g}, which is rounded to {math.floor(values[0] + 0.5)}"
                )
                notes.add(finding, a.span, _REMEDY)
        # A difference of counts can miss 0 by a floating-point error.
        elif np.any(rounding_matters(values) & (np.abs(values) > 1e-9)):
            finding = f"what an event assigns to '{a.target}' is rounded, by up to half a molecule each time"
            notes.add(finding, a.span, _REMEDY)
