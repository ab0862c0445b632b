"""Exact rejection sampling from a log-concave law, between any two bounds, however far out in its tail.

A draw is an *offset* from the mode, and the *drop* is how far the logarithm of the density has fallen there. The
envelope is flat out to where the drop passes 1. Beyond, concavity keeps the density under the line through that point.
"""

from __future__ import annotations

import math
from math import inf, nan

from rxnc.kernels.records import Record, Words, jit, outlined
from rxnc.kernels.variates import variate
from rxnc.numerics.operations import floor, from_c_library
from rxnc.numerics.vectors import smaller

exp, expm1, lgamma, log, log1p = map(from_c_library, ("exp", "expm1", "lgamma", "log", "log1p"))
NORMAL, LOG_GAMMA, POISSON, BINOMIAL = range(4)  # the last two are of whole numbers
_HALF_LOG_TAU = math.log(2 * math.pi) / 2
_TRIALS = 10_000  # of which about one in two is accepted; if none is, the arguments are beyond fp64


class Concave(Record):
    streams: Words = Words.scratch(8)  # of the lane that draws
    law: int = NORMAL
    mode: float = 0.0  # within the bounds; for the logarithm of a gamma variate, that variate there
    mean: float = 0.0  # or the gamma's shape
    # Of a binomial.
    trials: float = 0.0
    mean_failures: float = 0.0


@jit
def _log_poisson(count: float, mean: float) -> float:
    """Stirling's series is taken from 32, where its next term is below 1e-16."""
    if count < 32:
        return count * log(mean) - mean - lgamma(count + 1)
    excess, square = (mean - count) / count, 1 / (count * count)
    deviance = count * (log1p(excess) - excess) if abs(excess) < 0.5 else count * (log(mean) - log(count) + 1) - mean
    tail = (1 / 12 - (1 / 360 - (1 / 1260 - square / 1680) * square) * square) / count
    return deviance - _HALF_LOG_TAU - log(count) / 2 - tail


@outlined
def _drop(law: Concave, offset: float) -> float:
    if law.law == NORMAL:
        return offset * (law.mode + offset / 2)
    if law.law == LOG_GAMMA:
        if abs(offset) < 1e-3:  # where the two terms below cancel
            curve = offset * (1 / 2 + offset * (1 / 6 + offset * (1 / 24 + offset / 120)))
            return (law.mode - law.mean + law.mode * curve) * offset
        rise = law.mode * expm1(offset) if offset < 500 else exp(log(law.mode) + offset)
        return rise - law.mean * offset
    drop = _log_poisson(law.mode, law.mean) - _log_poisson(law.mode + offset, law.mean)
    if law.law == BINOMIAL:  # successes and failures are two Poisson counts, given their sum
        failures = law.trials - law.mode
        drop += _log_poisson(failures, law.mean_failures) - _log_poisson(failures - offset, law.mean_failures)
    return drop


@outlined
def _side(law: Concave, sign: float, reach: float, guess: float) -> tuple[float, float, float]:
    """The flat part's width; and the drop at its end, and the envelope's area beyond it."""
    whole, width = law.law >= POISSON, smaller(guess, reach)
    while width < reach and _drop(law, sign * width) < 1:
        width = smaller(2 * width, reach)
    while True:
        half = floor(width / 2) if whole else width / 2
        if not (half > 0 and _drop(law, sign * half) > 1):
            break
        width = half
    if width == reach:
        return width, inf, 0.0
    drop = _drop(law, sign * width)
    return width, drop, exp(-drop) / (expm1(drop / width) if whole else drop / width)


@outlined
def offset_from_mode(law: Concave, below: float, above: float, deviation: float) -> float:
    """At most this far on either side. `deviation` is a guess, and is whole for a law of whole numbers."""
    whole = law.law >= POISSON
    left, left_drop, left_area = _side(law, -1.0, below, deviation)
    right, right_drop, right_area = _side(law, 1.0, above, deviation)
    flat = left + right + whole
    for _ in range(_TRIALS):
        place, height = variate(law.streams) * (flat + left_area + right_area), 0.0
        if place <= flat:
            offset = (floor(place) if whole else place) - left
        else:
            is_left = place < flat + left_area
            width, drop = (left, left_drop) if is_left else (right, right_drop)
            beyond = -log(variate(law.streams)) * width / drop
            offset = width + (floor(beyond) + 1 if whole else beyond)
            height = drop * offset / width
            if is_left:
                offset = -offset
        if -below <= offset <= above and not log(variate(law.streams)) > height - _drop(law, offset):
            return offset
    return nan
