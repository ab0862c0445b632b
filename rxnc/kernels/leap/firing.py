"""Fires the leaping reactions at steady rates, up to the first firing that leaves the box.

What has been added to a count, and what removed, only grow. So the totals at the end show whether the box was
ever left, and binomial bridges find where. Whether that instant has come depends on the past alone, so the
firings drawn after it can be forgotten without bias. Drawing again instead would favour quiet leaps.
"""

from __future__ import annotations

from rxnc.kernels.leap.state import Leap
from rxnc.kernels.records import inlined, jit
from rxnc.kernels.sparse.tabled import fire
from rxnc.kernels.variates import heads, variate


@inlined
def _charge(leap: Leap, sign: float) -> bool:
    """Take the `drawn` firings from what is left of the box, or with -1 give them back. True if they fit."""
    lanes, changes, box = leap.tables.lanes, leap.tables.changes, leap.box
    fits, firings = True, lanes.firings[0]
    for j in range(changes.reaction_count):
        if leap.drawn[j]:
            firings += leap.drawn[j]
            for n in range(changes.start[j], changes.start[j + 1]):
                i, change = changes.species[n], changes.amount[n]
                left = box.may_gain if change > 0 else box.may_lose
                left[i] -= sign * leap.drawn[j] * abs(change)
                fits &= left[i] >= 0
    return fits and firings <= lanes.allowed[0]


@jit
def fire_if_inside(leap: Leap) -> bool:
    """Apply all of the `drawn` firings if they stay in the box, and else none."""
    tables = leap.tables
    if not _charge(leap, 1.0):
        _charge(leap, -1.0)
        return False
    for j in range(tables.changes.reaction_count):
        if leap.drawn[j]:
            fire(tables, j, leap.drawn[j])
    return True


@jit
def fire_until_outside(leap: Leap) -> tuple[float, int]:
    """Apply the `drawn` firings that come before the first to leave the box.

    Returns when that one comes, as a share of the time that they were drawn for, and its reaction.
    """
    lanes, changes = leap.tables.lanes, leap.tables.changes
    start, length = 0.0, 1.0
    for j in range(changes.reaction_count):
        leap.undecided[j] = leap.drawn[j]
    while True:
        firings, last = 0.0, -1
        for j in range(changes.reaction_count):
            if leap.undecided[j]:
                firings, last = firings + leap.undecided[j], j
        if firings <= 1:
            return start + length * variate(lanes.streams), last
        length /= 2
        for j in range(changes.reaction_count):
            leap.drawn[j] = heads(lanes.streams, leap.undecided[j])
        if fire_if_inside(leap):
            start += length
            for j in range(changes.reaction_count):
                leap.undecided[j] -= leap.drawn[j]
        else:
            for j in range(changes.reaction_count):
                leap.undecided[j] = leap.drawn[j]
