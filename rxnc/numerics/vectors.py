"""Choices, conversions and reductions, for scalars and for vectors of any width."""

from __future__ import annotations

from collections.abc import Callable, Sequence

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
def least(x: Value) -> Value:
    """The smallest of the lanes."""
    return x.intrinsic("vector.reduce.fmin", returns=x.element)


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


def unless(easy: Value, value: Value, general: Callable[[], Value]) -> Value:
    """`value` in the easy lanes. The general way is taken only if some lane needs it."""
    return if_any(~easy, [value], lambda: [where(easy, value, general())])[0]


def if_any(mask: Value, values: Sequence[Value], changed: Callable[[], Sequence[Value]]) -> list[Value]:
    """The values, or if the mask has any lane, what takes their place in all lanes."""
    builder, before = mask.builder, mask.builder.block
    with builder.if_then((lane_bits(mask) != 0).llvm):
        others, inside = changed(), builder.block
    merged = []
    for value, other in zip(values, others, strict=True):
        phi = builder.phi(value.llvm.type)
        phi.add_incoming(value.llvm, before)
        phi.add_incoming(other.llvm, inside)
        merged.append(Value(builder, phi))
    return merged


def switch(index: Value, cases: Sequence[Callable[[], Value]]) -> Value:
    """The value of the one case that a scalar index picks."""
    builder = index.builder
    blocks = [builder.append_basic_block() for _ in cases]
    after = builder.append_basic_block()
    jump = builder.switch(index.llvm, blocks[0])
    results = []
    for number, (block, case) in enumerate(zip(blocks, cases, strict=True)):
        jump.add_case(index.element(number), block)
        builder.position_at_end(block)
        results.append((case().llvm, builder.block))
        builder.branch(after)
    builder.position_at_end(after)
    merged = builder.phi(results[0][0].type)
    for result, block in results:
        merged.add_incoming(result, block)
    return Value(builder, merged)
