"""From a file's amounts, which are real numbers, to counts.

A species that a reaction changes must be a count. Any other may become a *level*: an observed parameter under the
species' name, which holds its amount exactly.
"""

from __future__ import annotations

import math
from collections.abc import Collection
from dataclasses import replace

from rxnc.formats.notes import Notes
from rxnc.ir import Conventions, Expr, Name, Network, Number, Op, Parameter, Reaction
from rxnc.ir.checks import in_order
from rxnc.ir.evaluate import evaluate
from rxnc.ir.expr import names_in, product
from rxnc.ir.laws import whole_propensity
from rxnc.ir.network import Side
from rxnc.ir.values import rounding_matters


def starting_amounts(network: Network) -> dict[str, float]:
    """Of a network that is not checked yet. What reads an unknown name is NaN, and the checks report it."""
    values: dict[str, float] = {}

    def value(expr: Expr) -> float:
        return float(evaluate(expr, values)) if all(n.name in values for n in names_in(expr)) else math.nan

    for p in in_order(network.parameters):
        values[p.name] = value(p.value)
    return {s.name: value(s.initial) for s in network.species}


def note_rounded_starts(network: Network, notes: Notes, remedy: str) -> None:
    reacting, amounts = network.reacting_species(), starting_amounts(network)
    for s in network.species:
        if s.name in reacting and (amount := amounts[s.name]) >= -0.5 and rounding_matters(amount):
            finding = f"'{s.name}' starts at {amount:.10g}, which is rounded to {math.floor(amount + 0.5)}"
            notes.add_of_counting(finding, s.span, remedy)


def as_levels(network: Network, names: Collection[str]) -> Network:
    """No reaction may change the species named."""
    levels = [Parameter(s.name, s.initial, s.span) for s in network.species if s.name in names]
    counts = tuple(s for s in network.species if s.name not in names)
    return replace(
        network,
        species=counts,
        parameters=(*network.parameters, *levels),
        reactions=tuple(_without(reaction, names, network.conventions) for reaction in network.reactions),
        levels=tuple(level.name for level in levels),
    )


def _without(reaction: Reaction, levels: Collection[str], conventions: Conventions) -> Reaction:
    """Under mass action, a level's factors move into the rate."""

    def counted(side: Side) -> Side:
        return tuple((name, n) for name, n in side if name not in levels)

    catalysts = tuple((name, n) for name, n in reaction.reactants if name in levels)
    if not catalysts:
        return reaction
    rate = whole_propensity(replace(reaction, reactants=catalysts))
    if (
        reaction.mass_action and Conventions.SBML not in conventions
    ):  # there are no molecules to pick, so n^2 for n (n - 1)
        orderings = Number(math.prod(float(math.factorial(min(n, 101))) for _, n in catalysts))
        powers = (Op("pow", (Name(name), Number(n))) if n > 1 else Name(name) for name, n in catalysts)
        rate = product([reaction.rate, *powers], [orderings])
    return replace(reaction, reactants=counted(reaction.reactants), products=counted(reaction.products), rate=rate)
