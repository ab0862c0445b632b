"""From a file's amounts, which are real numbers, to counts.

A species that a reaction changes must be a count. Any other may become a *level*: an observed parameter under the
species' name, which holds its amount exactly.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from dataclasses import replace

from rxnc.ir import Assignment, Expr, Network, Number, Parameter, Reaction, Species
from rxnc.ir.checks import in_order, names_in
from rxnc.ir.evaluate import evaluate
from rxnc.ir.expr import nearest_whole
from rxnc.ir.network import Side
from rxnc.language.printing import whole_propensity


def changed_by(reactions: Iterable[Reaction]) -> set[str]:
    return {name for reaction in reactions for name in reaction.change()}


def starting_amounts(network: Network) -> dict[str, float]:
    """Of a network that is not checked yet. What reads an unknown name is NaN, and the checks report it."""
    values: dict[str, float] = {}

    def value(expr: Expr) -> float:
        return float(evaluate(expr, values)) if all(n.name in values for n in names_in(expr)) else math.nan

    for p in in_order(network.parameters):
        values[p.name] = value(p.value)
    return {s.name: value(s.initial) for s in network.species}


def rounded_start(name: str, amount: float) -> str:
    return f"'{name}' starts at {amount:.10g}, which is rounded to {math.floor(amount + 0.5)}"


def with_rounded_starts(network: Network, names: Collection[str]) -> Network:
    return replace(
        network,
        species=tuple(replace(s, initial=nearest_whole(s.initial)) if s.name in names else s for s in network.species),
        rounded=(
            *network.rounded,
            *(Assignment(s.name, s.initial, s.span) for s in network.species if s.name in names),
        ),
    )


def as_levels(network: Network, names: Collection[str]) -> Network:
    """No reaction may change the species named."""
    levels = [Parameter(s.name, s.initial, s.span) for s in network.species if s.name in names]
    counts = tuple(s for s in network.species if s.name not in names)
    if levels and not counts:
        counts = (_idle_species(network),)
    return replace(
        network,
        species=counts,
        parameters=(*network.parameters, *levels),
        reactions=tuple(_without(reaction, names) for reaction in network.reactions),
        levels=tuple(level.name for level in levels),
    )


def _idle_species(network: Network) -> Species:
    """A network needs at least one count."""
    taken = {item.name for items in (network.species, network.parameters, network.definitions) for item in items}
    name = "nothing"
    while name in taken:
        name += "_"
    return Species(name, Number(0))


def _without(reaction: Reaction, levels: Collection[str]) -> Reaction:
    """Under mass action, a level's factors move into the rate."""

    def counted(side: Side) -> Side:
        return tuple((name, n) for name, n in side if name not in levels)

    catalysts = tuple((name, n) for name, n in reaction.reactants if name in levels)
    if not catalysts:
        return reaction
    rate = whole_propensity(replace(reaction, reactants=catalysts))
    return replace(reaction, reactants=counted(reaction.reactants), products=counted(reaction.products), rate=rate)
