"""Fires the leaping reactions at steady rates, up to the first firing that leaves the box.

What has been added to a count, and what removed, only grow. So the totals at the end show whether the box was
ever left, and binomial bridges find where. Whether that instant has come depends on the past alone, so the
firings drawn after it can be forgotten without bias. Drawing again instead would favour quiet leaps.
"""

from __future__ import annotations

from rxnc.kernels.lanes import fire
from rxnc.kernels.leap.state import Firings
from rxnc.kernels.records import inlined, jit
from rxnc.kernels.variates import heads, variate


@inlined
def _charge(firings: Firings, sign: float) -> bool:
    """Take the `drawn` firings from what is left of the box, or with -1 give them back. True if they fit."""
    lanes, changes = firings.lanes, firings.changes
    fits, fired = True, lanes.firings[0]
    for j in range(changes.reaction_count):
        if firings.drawn[j]:
            fired += firings.drawn[j]
            for n in range(changes.start[j], changes.start[j + 1]):
                i, change = changes.species[n], changes.amount[n]
                left = firings.may_gain if change > 0 else firings.may_lose
                left[i] -= sign * firings.drawn[j] * abs(change)
                fits &= left[i] >= 0
    return fits and fired <= lanes.allowed[0]


@jit
def fire_if_inside(firings: Firings) -> bool:
    """Apply all of the `drawn` firings if they stay in the box, and else none."""
    if not _charge(firings, 1.0):
        _charge(firings, -1.0)
        return False
    for j in range(firings.changes.reaction_count):
        if firings.drawn[j]:
            fire(firings.lanes, firings.changes, j, firings.drawn[j])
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
