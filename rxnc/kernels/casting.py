"""Rounding for scalar code that learns its arithmetic at run time."""

from __future__ import annotations

from typing import NewType

from rxnc.kernels.records import Record, jit
from rxnc.numerics.rounding import BF16, FP16, FP32, FP64, nearest, nearest_within, stochastic, stochastic_within
from rxnc.numerics.vectors import double, single

Word = NewType("Word", int)  # 32 random bits


class Rounding(Record):
    bits: int  # that the format stores
    stochastic: bool
    ranged: bool  # whether the format's range is kept too


@jit
def cast(x: float, rounding: Rounding, word: Word) -> float:
    """A ranged rounding needs x >= 0."""
    bits = rounding.bits
    if bits == FP64:
        return x
    if bits == FP32:
        return double(single(x)) if rounding.ranged else nearest(x, FP32)
    if rounding.ranged:
        if rounding.stochastic:
            return stochastic_within(x, FP16, word) if bits == FP16 else stochastic_within(x, BF16, word)
        return nearest_within(x, FP16) if bits == FP16 else nearest_within(x, BF16)
    if rounding.stochastic:
        return stochastic(x, FP16, word) if bits == FP16 else stochastic(x, BF16, word)
    return nearest(x, FP16) if bits == FP16 else nearest(x, BF16)
