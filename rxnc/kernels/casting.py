"""Rounding for scalar code that learns its arithmetic at run time."""

from __future__ import annotations

from typing import Any

from rxnc.numerics.layout import RANDOM, RANGED
from rxnc.numerics.rounding import BF16, FP16, FP32, nearest, nearest_within, stochastic, stochastic_within
from rxnc.numerics.vectors import double, jit, single


@jit
def cast(x: float, code: int, word: Any, floor: float) -> float:
    """x in the format that `code` names. With RANGED, x >= 0 and the format's range starts at `floor`."""
    bits = code & (RANDOM - 1)
    if bits == 52:
        return x
    if bits == FP32:
        return double(single(x)) if code & RANGED else nearest(x, FP32)
    if code & RANGED:
        if code & RANDOM:
            return stochastic_within(x, FP16, word, floor) if bits == FP16 else stochastic_within(x, BF16, word, floor)
        return nearest_within(x, FP16, floor) if bits == FP16 else nearest_within(x, BF16, floor)
    if code & RANDOM:
        return stochastic(x, FP16, word) if bits == FP16 else stochastic(x, BF16, word)
    return nearest(x, FP16) if bits == FP16 else nearest(x, BF16)
