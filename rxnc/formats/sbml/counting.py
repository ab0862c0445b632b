"""Which of an SBML model's species are counts, and what is rounded to make them so."""

from __future__ import annotations

import math
import shlex
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Literal

import numpy as np

from rxnc import limits
from rxnc.errors import InputError, Span
from rxnc.formats.amounts import as_levels, note_rounded_starts, starting_amounts
from rxnc.formats.notes import Notes
from rxnc.formats.sbml import units
from rxnc.formats.sbml.probes import Probes
from rxnc.formats.sbml.symbols import Symbols
from rxnc.ir import Expr, Name, Network, Number, Op
from rxnc.ir.checks import in_order
from rxnc.ir.distributions import DISTRIBUTIONS, draws_in
from rxnc.ir.evaluate import evaluate, with_definitions
from rxnc.ir.jumps import NeedsEquations, as_jumps
from rxnc.ir.laws import vanishing_divisors, whole_propensity
from rxnc.ir.values import drawn_names, is_whole, rounding_matters, starting_state

_REMEDY = "a larger --omega (omega= in Python) makes the rounding count for less; the method ode rounds nothing"
_KEEP_WHOLE = ("add", "sub", "mul", "neg", "abs", "min", "max")
_TYPICAL, _LARGEST = 1000, 1e14  # molecules under an automatic omega; the second leaves a count room to grow
_IN_A_DIVISOR, _MOST_RAISED = 10, 3  # molecules; and the powers of ten that may be added to give it those
_FIRINGS = 1e5  # in a trajectory of the run that a refusal advises, at the starting rates


def with_omega(network: Network, scale: Expr, omega: float | Literal["auto"], notes: Notes) -> Network:
    """`scale` is the parameter that holds it, which is 1 so far."""
    if omega == "auto":
        omega, reason = _automatic_omega(network)
        remedy = "the noise shrinks as omega grows, so give the system's true size if you know it"
        notes.add(f"omega is {omega:g}, {reason}", Span(network.name), remedy)
    parameters = (replace(p, value=Number(omega)) if Name(p.name) == scale else p for p in network.parameters)
    return replace(network, parameters=tuple(parameters))


def _automatic_omega(network: Network) -> tuple[float, str]:
    """The typical amount is the median start among the species that reactions change, leaving out those at 0.

    A species that a law divides by must not run out by chance, as a volume of one molecule would.
    """
    reacting = network.reacting_species()
    present = {name: amount for name, amount in starting_amounts(network).items() if 0 < amount < math.inf}
    counted = [amount for name, amount in present.items() if name in reacting]
    amounts = counted or list(present.values())
    if not amounts:
        return _TYPICAL, "since no species has a starting amount to go by"
    typical = float(np.median(np.log10(amounts)))
    exponent = usual = round(math.log10(_TYPICAL) - typical)
    divisors = [name for r in network.reactions for name in vanishing_divisors(r.rate, reacting & present.keys())]
    if scarcest := min(divisors, key=present.__getitem__, default=None):
        needed = math.ceil(math.log10(_IN_A_DIVISOR) - math.log10(present[scarcest]))
        exponent = needed if usual < needed <= usual + _MOST_RAISED else usual
    if counted:
        exponent = min(exponent, math.floor(math.log10(_LARGEST) - math.log10(max(counted))))
    exponent = max(-100, min(exponent, 100))
    reason = f"which gives a typical species {10 ** min(typical + exponent, 300):,.0f} molecules"
    if exponent > max(usual, -100):
        reason += f"; with fewer, '{scarcest}' could run out, and a law divides by it"
    return float(f"1e{exponent}"), reason


def require_counts(network: Network, amounts: Mapping[str, float], symbols: Symbols) -> None:
    """With no omega, a unit shows that the amounts are not counts. So does a fraction, except in an input."""
    continuous = {*symbols.rate_rules, *(equation.name for equation in network.equations)}
    for name, species in symbols.species.items():
        if name not in continuous and (unit := units.unit_unless_counts(symbols.model, species)):
            message = f"the amount of '{name}' is in units of {unit}, and not a count of molecules"
            raise InputError(message, symbols.at(species), _advice(network))
    for name, amount in amounts.items():
        if not (name in continuous or symbols.is_fixed(name)) and math.isfinite(amount) and not is_whole(amount):
            message = f"'{name}' starts at {amount:.10g}, which is not a count of molecules"
            raise InputError(message, symbols.at(symbols.species.get(name, symbols.model)), _advice(network))


def _advice(network: Network) -> str:
    """With a command that runs, and ends soon."""
    command, start = f"rxnc simulate {shlex.quote(network.name)}", starting_state(network)
    omega, values = _automatic_omega(network)[0], with_definitions(network, start)
    try:
        as_jumps(network)
        can_fire = all(-0.5 <= omega * start[s.name][0] < math.inf for s in network.species)
    except NeedsEquations:
        can_fire = False
    if not can_fire:
        return f"only the rate equations can run this model: {command} --method ode --omega 1 --t-end 1"
    laws = np.abs([np.ravel(evaluate(whole_propensity(reaction), values))[0] for reaction in network.reactions])
    busyness = max(1.0, min(omega * float(np.nansum(laws)) / _FIRINGS, 1e30))
    return (
        "give omega, the molecules in one unit of amount (omega= in Python), or let rxnc choose it:\n"
        f"  {command} --omega auto -n 10 --t-end {10 ** -math.ceil(math.log10(busyness)):g}"
    )


def with_levels(network: Network, amounts: Mapping[str, float]) -> Network:
    continuous = {d.name for d in network.derivatives} | {e.name for e in network.equations}
    return as_levels(network, _levels(network, amounts, network.reacting_species(), continuous))


def _levels(network: Network, amounts: Mapping[str, float], reacting: set[str], continuous: set[str]) -> set[str]:
    """The species that no reaction changes, but for those that are sure to hold a count."""
    levels = {n for n in amounts.keys() - reacting if not (0 <= amounts[n] <= limits.COUNT and is_whole(amounts[n]))}
    counts = amounts.keys() - levels - continuous - (_drawn_fractions(network) - reacting)
    assignments = [a for e in network.events for a in e.assignments if a.target not in reacting]
    while doubtful := {a.target for a in assignments if a.target in counts and not _always_whole(a.value, counts)}:
        counts -= doubtful
    return amounts.keys() - counts


def _drawn_fractions(network: Network) -> set[str]:
    """The species whose drawn starts may not be whole."""
    drawn = set(drawn_names(replace(network, parameters=in_order(network.parameters)))) if network.has_draws else ()
    return {s.name for s in network.species if s.name in drawn and not _always_whole(s.initial, ())}


def _always_whole(expr: Expr, counts: Collection[str]) -> bool:
    match expr:
        case Number(value):
            return value >= 0 and float(value).is_integer()
        case Name(name):
            return name in counts
        case Op("floor" | "ceil"):
            return True
        case Op(op) if op in DISTRIBUTIONS:
            return DISTRIBUTIONS[op].discrete
        case Op("if", (_, *choices)):
            return all(_always_whole(choice, counts) for choice in choices)
        case Op(op, args) if op in _KEEP_WHOLE:
            return all(_always_whole(arg, counts) for arg in args)
    return False


def note_rounding(network: Network, notes: Notes) -> None:
    """Of a checked network."""
    note_rounded_starts(network, notes, _REMEDY)
    reacting = network.reacting_species()
    fractions = _drawn_fractions(network) & reacting
    for s in (s for s in network.species if s.name in fractions):
        notes.add_of_counting(f"the drawn start of '{s.name}' is rounded, by up to half a molecule", s.span, _REMEDY)
    assignments = [a for event in network.events for a in event.assignments if a.target in reacting]
    if not assignments:
        return
    probes = Probes(network)
    for a in assignments:
        values, is_drawn = probes(a.value), bool(draws_in(a.value)) and not _always_whole(a.value, reacting)
        if values.size == 1 and not is_drawn:
            if rounding_matters(values[0]):
                finding = (
                    f"an event sets '{a.target}' to {values[0]:.10g}, which is rounded to {math.floor(values[0] + 0.5)}"
                )
                notes.add_of_counting(finding, a.span, _REMEDY)
        # A difference of counts can miss 0 by a floating-point error.
        elif is_drawn or np.any(rounding_matters(values) & (np.abs(values) > 1e-9)):
            finding = f"what an event assigns to '{a.target}' is rounded, by up to half a molecule each time"
            notes.add_of_counting(finding, a.span, _REMEDY)
