"""Random streams and variates. A stream is the four 32-bit words of a xoshiro128+ generator.

Each trajectory has three streams. FIRING gives the leading 32 bits of every variate, in all precisions.
DETAIL gives the further bits that fp64 needs. ROUNDING feeds stochastic rounding.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from llvmlite import ir

from rxnc.ir.precision import FP32, FP64
from rxnc.numerics import cpu
from rxnc.numerics.elementary import polynomial
from rxnc.numerics.instructions import odd_half, shifted_under, xor_of_three
from rxnc.numerics.values import F32, F64, I32, I64, Operand, Value, traced
from rxnc.numerics.vectors import fma, joined, shuffled, smaller, where

FIRING, DETAIL, ROUNDING = 0, 4, 8  # the first row of each, among a lane's words
STREAM_WORDS = 12
Stream = tuple[Value, Value, Value, Value]
Woven = Sequence[Value]  # FIRING and DETAIL as one stream of twice the lanes, so that a variate needs no shuffle


def _mix(x: Value) -> Value:
    """SplitMix64's finaliser, a bijection."""
    x = (x ^ (x >> 30)) * 0xBF58476D1CE4E5B9
    x = (x ^ (x >> 27)) * 0x94D049BB133111EB
    return x ^ (x >> 31)


@traced
def seeded(seed: Value, trajectory: Value, row: Operand) -> Stream:
    """A stream's start. It is one-to-one in (seed, trajectory), so no two trajectories share a stream."""
    key = _mix(seed + (seed.like(row) + 1) * 0x9E3779B97F4A7C15)
    low = _mix(key ^ _mix(trajectory + 1))
    high = _mix(key + low + 1)
    return low.to(I32), (low >> 32).to(I32), high.to(I32), (high >> 32).to(I32)


@traced
def draw(stream: Stream) -> tuple[Value, Stream]:
    """The next word, and the stream after it."""
    a, b, c, d = stream
    db = d ^ b
    return a + d, (a ^ db, xor_of_three(b, c, a), xor_of_three(b << 9, c, a), db.intrinsic("fshl", db, 11))


@traced
def drawn_back(stream: Stream) -> Stream:
    """The stream as it was before its last word."""
    a, b, c, d = stream
    db, mixed = d.intrinsic("fshr", d, 11), b ^ c
    first, second = a ^ db, mixed ^ (mixed << 9) ^ (mixed << 18) ^ (mixed << 27)
    return first, second, b ^ second ^ first, db ^ second


@traced
def to_uniform32(word: Value) -> Value:
    """An fp32 variate in (0, 1), from 31 bits so that small values keep their resolution."""
    scaled, scale = scaled_uniform32(word)
    return scaled * (1 / scale)


def scaled_uniform32(word: Value) -> tuple[Value, float]:
    """That variate times a power of two, and the power."""
    odd, factor = odd_half(word)
    scale = factor * 2.0**31
    return smaller(odd, scale * (1 - 2.0**-24)), scale


@traced
def uniform32(firing: Stream) -> tuple[Value, Stream]:
    word, firing = draw(firing)
    return to_uniform32(word), firing


@traced
def uniform64(firing: Stream, detail: Stream) -> tuple[Value, Stream, Stream]:
    """An fp64 variate in (0, 1): an odd multiple of 2^-53, from 52 bits."""
    high, firing = draw(firing)
    low, detail = draw(detail)
    bits = _in_pairs(_paired(high, low)) if high.width else (high.to(I64) << 32) | low.to(I64)
    return _to_uniform64(bits), firing, detail


def _to_uniform64(bits: Value) -> Value:
    return _from_one_to_two(bits) - (1 - 2.0**-53)


def _from_one_to_two(bits: Value) -> Value:
    return shifted_under(FP64.bias, bits, FP64.bits - FP64.stored_bits).recast()


def _paired(high: Value, low: Value) -> Value:
    """Each lane's two words side by side. Every CPU that Numba serves is little-endian."""
    return shuffled(joined([low, high]), (lane + half * low.width for lane in range(low.width) for half in (0, 1)))


def _in_pairs(words: Value) -> Value:
    return Value(words.builder, words.builder.bitcast(words.llvm, ir.VectorType(I64, words.width // 2)))


def woven(firing: Stream, detail: Stream) -> tuple[Value, ...]:
    return tuple(map(_paired, firing, detail))


def unwoven(stream: Woven) -> tuple[Value, ...]:
    """The words of FIRING, and then those of DETAIL."""
    return tuple(shuffled(word, range(half, word.width, 2)) for half in (1, 0) for word in stream)


def woven_uniform64(stream: Woven) -> tuple[Value, Stream]:
    """What `uniform64` takes from the two."""
    words, stream = draw(stream)
    return _to_uniform64(_in_pairs(words)), stream


def woven_one_plus_uniform(stream: Woven) -> tuple[Value, Stream]:
    """The same 52 bits as a number in [1, 2), which takes one instruction less."""
    words, stream = draw(stream)
    return _from_one_to_two(_in_pairs(words)), stream


def woven_where(mask: Value, yes: Woven, no: Woven) -> Woven:
    chosen = (where(mask, _in_pairs(new), _in_pairs(old)) for new, old in zip(yes, no, strict=True))
    return tuple(Value(mask.builder, mask.builder.bitcast(pairs.llvm, yes[0].llvm.type)) for pairs in chosen)


# Chebyshev fits, highest power first, for 1 + f in [sqrt(1/2), sqrt(2)].
# fp32: (f - log(1 + f)) / f^2, in f. fp64: (log(1 + f) - 2 s) / s^3, in s^2, where s = f / (2 + f).
_LOG32 = (
    -0.0878726549,
    0.14159647,
    -0.148347868,
    0.165884885,
    -0.199720497,
    0.250011477,
    -0.333336706,
    0.499999971,
)
_LOG64 = (
    0.14616449685043403,
    0.15331721600556042,
    0.18182889125261723,
    0.2222221113479508,
    0.28571428625975487,
    0.39999999999899505,
    0.666666666666667,
)


def _in_two_chains(x: Value, coefficients: Sequence[float]) -> Value:
    """A polynomial's odd and even powers side by side, which shortens a step's wait in fp32."""
    odd, even = coefficients[len(coefficients) % 2 :: 2], coefficients[1 - len(coefficients) % 2 :: 2]
    return fma(polynomial(x * x, odd), x, polynomial(x * x, even))


def around_one(u: Value, scale: float = 1.0) -> tuple[Value, Value]:
    """With a normal u = 2^n m, and m / scale within a factor of sqrt(2) of 1, it gives n 2^stored and m."""
    stored = (FP32 if u.size == 32 else FP64).stored_bits
    power = (u.recast() - u.like(math.sqrt(0.5) * scale).recast()) & -(1 << stored)
    return power.to(F32) if u.size == 32 else _power_as_double(power), (u.recast() - power).recast()


def begun_log(u: Value, scale: float = 1.0) -> tuple[Value, ...]:
    """The first half of `minus_log`. With u / scale = 2^n (1 + f), it gives n 2^stored and f; and in fp64, s too."""
    power, near_scale = around_one(u, scale)
    f = fma(near_scale, 1 / scale, -1.0)
    if u.size == 32:
        return power, f
    return power, f, f / fma(near_scale, 1 / scale, 1.0)


def _power_as_double(power: Value) -> Value:
    if power.width <= 1 or cpu.has("avx512dq"):
        return power.to(F64)
    # No instruction converts it. So its twelve bits, with the sign turned, go under a float whose last place is 2^52.
    zero = power.recast().like(2.0**104 + 2.0**63)
    return ((power >> FP64.stored_bits) ^ zero.recast()).recast() - zero


def finished_log(power: Value, f: Value, s: Value | None = None) -> Value:
    if s is None:
        stored, rest = FP32.stored_bits, fma(f * f, _in_two_chains(f, _LOG32), -f)
    else:
        stored, rest = FP64.stored_bits, fma(s, fma(-(s * s), polynomial(s * s, _LOG64), f), -f)
    return fma(power, -math.log(2) * 2.0**-stored, rest)


@traced
def minus_log(u: Value) -> Value:
    """-ln(u) for a normal u in (0, 1), within 3 ulp, and with the same bits on every CPU."""
    return finished_log(*begun_log(u))
