"""Operations for which LLVM passes over a CPU's best instruction. Each gives the same bits on every CPU."""

from __future__ import annotations

import operator
from functools import reduce

from llvmlite import ir

from rxnc.numerics import cpu
from rxnc.numerics.values import F32, I32, Value, traced
from rxnc.numerics.vectors import joined, lane_bits, shuffled

_ODD_PARITY = 0b10010110  # as a truth table of three bits
# x86's comparisons, by the size of a lane and whether they fill 256 bits; and their immediates, by LLVM's predicate.
_COMPARISONS = {
    (32, True): "avx.cmp.ps.256",
    (64, True): "avx.cmp.pd.256",
    (32, False): "sse.cmp.ps",
    (64, False): "sse2.cmp.pd",
}
_TESTS = {"olt": 0x11, "ole": 0x12, "ogt": 0x1E, "oge": 0x1D, "oeq": 0x00, "une": 0x04}
_ROUNDING_AS_SET = 4  # a further immediate with AVX-512


def fills_registers(x: Value, bits: int) -> bool:
    return cpu.vector_bits() == bits and x.width * x.size >= bits


def in_registers(*vectors: Value) -> list[tuple[Value, ...]]:
    """Their parts, with as many lanes in each as one register holds of the first."""
    lanes = cpu.vector_bits() // vectors[0].size
    firsts = range(0, vectors[0].width, lanes)
    return [tuple(shuffled(x, range(first, first + lanes)) for x in vectors) for first in firsts]


def x86(name: str, returns: ir.Type, first: Value, *others: Value | ir.Constant) -> Value:
    args = [arg.llvm if isinstance(arg, Value) else arg for arg in (first, *others)]
    return Value(first.builder, first.pure_call(f"llvm.x86.{name}", returns, args))


def xor_of_three(a: Value, b: Value, c: Value) -> Value:
    """Of 32-bit words. LLVM takes two instructions where another result shares the last two."""
    if not fills_registers(a, 512):
        return a ^ (b ^ c)
    parts = in_registers(a, b, c)
    return joined([x86("avx512.pternlog.d.512", own[0].llvm.type, *own, I32(_ODD_PARITY)) for own in parts])


def shifted_under(top: int, bits: Value, places: int) -> Value:
    """The bits moved down by so many places, with `top` in those that they leave."""
    if bits.width and cpu.has("avx512vbmi2"):
        return bits.like(top).intrinsic("fshr", bits, places)
    return (bits >> places) | (top << (bits.size - places))


def odd_half(word: Value) -> tuple[Value, float]:
    """The word's leading 31 bits, made odd, as the nearest fp32 times a power of two; and that power."""
    if not fills_registers(word, 512):
        return ((word >> 1) | 1).to(F32), 1.0
    doubled = (word & -2) | 2
    return Value(word.builder, word.builder.uitofp(doubled.llvm, word.shaped(F32))), 2.0


def compared_by_avx(predicate: str, left: Value, right: Value) -> Value:
    """Floats, as integers that are all ones where it holds. LLVM does not turn those into bits again."""
    fills = left.width * left.size >= cpu.vector_bits()
    name, test = _COMPARISONS[left.size, fills], ir.IntType(8)(_TESTS[predicate])
    registers = in_registers(left, right) if fills else [(left, right)]
    return joined([x86(name, a.llvm.type, a, b, test) for a, b in registers]).recast()


@traced
def is_under(a: Value, b: Value, among: Value | None = None) -> Value:
    """`among & (a < b)` for floats, joined register by register. LLVM would first pack each mask's registers."""
    among = (a < b).like(1) if among is None else among
    kind = "ps" if a.size == 32 else "pd"
    if fills_registers(a, 512):
        name, test, rounding = f"avx512.mask.cmp.{kind}.512", I32(_TESTS["olt"]), I32(_ROUNDING_AS_SET)
        return joined([x86(name, m.llvm.type, x, y, test, m, rounding) for x, y, m in in_registers(a, b, among)])
    if fills_registers(a, 256):
        return among & (compared_by_avx("olt", a, b) < 0)
    return among & (a < b)


@traced
def as_wanted(mask: Value, size: int) -> Value:
    """In the form that suits `lacks_any`, if its masks all compare floats of this size. Else the size is 0."""
    if cpu.vector_bits() == 256 and mask.width * size > 256:
        return mask.as_signs(size).recast()
    return lane_bits(mask)


@traced
def lacks_any(mask: Value, wanted: Value) -> Value:
    """Of these lanes. AVX2 tests each register, where LLVM would first pack them into one."""
    if not wanted.width:
        return (wanted & ~lane_bits(mask)) != 0
    name = "avx.vtestc.ps.256" if wanted.size == 32 else "avx.vtestc.pd.256"
    has_all = (x86(name, I32, *pair) for pair in in_registers(mask.as_signs(wanted.size).recast(), wanted))
    return reduce(operator.and_, has_all) == 0
