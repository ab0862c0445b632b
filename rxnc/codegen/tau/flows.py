"""The tables by which one trajectory's leap finds its rates, and sums them for each species."""

from __future__ import annotations

from itertools import zip_longest

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxnc.codegen.model import Model
from rxnc.codegen.rows import starts
from rxnc.kernels.lanes import Lanes
from rxnc.kernels.leap.flows import GAINS, LOSSES, ROW, Flows
from rxnc.kernels.leap.state import Factors, Firings
from rxnc.kernels.records import Indices, Reals
from rxnc.kernels.sparse.tabled import Tables

_NO_CHANGE = (0, 0)


def filled_out(items: int) -> int:
    """To whole rows."""
    return items + -items % ROW


def firings_in(model: Model, lanes: Lanes) -> Firings:
    """The lanes' counts are filled out too. The rest must not move with a lane, since its filling has to stay 0."""
    by_reaction = Reals.scratch(filled_out(max(1, len(model.network.reactions))))
    by_species = Reals.scratch(filled_out(len(model.network.species)))
    lanes.counts = Reals.per_lane(filled_out(len(model.network.species) + 1))
    return Firings(
        lanes=lanes,
        changes=model.changes,
        flows=_flows(model),
        may_gain=by_species,
        may_lose=by_species,
        gained=by_species,
        lost=by_species,
        drawn=by_reaction,
        undecided=by_reaction,
    )


def factors_of(tables: Tables) -> Factors:
    slots, size = len(tables.slot_rate.table), filled_out(len(tables.reaction.table))
    reactions, partners = tables.reaction.table[:slots], tables.slot_partner.table
    owners = tables.group_owner.table.repeat(np.diff(tables.group_start.table))

    def by_reaction(of_slots: ArrayLike, otherwise: int) -> NDArray[np.intp]:
        values = np.full(size, otherwise)
        values[reactions] = of_slots
        return values

    return Factors(
        rate=Indices(by_reaction(tables.slot_rate.table, tables.slot_rate.table[0] if slots else 0)),
        owner=Indices(by_reaction(owners, tables.one)),
        partner=Indices(by_reaction(partners, tables.one)),
        taken=Reals(by_reaction((partners == owners) & (owners != tables.one), 1)),
    )


def _flows(model: Model) -> Flows:
    species = filled_out(len(model.network.species))
    changes: list[tuple[list[tuple[int, int]], ...]] = [([], []) for _ in range(species)]
    for reaction, change in enumerate(model.net_changes):
        for i, amount in change.items():
            changes[i][GAINS if amount > 0 else LOSSES].append((reaction, abs(amount)))
    entries = [
        list(zip_longest(*(own[side] or [_NO_CHANGE] for own in changes[first : first + ROW]), fillvalue=_NO_CHANGE))
        for first in range(0, species, ROW)
        for side in (GAINS, LOSSES)
    ]
    cells = [cell for own in entries for entry in own for cell in entry]
    amounts = [amount for _, amount in cells]
    reactions = Indices([reaction for reaction, _ in cells])
    return Flows(start=starts(entries), reaction=reactions, amount=Reals(amounts), largest=max(amounts, default=0))
