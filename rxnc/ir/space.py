"""What may be read where on a grid. A value is *local* if it differs from voxel to voxel."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from enum import Flag, auto

from rxnc.errors import InputError, did_you_mean
from rxnc.ir.distributions import draws_in
from rxnc.ir.expr import Expr, Name, Op, Time, walk
from rxnc.ir.network import Derivative, Equation, Event, Hop, Network


class Reads(Flag):
    NOTHING = 0
    # Outside any total.
    POSITION = auto()
    COUNT = auto()
    TIME = auto()
    # Anywhere.
    MOVING_PARAMETER = auto()
    TOTAL = auto()
    UNSTEADY_TOTAL = auto()  # one that can change in a voxel where nothing fires

    LOCAL = POSITION | COUNT


_WORDS = {
    Reads.COUNT: "a voxel's count",
    Reads.POSITION: "the position",
    Reads.TIME: "the time",
    Reads.TOTAL: "a total",
    Reads.UNSTEADY_TOTAL: "a total that itself reads the time or another total",
}


class Locality:
    def __init__(self, network: Network) -> None:
        self._known = dict.fromkeys(network.positions, Reads.POSITION)
        self._known |= {species.name: Reads.COUNT for species in network.species}
        self._known |= dict.fromkeys(network.moving_parameters(), Reads.MOVING_PARAMETER)
        for definition in network.definitions:
            self._known[definition.name] = self.reads(definition.value)

    def reads(self, expr: Expr) -> Reads:
        if isinstance(expr, Name):
            return self._known.get(expr.name, Reads.NOTHING)
        if not isinstance(expr, Op):
            return Reads.TIME if isinstance(expr, Time) else Reads.NOTHING
        found = Reads.NOTHING
        for arg in expr.args:
            found |= self.reads(arg)
        if expr.op != "total":
            return found
        if found & (Reads.TIME | Reads.TOTAL):
            found |= Reads.UNSTEADY_TOTAL
        return found & ~Reads.LOCAL | Reads.TOTAL

    def refuse(self, expr: Expr | None, forbidden: Reads, what: str, hint: str) -> None:
        found = self.reads(expr) & forbidden if expr else Reads.NOTHING
        for kind in (kind for kind in _WORDS if kind in found):
            while isinstance(expr, Op) and (parts := [arg for arg in expr.args if kind in self.reads(arg)]):
                expr = parts[0]
            raise InputError(f"on a grid, {what} cannot read {_WORDS[kind]}", expr.span if expr else None, hint)


def check_space(network: Network, kinds: Mapping[str, str]) -> None:
    """Of a network with a grid, whose definitions are in order."""
    _refuse_unsupported(network)
    _check_diffusing(network, kinds)
    locality, changing = Locality(network), Reads.COUNT | Reads.TIME | Reads.TOTAL
    for species in network.species:
        locality.refuse(species.initial, changing, "a starting count", "it may read parameters and the position")
    for diffusion in network.diffusion:
        hint = "it may read the position, and parameters, which events can change"
        locality.refuse(diffusion.coefficient, changing, "a coefficient of diffusion", hint)
    for reaction in network.reactions:
        locality.refuse(reaction.rate, Reads.TOTAL, "a rate", "let an event copy the total into a parameter")
    for event in network.events:
        _check_event(event, kinds, locality)
    for expr in network.expressions():
        for total in (node for node in walk(expr) if isinstance(node, Op) and node.op == "total"):
            for draw in draws_in(total):
                raise InputError(f"a total cannot hold the draw '{draw.op}'", draw.span, "draw outside it")


def _refuse_unsupported(network: Network) -> None:
    assert network.grid
    with_indices = "a few voxels that are written with indices can have one"
    moving: list[Derivative | Equation] = [*network.derivatives, *network.equations]
    for item in moving:
        raise InputError(f"a grid takes no continuous variable, such as '{item.name}'", item.span, with_indices)
    for reaction in network.reactions:
        if not reaction.is_plain:
            what = "reaction with a delay" if reaction.delay else "computed number of a reactant or a product"
            raise InputError(f"a grid takes no {what}", reaction.span, with_indices)
    if network.conventions:
        raise InputError("a grid takes no conventions of an imported model", network.grid.span, "remove their line")


def _check_diffusing(network: Network, kinds: Mapping[str, str]) -> None:
    seen = set()
    for diffusion in network.diffusion:
        name = diffusion.species
        if kinds.get(name) != "species":
            hint = did_you_mean(name, (s.name for s in network.species[:5000])) or "declare it with 'species'"
            if name in network.families:
                hint = f"an index is no voxel: write species {name} = if(x < 1, 10, 0), or let each member diffuse"
            raise InputError(f"'{name}' is not a species, so it cannot diffuse", diffusion.span, hint)
        if name in seen:
            raise InputError(f"'{name}' diffuses already", diffusion.span, "keep one coefficient")
        seen.add(name)


def _check_event(event: Event, kinds: Mapping[str, str], locality: Locality) -> None:
    add_up = "add it up over the grid, as in total(A) or total(if(x < 1, A, 0))"
    locality.refuse(event.trigger, Reads.LOCAL, "a condition", add_up)
    locality.refuse(event.trigger, Reads.UNSTEADY_TOTAL, "a condition", "move that out of the total")
    locality.refuse(event.delay, Reads.LOCAL, "a delay", add_up)
    locality.refuse(event.priority, Reads.LOCAL, "a priority", add_up)
    for assignment in event.assignments:
        if kinds[assignment.target] != "species":
            locality.refuse(assignment.value, Reads.LOCAL, f"the value of the parameter '{assignment.target}'", add_up)
    if _keeps_voxels_waiting(event, {a.target for a in event.assignments if kinds[a.target] == "species"}):
        hint = "add ', values_at_trigger = false' before the colon, to compute its values when the delay ends"
        for assignment in event.assignments:
            if locality.reads(assignment.value) & ~Reads.POSITION:
                raise InputError("on a grid, a delayed event cannot keep a value for each voxel", event.span, hint)


def _keeps_voxels_waiting(event: Event, species: set[str]) -> bool:
    return bool(event.delay and event.values_at_trigger) and any(a.target in species for a in event.assignments)


def with_hops(network: Network) -> Network:
    """As the methods on a grid run it: each species that diffuses has a channel, after the reactions."""
    assert network.grid
    hops = [Hop(((d.species, 1),), (), d.coefficient, span=d.span) for d in network.diffusion if network.grid.open_axes]
    species = {s.name for s in network.species}
    # The values of these cannot change while they wait.
    events = [replace(e, values_at_trigger=False) if _keeps_voxels_waiting(e, species) else e for e in network.events]
    return replace(network, reactions=(*network.reactions, *hops), events=tuple(events))
