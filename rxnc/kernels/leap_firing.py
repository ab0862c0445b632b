"""Fires the leaping reactions at steady rates, up to the first firing that leaves the box.

What has been added to a count, and what removed, only grow. So the totals at the end show whether the box was
ever left, and binomial bridges find where. Whether that instant has come depends on the past alone, so the
firings drawn after it can be forgotten without bias. Drawing again instead would favour quiet leaps.
"""

from __future__ import annotations

from rxnc.kernels.poisson import heads
from rxnc.kernels.tabled import variate
from rxnc.numerics.block import Block
from rxnc.numerics.vectors import inlined, jit


@inlined
def apply(block: Block, j: int, firings: float) -> None:
    block.firings[0] += firings
    for n in range(block.change_start[j], block.change_start[j + 1]):
        block.counts[block.change_species[n]] += firings * block.change_amount[n]


@inlined
def _charge(block: Block, sign: float) -> bool:
    """Take the `drawn` firings from what is left of the box, or with -1 give them back. True if they fit."""
    fits, firings = True, block.firings[0]
    for j in range(block.reactions):
        if block.drawn[j]:
            firings += block.drawn[j]
            for n in range(block.change_start[j], block.change_start[j + 1]):
                i, change = block.change_species[n], block.change_amount[n]
                left = block.may_gain if change > 0 else block.may_lose
                left[i] -= sign * block.drawn[j] * abs(change)
                fits &= left[i] >= 0
    return fits and firings <= block.allowed[0]


@jit
def fire_if_inside(block: Block) -> bool:
    """Apply all of the `drawn` firings if they stay in the box, and else none."""
    if not _charge(block, 1.0):
        _charge(block, -1.0)
        return False
    for j in range(block.reactions):
        if block.drawn[j]:
            apply(block, j, block.drawn[j])
    return True


@jit
def fire_until_outside(block: Block) -> tuple[float, int]:
    """Apply the `drawn` firings that come before the first to leave the box.

    Returns when that one comes, as a share of the time that they were drawn for, and its reaction.
    """
    start, length = 0.0, 1.0
    for j in range(block.reactions):
        block.undecided[j] = block.drawn[j]
    while True:
        firings, last = 0.0, -1
        for j in range(block.reactions):
            if block.undecided[j]:
                firings, last = firings + block.undecided[j], j
        if firings <= 1:
            return start + length * variate(block), last
        length /= 2
        for j in range(block.reactions):
            block.drawn[j] = heads(block, block.undecided[j])
        if fire_if_inside(block):
            start += length
            for j in range(block.reactions):
                block.undecided[j] -= block.drawn[j]
        else:
            for j in range(block.reactions):
                block.undecided[j] = block.drawn[j]
