"""Rounding to a narrower format, of numbers that are held in fp32 or fp64. Scalars and vectors alike.

A format is named by its stored bits. `nearest` and `stochastic` round the significand alone, which is all that bf16
needs in fp32, and all that a format needs whose scale follows the value. The `_within` pair also keeps the format's
range, subnormals and overflow included, for x >= 0 and -inf.
"""

from __future__ import annotations

import math
from typing import cast

from llvmlite import ir

from rxnc.ir import precision
from rxnc.numerics import cpu
from rxnc.numerics.values import I64, Operand, Traced, Value, traced
from rxnc.numerics.vectors import fma, larger, where

FP64 = precision.FP64.stored_bits
FP32 = precision.FP32.stored_bits
FP16 = precision.FP16.stored_bits
BF16 = precision.BF16.stored_bits
_FORMATS = {FP16: precision.FP16, BF16: precision.BF16}


def _dropped(x: Value, bits: int) -> int:
    return (FP32 if x.size == 32 else FP64) - bits


@traced
def nearest(x: Value, bits: int) -> Value:
    """Ties go to even. A carry out of the significand raises the exponent, as it should.

    The last bit stays only if rounding ties up and rounding them down agree on it. That needs no mask, which is slow.
    """
    unit, code = 1 << _dropped(x, bits), x.recast()
    ties_up, ties_down = code + unit // 2, code + (unit // 2 - 1)
    return (ties_up & -unit & (ties_down | ~unit)).recast()


@traced
def nearest_moderate(x: Value, bits: int) -> Value:
    """`nearest` in two instructions, for 0 or a normal x that is far from overflow, such as a count.

    To take x from 2^s x rounds x at its s-th bit. Where the difference falls into the binade below, x is so near a
    power of two that a finer rounding gives that power too. It needs over half of the bits to be dropped.
    """
    if not cpu.has("fma"):
        return cast(Value, nearest(x, bits))
    scale = 2.0 ** _dropped(x, bits)
    return fma(x, scale, -fma(x, scale, -x))


@traced
def stochastic(x: Value, bits: int, word: Value) -> Value:
    """Add random bits below the last one kept, and truncate.

    In fp32 every dropped bit has a random bit. In fp64 the top 32 have, and the rest stand at one half, so
    the chance of going up is right to 2^-33.
    """
    drop = _dropped(x, bits)
    noise = word >> (32 - drop) if drop <= 32 else (word.to(I64) << (drop - 32)) | (1 << (drop - 33))
    return ((x.recast() + noise) & -(1 << drop)).recast()


@traced
def nearest_within(x: Value, bits: int) -> Value:
    if bits == FP16 and x.size == 32 and cpu.has("f16c"):
        return Value(x.builder, x.builder.fpext(x.builder.fptrunc(x.llvm, x.shaped(ir.HalfType())), x.llvm.type))
    form = _FORMATS[bits]
    binade = larger((x.recast() & x.like(-math.inf).recast()).recast(), form.smallest_normal)
    # Adding a number whose last bit is the format's quantum makes the hardware round to that quantum.
    shift = 1.5 * 2.0 ** _dropped(x, bits)
    rounded = fma(binade, -shift, fma(binade, shift, x))
    halfway_to_infinity = form.largest / (2 - 2.0**-bits) * (2 - 2.0 ** -(bits + 1))
    return where(x >= halfway_to_infinity, math.inf, rounded)


@traced
def stochastic_within(x: Value, bits: int, word: Value) -> Value:
    floor, largest = _FORMATS[bits].smallest_normal, _FORMATS[bits].largest
    # Subnormals have the spacing of the first binade, so they are lifted into it and rounded there.
    subnormal = x < floor
    rounded = stochastic(where(subnormal, x + floor, x), bits, word)
    rounded = where(subnormal, rounded - floor, rounded)
    return where(rounded > largest, math.inf, rounded)


def helper(arithmetic: precision.Arithmetic, ranged: bool) -> Traced:
    """One of the four above. It takes x and the stored bits, and then a word if it is stochastic."""
    if arithmetic.stochastic:
        return stochastic_within if ranged else stochastic
    return nearest_within if ranged else nearest


@traced
def noise(word: Value, index: Operand) -> Value:
    """The random bits of a step's index-th rounding: its one rounding word, times an odd multiplier.

    Each product is exactly uniform, and the multipliers are scattered so that a few are jointly uniform too.
    """
    key = (word.like(index) + 1) * 0x9E3779B1
    key = (key ^ (key >> 15)) * 0x85EBCA77
    return word * ((key ^ (key >> 13)) | 1)
