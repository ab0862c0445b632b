"""Choices, conversions and reductions, for scalars and for vectors of any width."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Sequence
from functools import partial

from llvmlite import ir

from rxnc.numerics.values import F32, F64, I32, I64, Operand, Value, matched, traced


@traced
def where(mask: Value, yes: Operand, no: Operand) -> Value:
    yes, no = matched(yes, no)
    return Value(mask.builder, mask.builder.select(mask.llvm, yes.llvm, no.llvm))


@traced
def smaller(a: Operand, b: Operand) -> Value:
    """The minimum in one instruction; `b` if either is NaN."""
    return where(a < b, a, b)


@traced
def larger(a: Operand, b: Operand) -> Value:
    """The maximum in one instruction; `b` if either is NaN."""
    return where(a > b, a, b)


@traced
def single(x: Value) -> Value:
    return x.to(F32)


@traced
def double(x: Value) -> Value:
    return x.to(F64)


@traced
def whole(x: Value) -> Value:
    """In 32 bits, and with no sign if it is a scalar."""
    return x.to(I32)


@traced
def integer(x: Value) -> Value:
    """`int`, for which Numba would start a compilation of its own."""
    return x.to(I64)


@traced
def recast(x: Value) -> Value:
    return x.recast()


@traced
def filled(like: Value, number: Operand) -> Value:
    return like.like(number)


@traced
def lane_bits(mask: Value) -> Value:
    """One bit for each lane, the first lowest."""
    if mask.width:
        mask = Value(mask.builder, mask.builder.bitcast(mask.llvm, ir.IntType(mask.width)))
    return mask.to(I64)


@traced
def first_lane(bits: Value) -> Value:
    """Of those that `lane_bits` marked."""
    return ((bits & (0 - bits)) - 1).intrinsic("ctpop")


@traced
def lane_count(bits: Value) -> Value:
    """Of those that `lane_bits` marked."""
    return bits.intrinsic("ctpop")


@traced
def bit_length(x: Value) -> Value:
    """Of a whole number below 2^53 that is not negative, from its exponent as a float."""
    return larger((x.to(F64).recast() >> 52) - 1022, 0)


@traced
def least(x: Value) -> Value:
    """The smallest of the lanes, of which none is NaN. LLVM's own reduction would take them one after another."""
    return _by_halves(x, smaller)


@traced
def greatest(x: Value) -> Value:
    """The largest of the lanes."""
    return x.intrinsic("vector.reduce.fmax" if x.real else "vector.reduce.smax", returns=x.element)


def shuffled(x: Value, lanes: Iterable[int]) -> Value:
    """These of its lanes. One past the last is 0."""
    chosen = list(lanes)
    return Value(x.builder, x.builder.shuffle_vector(x.llvm, x.like(0).llvm, ir.VectorType(I32, len(chosen))(chosen)))


def joined(parts: Sequence[Value]) -> Value:
    """The lanes of these vectors, in order. Their number is a power of two."""
    if len(parts) == 1:
        return parts[0]
    first, second = joined(parts[: len(parts) // 2]), joined(parts[len(parts) // 2 :])
    order = ir.VectorType(I32, 2 * first.width)(list(range(2 * first.width)))
    return Value(first.builder, first.builder.shuffle_vector(first.llvm, second.llvm, order))


def unpaired(pairs: Sequence[Value]) -> list[Value]:
    """The firsts and the seconds of a power of two of pairs of doubles. No shuffle takes one out of its 128 bits."""
    if len(pairs) == 1:
        return [shuffled(pairs[0], [n]) for n in range(2)]
    both = joined([joined(pairs[0::2]), joined(pairs[1::2])])
    return [shuffled(both, (lane // 2 * 2 + lane % 2 * len(pairs) + n for lane in range(len(pairs)))) for n in range(2)]


@traced
def sum_of_lanes(x: Value) -> Value:
    """By halves, so in the same order on every CPU."""
    return _by_halves(x, operator.add)


def _by_halves(x: Value, combined: Callable[[Value, Value], Value]) -> Value:
    while x.width > 1:
        half = x.width // 2
        x = combined(shuffled(x, range(half)), shuffled(x, range(half, x.width)))
    return in_lanes(x)[0]


def prefix_sums(x: Value) -> Value:
    """In each lane, the sum of the lanes up to it."""
    for bit in (1 << n for n in range(x.width.bit_length() - 1)):
        x = x + shuffled(x, ((lane & -bit) - 1 if lane & bit else x.width for lane in range(x.width)))
    return x


def in_lanes(x: Value) -> list[Value]:
    return [Value(x.builder, x.builder.extract_element(x.llvm, I32(lane))) for lane in range(x.width)]


def from_lanes(scalars: Sequence[Value]) -> Value:
    builder, vector = scalars[0].builder, ir.VectorType(scalars[0].element, len(scalars))(ir.Undefined)
    for lane, scalar in enumerate(scalars):
        vector = builder.insert_element(vector, scalar.llvm, I32(lane))
    return Value(builder, vector)


def fma(a: Value, b: Operand, c: Operand) -> Value:
    """a b + c with one rounding on every CPU: where there is no such instruction, libm does it."""
    return a.intrinsic("fma", b, c)


def unless(easy: Value, value: Value, general: Callable[[], Value], is_rare: bool = False) -> Value:
    """`value` in the easy lanes. The general way is taken only if some lane needs it."""
    return if_any(~easy, [value], lambda: [where(easy, value, general())], is_rare)[0]


def if_any(
    mask: Value, values: Sequence[Value], changed: Callable[[], Sequence[Value]], is_rare: bool = False
) -> list[Value]:
    """The values, or if the mask has any lane, what takes their place in all lanes.

    If that `is_rare`, LLVM saves the registers for a call inside the branch, and not before it.
    """
    builder, before = mask.builder, mask.builder.block
    with builder.if_then((lane_bits(mask) != 0).llvm, likely=False if is_rare else None):
        others, inside = changed(), builder.block
    return _merged((values, before), (others, inside))


def switch(index: Value, options: Sequence[Callable[[], Value]]) -> Value:
    """The value of the one option that a scalar index picks."""
    return cases(index, [partial(lambda option: [option()], option) for option in options])[0]


def cases(index: Value, options: Sequence[Callable[[], Sequence[Value]]]) -> list[Value]:
    """The same, for options that give any number of values."""
    builder = index.builder
    blocks = [builder.append_basic_block() for _ in options]
    after = builder.append_basic_block()
    jump = builder.switch(index.llvm, blocks[0])
    results = []
    for number, (block, option) in enumerate(zip(blocks, options, strict=True)):
        jump.add_case(index.element(number), block)
        builder.position_at_end(block)
        results.append((option(), builder.block))
        builder.branch(after)
    builder.position_at_end(after)
    return _merged(*results)


def _merged(*ways: tuple[Sequence[Value], ir.Block]) -> list[Value]:
    """At the start of a block: the values of whichever block it was reached from."""
    merged = [Value(value.builder, value.builder.phi(value.llvm.type)) for value in ways[0][0]]
    for values, block in ways:
        _reached_from(block, merged, values)
    return merged


def _reached_from(block: ir.Block, merged: Sequence[Value], values: Sequence[Value]) -> None:
    for phi, value in zip(merged, values, strict=True):
        phi.llvm.add_incoming(value.llvm, block)


def looped(start: Sequence[Value], body: Callable[..., tuple[Sequence[Value], Value]]) -> list[Value]:
    """Apply the body to these values, and again to its own for as long as the mask that it gives has any lane."""
    builder, before = start[0].builder, start[0].builder.block
    top, after = builder.append_basic_block(), builder.append_basic_block()
    builder.branch(top)
    builder.position_at_end(top)
    carried = _merged((start, before))
    values, goes_on = body(*carried)
    _reached_from(builder.block, carried, values)
    builder.cbranch((lane_bits(goes_on) != 0).llvm, top, after)
    builder.position_at_end(after)
    return list(values)
