"""Firings that keep the bounds true. Most change few counts, and those are padded so that they need no loop."""

from __future__ import annotations

from rxnc.kernels.lanes import fire
from rxnc.kernels.records import Flags, Indices, Reals, Record, inlined
from rxnc.kernels.sparse.bounds import Bounds, after_firing, follow
from rxnc.numerics.vectors import first_lane

MOVES = 4


class Moves(Record):
    bounds: Bounds
    # By reaction.
    padded: Flags  # whether its MOVES changes are all that it needs
    species: Indices
    amount: Reals


@inlined
def fire_and_follow(moves: Moves, reaction: int) -> None:
    bounds, first = moves.bounds, reaction * MOVES
    if not moves.padded[reaction]:
        fire(bounds.tables.lanes, bounds.tables.changes, reaction, 1.0)
        after_firing(bounds, reaction)
        return
    bounds.tables.lanes.firings[0] += 1.0
    outside = _move(moves, first, 0) | _move(moves, first, 1) | _move(moves, first, 2) | _move(moves, first, 3)
    while outside:
        follow(bounds, moves.species[first + first_lane(outside)])
        outside &= outside - 1


@inlined
def _move(moves: Moves, first: int, n: int) -> int:
    """Change one count. Bit n says whether it has left its span."""
    bounds, species = moves.bounds, moves.species[first + n]
    counts = bounds.tables.lanes.counts
    count = counts[species] + moves.amount[first + n]
    counts[species] = count
    return ((count < bounds.low[species]) | (count > bounds.high[species])) << n
