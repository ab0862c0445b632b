"""Fires the leaping reactions at steady rates, up to the first firing that leaves the box.

What has been added to a count, and what removed, only grow. So the totals at the end show whether the box was
ever left, and binomial bridges find where. Whether that instant has come depends on the past alone, so the
firings drawn after it can be forgotten without bias. Drawing again instead would favour quiet leaps.
"""

from __future__ import annotations

from rxnc.kernels.leap.flows import GAINS, LOSSES, in_rows, moved, rows_for
from rxnc.kernels.leap.state import Firings
from rxnc.kernels.records import jit
from rxnc.kernels.variates import heads, variate
from rxnc.numerics.vectors import lane_bits, sum_of_lanes


@jit
def fire_if_inside(firings: Firings) -> bool:
    """Apply all of the `drawn` firings if they stay in the box, and else none."""
    lanes, changes, drawn = firings.lanes, firings.changes, in_rows(firings.drawn)
    may_gain, may_lose = in_rows(firings.may_gain), in_rows(firings.may_lose)
    gained, lost, counts = in_rows(firings.gained), in_rows(firings.lost), in_rows(lanes.counts)
    all_drawn = drawn[0]
    for row in range(1, rows_for(changes.reaction_count)):
        all_drawn = all_drawn + drawn[row]
    fired = lanes.firings[0] + sum_of_lanes(all_drawn)
    if not fired <= lanes.allowed[0]:
        return False
    for row in range(rows_for(changes.species_count)):
        gained[row] = moved(firings.flows, firings.drawn, row, GAINS)[0]
        lost[row] = moved(firings.flows, firings.drawn, row, LOSSES)[0]
        if lane_bits((gained[row] > may_gain[row]) | (lost[row] > may_lose[row])):
            return False
    for row in range(rows_for(changes.species_count)):
        counts[row] = counts[row] + (gained[row] - lost[row])
        may_gain[row], may_lose[row] = may_gain[row] - gained[row], may_lose[row] - lost[row]
    lanes.firings[0] = fired
    return True


@jit
def fire_until_outside(firings: Firings) -> tuple[float, int]:
    """Apply the `drawn` firings that come before the first to leave the box.

    Returns when that one comes, as a share of the time that they were drawn for, and its reaction.
    """
    lanes, changes = firings.lanes, firings.changes
    start, length = 0.0, 1.0
    for j in range(changes.reaction_count):
        firings.undecided[j] = firings.drawn[j]
    while True:
        count, last = 0.0, -1
        for j in range(changes.reaction_count):
            if firings.undecided[j]:
                count, last = count + firings.undecided[j], j
        if count <= 1:
            return start + length * variate(lanes.streams), last
        length /= 2
        for j in range(changes.reaction_count):
            firings.drawn[j] = heads(lanes.streams, firings.undecided[j])
        if fire_if_inside(firings):
            start += length
            for j in range(changes.reaction_count):
                firings.undecided[j] -= firings.drawn[j]
        else:
            for j in range(changes.reaction_count):
                firings.undecided[j] = firings.drawn[j]
