"""A network as rxnc understood it, for a modeller to check."""

from __future__ import annotations

from rxnc.ir import Network
from rxnc.ir.values import starting_values
from rxnc.language.printing import show_event, show_expr, show_name, show_number, show_reaction, whole_propensity


def describe(network: Network) -> str:
    parameters, counts = (rows[0] for rows in starting_values(network))
    reactions = [show_reaction(reaction) for reaction in network.reactions]
    width = min(50, max(map(len, reactions), default=0))
    sections = {
        "species": [f"{show_name(s.name)} = {n}" for s, n in zip(network.species, counts, strict=True)],
        "parameters": [
            f"{show_name(p.name)} = {show_number(x)}" for p, x in zip(network.parameters, parameters, strict=True)
        ],
        "definitions": [f"{show_name(d.name)} = {show_expr(d.value)}" for d in network.definitions],
        "observables": [show_name(name) for name in network.observables],
        "reactions": [
            f"{text:{width}}   propensity {show_expr(whole_propensity(reaction))}"
            for text, reaction in zip(reactions, network.reactions, strict=True)
        ],
        "events": [show_event(event) for event in network.events],
    }
    lines = [f"{network.name}: {len(counts):,} species, {len(reactions):,} reactions, precision {network.precision}"]
    for title, items in sections.items():
        lines += [title, *(f"  {item}" for item in items)] if items else []
    return "\n".join(lines)
