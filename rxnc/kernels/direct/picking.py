"""Selection and firing among few reactions, all in registers. The CPU decides which of two ways, to the same counts.

Every CPU can compare each sum with the target, and choose or add changes under those masks. AVX2 and AVX-512 can also
halve the sums down to an index, and look each count's change up by it.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from operator import xor

from rxnc.numerics import cpu, lookups
from rxnc.numerics.stepping import add
from rxnc.numerics.values import Value, traced
from rxnc.numerics.vectors import where

# The fewest reactions to halve. Fewer have about as few masks, and narrow vectors wait on the longer chain.
_FEWEST_WITH_AVX512, _FEWEST_IN_FEW_LANES = 8, 24
_FEWEST_WITH_AVX2 = {32: 6, 64: 10}  # by the size of a sum
_FEWEST_TO_LOOK_UP = 4  # where the index is at hand
_MOST_TO_ADD_IN_TURN = 3  # reactions

Picked = Value | tuple[Value, ...]  # the reaction's index, or for each sum but the last whether it is above the target


def _has_few_lanes(x: Value) -> bool:
    return x.width < 2 * cpu.vector_bits() // 64


def _halves(sums: Sequence[Value]) -> bool:
    if _has_few_lanes(sums[0]):
        fewest = _FEWEST_IN_FEW_LANES
    else:
        fewest = _FEWEST_WITH_AVX512 if cpu.has("avx512f") else _FEWEST_WITH_AVX2[sums[0].size]
    return len(sums) >= fewest and lookups.is_offered(len(sums), cpu.vector_bits())


def _halved(target: Value, sums: Sequence[Value]) -> tuple[Value, Value]:
    """The index of the first of the rising sums that is above the target, or else of the last; and that sum."""
    index = target.recast().like(0)
    while half := len(sums) // 2:
        passed = sums[half - 1] <= target
        sums = [where(passed, later, earlier) for earlier, later in zip(sums, sums[half:], strict=False)]
        index = add(index, (passed, half))
    return index, sums[0]


@traced
def first_above(target: Value, sums: tuple[Value, ...]) -> Value:
    """The first of the rising sums that is above the target, or else the last."""
    return _halved(target, sums)[1] if _halves(sums) else _first_marked(pick(target, sums), sums)


def _first_marked(masks: Sequence[Value], values: Sequence[Value]) -> Value:
    """The value of the first mask that is set, or else the last. All later masks are set too, so a tree will do."""
    if not masks:
        return values[0]
    half = len(values) // 2
    earlier, later = _first_marked(masks[: half - 1], values[:half]), _first_marked(masks[half:], values[half:])
    return where(masks[half - 1], earlier, later)


@traced
def pick(target: Value, sums: tuple[Value, ...]) -> Picked:
    """The reaction of that sum, as `changed` takes it."""
    return _halved(target, sums)[0] if _halves(sums) else tuple(running > target for running in sums[:-1])


@traced
def index_of(picked: Picked, like: Value) -> Value:
    """The picked reaction's."""
    return picked if isinstance(picked, Value) else add(like.like(len(picked)), *((above, -1) for above in picked))


@traced
def picked_at(index: Value, reactions: int) -> Picked:
    """The reaction of this index, as `changed` takes it."""
    if reactions >= _FEWEST_TO_LOOK_UP and lookups.is_offered(reactions, cpu.vector_bits()):
        return index
    return tuple(index <= j for j in range(reactions - 1))


@traced
def is_among(live: Value, picked: Picked, *flags: int) -> Value:
    """Whether the picked reaction's flag is 1. Some flag is."""
    if all(flags):
        return live
    if not isinstance(picked, Value):  # each sum above the target turns the answer over if the flag changes there
        turns = [above for above, (own, following) in zip(picked, pairwise(flags), strict=True) if own != following]
        return ~reduce(xor, turns) if flags[-1] else reduce(xor, turns)
    size, word = picked.size, picked.like(0)
    for first in range(0, len(flags), size):
        bits = sum(flag << size - 1 - n for n, flag in enumerate(flags[first : first + size]))
        word = where(picked >= first, picked.like(bits), word) if first else picked.like(bits)
    return word << (picked & size - 1) < 0


@traced
def changed(count: Value, picked: Picked, *changes: int) -> Value:
    """The count after the picked reaction, given what each reaction adds to it."""
    if isinstance(picked, Value):
        sign = _first_sign(changes)
        return lookups.add_indexed(count, picked, [sign * change for change in changes], sign)
    if count.real and count.width > 1 and not _adds_under_masks(count, len(changes)):
        return _by_choices(count, picked, changes)
    # That is the last one's change, and for each sum above the target, its reaction's less the next one's.
    amends = [(above, own - following) for above, (own, following) in zip(picked, pairwise(changes), strict=True)]
    return add(count + changes[-1] if changes[-1] else count, *(amend for amend in amends if amend[1]))


def _adds_under_masks(count: Value, reactions: int) -> bool:
    """Each such addition of floats waits for the last, and without AVX-512 it takes two instructions."""
    return cpu.has("avx512f") and reactions <= _MOST_TO_ADD_IN_TURN and not _has_few_lanes(count)


def _first_sign(changes: Sequence[int]) -> int:
    """With that taken out, two counts whose changes are opposite share the work of finding them."""
    return 1 if next(filter(None, changes), 1) > 0 else -1


def _by_choices(count: Value, above: Sequence[Value], changes: Sequence[int]) -> Value:
    """One choice for each run of equal changes."""
    sign = _first_sign(changes)
    ends = [j for j, (own, following) in enumerate(pairwise(changes)) if own != following]
    change = _first_marked([above[j] for j in ends], [count.like(sign * changes[j]) for j in (*ends, -1)])
    return count + change if sign > 0 else count - change
