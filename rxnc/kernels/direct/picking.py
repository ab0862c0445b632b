"""Selection and firing among few reactions, all in registers. The CPU decides which of two ways, to the same counts.

Every CPU can compare each sum with the target, and choose or add changes under those masks. AVX-512 can also halve
the sums down to an index, and look each count's change up with one permutation.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

from llvmlite import ir

from rxnc.numerics import cpu
from rxnc.numerics.instructions import in_registers, x86
from rxnc.numerics.stepping import add
from rxnc.numerics.values import F64, I32, Value, traced
from rxnc.numerics.vectors import joined, where

_HALVED = range(8, 33)  # reactions: fewer have as few masks, and more need too many permutations
_REGISTER = 512  # bits
_LEAST_LANES = 16  # fewer wait on the chain of a step, which halving makes longer

Picked = Value | tuple[Value, ...]  # the reaction's index, or for each sum but the last whether it is above the target


def _halves(sums: Sequence[Value]) -> bool:
    return cpu.vector_bits() == _REGISTER and sums[0].width >= _LEAST_LANES and len(sums) in _HALVED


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
def changed(count: Value, picked: Picked, *changes: int) -> Value:
    """The count after the picked reaction, given what each reaction adds to it."""
    if isinstance(picked, Value):
        return _by_permutation(count, picked, changes)
    if count.real and count.width > 1 and not cpu.has("avx512f"):  # an addition under a mask takes two instructions
        return _by_choices(count, picked, changes)
    # That is the last one's change, and for each sum above the target, its reaction's less the next one's.
    amends = [(above, own - following) for above, (own, following) in zip(picked, pairwise(changes), strict=True)]
    return add(count + changes[-1] if changes[-1] else count, *(amend for amend in amends if amend[1]))


def _first_sign(changes: Sequence[int]) -> int:
    """With that taken out, two counts whose changes are opposite share the work of finding them."""
    return 1 if next(filter(None, changes), 1) > 0 else -1


def _by_permutation(count: Value, index: Value, changes: Sequence[int]) -> Value:
    sign, registers = _first_sign(changes), in_registers(index.to(ir.IntType(count.size)))
    change = joined([_permuted([sign * own for own in changes], part) for (part,) in registers]).to(count.element)
    return count + change if sign > 0 else count - change


def _by_choices(count: Value, above: Sequence[Value], changes: Sequence[int]) -> Value:
    """One choice for each run of equal changes."""
    sign = _first_sign(changes)
    ends = [j for j, (own, following) in enumerate(pairwise(changes)) if own != following]
    change = _first_marked([above[j] for j in ends], [count.like(sign * changes[j]) for j in (*ends, -1)])
    return count + change if sign > 0 else count - change


def _permuted(numbers: Sequence[int], index: Value) -> Value:
    """In each lane of one register, the number with that lane's index: as I32, or as F64 by an index of 64 bits."""
    lanes = index.width
    if len(numbers) > 2 * lanes:  # the instruction takes two registers of them, and ignores an index's higher bits
        return where(index < 2 * lanes, _permuted(numbers[: 2 * lanes], index), _permuted(numbers[2 * lanes :], index))
    element, suffix = (I32, "d") if index.size == 32 else (F64, "pd")
    items = [Value(index.builder, element(0)).like(n).llvm for n in (*numbers, *[0] * (2 * lanes - len(numbers)))]
    first, second = (index.shaped(element)(items[start : start + lanes]) for start in (0, lanes))
    return x86(f"avx512.vpermi2var.{suffix}.{_REGISTER}", first.type, Value(index.builder, first), index, second)
