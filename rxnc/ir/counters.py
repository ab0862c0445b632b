"""Counting firings. A counter is a species that its reactions make, and that nothing reads."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from rxnc.ir.expr import Number
from rxnc.ir.network import Network, Species

_BACKWARD = "\0firings of "  # no name of the user's has a NUL


def counted_labels(network: Network) -> list[str]:
    """The observables that are labels of reactions."""
    if not network.observables:
        return []
    others = {item.name for items in (network.parameters, network.definitions) for item in items}
    return [name for name in network.observables if name not in others]


def with_counters(network: Network, backward: Sequence[int] = ()) -> Network:
    """After the species come a counter for each of these channels, and then one named for each observed label."""
    labels = dict.fromkeys(counted_labels(network))
    if not (backward or labels):
        return network
    own, reactions = {j: f"{_BACKWARD}{j}" for j in backward}, []
    for j, reaction in enumerate(network.reactions):
        counters = [own[j]] if j in own else []
        if reaction.label in labels and (reaction.change() or j not in own):
            counters.append(reaction.label)
        reactions.append(replace(reaction, products=(*reaction.products, *((name, 1) for name in counters))))
    species = (*network.species, *(Species(name, Number(0)) for name in (*own.values(), *labels)))
    observables = tuple(name for name in network.observables if name not in labels)
    return replace(network, species=species, reactions=tuple(reactions), observables=observables)
