"""The direct method's readings, which include each reaction's share of the rounded sums and of the variate."""

from __future__ import annotations

from math import inf

from rxnc.kernels.audit import EFFECTIVE, READ, ROUNDED, Audit, Auditor, move_on, place, read_rates, read_total
from rxnc.kernels.casting import Rounding, cast
from rxnc.kernels.direct.state import SUM_NOISE, Direct
from rxnc.kernels.memory import call
from rxnc.kernels.records import Unit, jit
from rxnc.numerics.random import to_uniform32
from rxnc.numerics.rounding import FP32, noise
from rxnc.numerics.stepping import below, product_down
from rxnc.numerics.vectors import double, single, whole

_WORDS = 2**32
_FINE_SHARE = 2.0**-16  # below which a variate of 24 bits is coarse


class DirectAuditor(Auditor):
    audit: Audit
    direct: Direct
    shares: Unit  # a `Shares`, if the selection is coarse


class Shares(Unit):
    audit: Audit
    sums: Rounding
    variate: Rounding
    published: bool


@jit
def audit_direct(auditor: DirectAuditor, request: int, lane: int) -> int:
    audit = auditor.audit
    if request == READ:
        read_rates(audit, lane, auditor.direct.rounding_word[lane])
        total = 0.0
        for n in range(audit.size):
            total += audit.job.rates[place(audit, lane, ROUNDED) + n]
        if auditor.shares.entry and 0 < total < inf:
            call(auditor.shares, lane, 0)
        read_total(audit, lane, total)
    move_on(auditor, audit, request, lane)
    return 0


@jit
def apply_shares(shares: Shares, lane: int, _: int) -> int:
    audit = shares.audit
    rates, sums = audit.job.rates, audit.interpreter.values
    rounded, effective = place(audit, lane, ROUNDED), place(audit, lane, EFFECTIVE)
    sums[0] = rates[rounded]
    for j in range(1, audit.size):
        unrounded = double(single(sums[j - 1] + rates[rounded + j]))
        sums[j] = _cast(shares, unrounded, shares.sums, j - 1)
        # The mean of a stochastic rounding is what went into it.
        rates[effective + j] = (unrounded if shares.sums.stochastic else sums[j]) - sums[j - 1]
    total = sums[audit.size - 1]
    coarse_variate = shares.published and shares.sums.bits != FP32
    for j in range(audit.size):
        lower = sums[j - 1] if j else 0.0
        share = (sums[j] - lower) / total
        if share > 0 and (coarse_variate or share < _FINE_SHARE):
            words = _words_below(shares, sums[j], total) if sums[j] < total else _WORDS
            words -= _words_below(shares, lower, total) if lower > 0 else 0
            rates[effective + j] *= words / _WORDS / share
    return 0


@jit
def _cast(shares: Shares, value: float, rounding: Rounding, index: int) -> float:
    return cast(value, rounding, noise(whole(shares.audit.interpreter.word), SUM_NOISE + index))


@jit
def _words_below(shares: Shares, boundary: float, total: float) -> int:
    """How many of the selection's random words give a target below this sum. Targets rise with the word."""
    low, high = 0, _WORDS
    while low < high:
        middle = (low + high) // 2
        if _target(shares, middle, total) < boundary:
            low = middle + 1
        else:
            high = middle
    return low


@jit
def _target(shares: Shares, word: int, total: float) -> float:
    variate = to_uniform32(whole(word))
    if shares.sums.bits == FP32:
        return double(variate * single(total))
    if not shares.published:
        return double(product_down(variate, single(total)))
    product = double(single(_cast(shares, double(variate), shares.variate, 0) * total))
    return below(_cast(shares, product, shares.sums, shares.audit.size))
