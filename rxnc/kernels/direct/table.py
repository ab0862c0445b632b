"""Selection and firing among many reactions: the sums and the counts lie in memory, and each lane looks its own up."""

from __future__ import annotations

from itertools import pairwise

from rxnc.kernels.memory import Rows
from rxnc.numerics.stepping import add
from rxnc.numerics.values import I32, I64, Value, traced
from rxnc.numerics.vectors import from_lanes, in_lanes, larger

_BLOCK = 16  # sums; a network that is searched has more
_HALVES = (8, 4, 2, 1)


@traced
def searched(rows: Rows, target: Value, sums: tuple[Value, ...]) -> Value:
    """The index of the first sum above the target, if the total is good. The rows hold the sums.

    All lanes find their block together, and then each halves its own. The last block overlaps the one before.
    """
    starts = [*range(0, len(sums) - _BLOCK, _BLOCK), len(sums) - _BLOCK]
    passed = [(sums[after - 1] <= target, after - start) for start, after in pairwise(starts)]
    first, items = add(target.to(I32).like(0), *passed), rows.items()
    found = []
    for lane, (start, limit) in enumerate(zip(in_lanes(first), in_lanes(target.recast()), strict=True)):
        at = start.to(I64) * target.width + lane
        for step in _HALVES:
            # Integers are quicker to compare than floats. LLVM would turn a `where` into a branch, and guess it wrong.
            passes = items[at + (step - 1) * target.width].recast() <= limit
            at += passes.to(I64) * (step * target.width)
        found.append((at >> (target.width.bit_length() - 1)).to(I32))
    return from_lanes(found)


@traced
def looked_up(rows: Rows, index: Value) -> Value:
    """Each lane's own item of its own row."""
    items = rows.items()
    return from_lanes([items[row.to(I64) * index.width + lane] for lane, row in enumerate(in_lanes(index))])


@traced
def stow(rows: Rows, values: tuple[Value, ...]) -> None:
    for n, value in enumerate(values):
        rows[n] = value


@traced
def first_rows(rows: Rows, count: int) -> tuple[Value, ...]:
    return tuple(rows[n] for n in range(count))


@traced
def apply_changes(counts: Rows, species: Rows, amounts: Rows, reaction: Value, changes: int, clamped: int) -> None:
    """The tables have this many changes for each reaction. If `clamped`, no count goes below zero."""
    items, species, amounts = counts.items(), species.items(), amounts.items()
    for lane, row in enumerate(in_lanes(reaction)):
        for n in range(changes):
            change = row.to(I64) * changes + n
            at = species[change].to(I64) * reaction.width + lane
            count = items[at] + amounts[change]
            items[at] = larger(count, 0) if clamped else count
