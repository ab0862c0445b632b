"""Firings that keep the bounds true. Most change few counts, and those are padded so that they need no loop."""

from __future__ import annotations

from rxnc.kernels.clock import propose, stirs
from rxnc.kernels.effects import ARRIVE, Effects
from rxnc.kernels.lanes import Lanes, fire, next_other_due
from rxnc.kernels.memory import call
from rxnc.kernels.records import Indices, Record, inlined
from rxnc.kernels.sparse.bounds import Bounds, after_firing, follow, follow_owner, is_outside
from rxnc.numerics.vectors import first_lane
from rxnc.status import RUNNING

MOVES = 4
# The fields of a move. It has a group if its species owns just one, and no law reads that species.
SPECIES, AMOUNT, GROUP, FIELDS = range(4)
NONE = -1


class Moves(Record):
    bounds: Bounds
    effects: Effects
    # MOVES for each channel, together so that one wait for memory brings them. If they will not do, they are NONE.
    table: Indices
    most: int  # of any channel; the rest are padding


@inlined
def fire_and_follow(moves: Moves, channel: int) -> bool:
    """Returns False if it failed, and has told the driver so."""
    if not has_moves(moves, channel):
        return fire_without_moves(moves, channel)
    outside = change_counts(moves, channel)
    while outside:
        follow_move(moves, first_move(channel, outside))
        outside &= outside - 1
    return True


@inlined
def has_moves(moves: Moves, channel: int) -> bool:
    return moves.table[channel * MOVES * FIELDS + SPECIES] != NONE


@inlined
def moves_nothing(moves: Moves, channel: int) -> bool:
    return moves.table[channel * MOVES * FIELDS + SPECIES] == moves.bounds.tables.one


@inlined
def fire_without_moves(moves: Moves, channel: int) -> bool:
    tables = moves.bounds.tables
    reaction = tables.reaction[channel]
    if not tables.changes.attended[reaction]:
        fire(tables.lanes, tables.changes, reaction)
    elif _takes_effect(moves, reaction):
        tables.lanes.firings[0] += 1.0
    else:
        return False
    after_firing(moves.bounds, reaction)
    return True


@inlined
def change_counts(moves: Moves, channel: int) -> int:
    """Bit n says whether that of move n has left its span."""
    first = channel * MOVES * FIELDS
    moves.bounds.tables.lanes.firings[0] += 1.0
    outside = _move(moves, first, 0) | _move(moves, first, 1)
    if moves.most > 2:
        outside |= _move(moves, first, 2)
        if moves.most > 3:
            outside |= _move(moves, first, 3)
    return outside


@inlined
def first_move(channel: int, bits: int) -> int:
    """Where the table has it."""
    return channel * MOVES * FIELDS + first_lane(bits) * FIELDS


@inlined
def follow_move(moves: Moves, at: int) -> None:
    if moves.table[at + GROUP] == NONE:
        follow(moves.bounds, moves.table[at + SPECIES])
    else:
        follow_owner(moves.bounds, moves.table[at + SPECIES], moves.table[at + GROUP])


@inlined
def is_arrival_next(lanes: Lanes) -> bool:
    """Whether it comes before all else that is due, and the lane may go on."""
    return lanes.arrival_due[0] < next_other_due(lanes, 0) and lanes.firings[0] < lanes.allowed[0]


@inlined
def may_arrive(moves: Moves, time: float) -> bool:
    """Whether nothing needs the driver up to the next arrival."""
    tables, lanes = moves.bounds.tables, moves.bounds.tables.lanes
    if not is_arrival_next(lanes):
        return False
    return not (tables.watches and stirs(tables, time, lanes.arrival_due[0]))


@inlined
def arrive(moves: Moves) -> bool:
    """As the driver would. Returns False if it failed, and has told the driver so."""
    lanes = moves.bounds.tables.lanes
    lanes.time[0], lanes.held = lanes.arrival_due[0], 0
    if not _takes_effect(moves, ARRIVE):
        return False
    after_firing(moves.bounds, moves.effects.reaction)
    return True


@inlined
def _takes_effect(moves: Moves, request: int) -> bool:
    lanes, status = moves.bounds.tables.lanes, call(moves.effects, request, 0)
    if status != RUNNING:
        lanes.fault[0] = status
        propose(lanes, lanes.time[0], moves.effects.reaction, 0.0)
    return status == RUNNING


@inlined
def _move(moves: Moves, first: int, n: int) -> int:
    """Change one count. Bit n says whether it has left its span."""
    bounds, species = moves.bounds, moves.table[first + n * FIELDS + SPECIES]
    counts = bounds.tables.lanes.counts
    count = counts[species] + moves.table[first + n * FIELDS + AMOUNT]
    counts[species] = count
    return is_outside(bounds, species, count) << n
