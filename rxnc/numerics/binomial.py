"""Binomial variates in vector lanes, for chances up to a half. Large means are approximate."""

from __future__ import annotations

from typing import Protocol

from rxnc.numerics.elementary import exp
from rxnc.numerics.operations import floor, sqrt
from rxnc.numerics.poisson import normal_pair
from rxnc.numerics.random import DETAIL, FIRING, minus_log, uniform64
from rxnc.numerics.values import Value
from rxnc.numerics.vectors import if_any, larger, looped, smaller, where

LARGE_MEAN = 20
_FAR_TAIL = 100  # which a smaller mean reaches with a chance below 1e-36


class Streams(Protocol):
    """Rows of words, as a trajectory's lanes have them."""

    def __getitem__(self, row: int, /) -> Value: ...
    def __setitem__(self, row: int, word: Value, /) -> None: ...


def binomial(trials: Value, chance: Value, streams: Streams) -> Value:
    variate, is_large = _uniform(streams), trials * chance >= LARGE_MEAN
    small = if_any(~is_large, [trials], lambda: [_inverted(where(is_large, 0, trials), chance, variate)])[0]

    def with_large() -> list[Value]:
        return [where(is_large, _expanded(trials, chance, normal_pair(variate, _uniform(streams))[0]), small)]

    return if_any(is_large, [small], with_large)[0]


def _uniform(streams: Streams) -> Value:
    variate, *after = uniform64(*(tuple(streams[first + n] for n in range(4)) for first in (FIRING, DETAIL)))
    for first, stream in zip((FIRING, DETAIL), after, strict=True):
        for n, word in enumerate(stream):
            streams[first + n] = word
    return variate


def _inverted(trials: Value, chance: Value, variate: Value) -> Value:
    """Exact: the masses are added up from 0."""
    odds = chance / (1.0 - chance)

    def further(tried: Value, count: Value, mass: Value, rest: Value) -> tuple[list[Value], Value]:
        goes_on = (rest > mass) & (trials > tried) & (tried < _FAR_TAIL)
        following = mass * odds * (trials - tried) * (1.0 / (tried + 1.0))
        return [tried + 1.0, where(goes_on, count + 1.0, count), following, rest - mass], goes_on

    none = exp(-trials * minus_log(1.0 - chance))
    return looped([trials.like(0), trials.like(0), none, variate], further)[1]


def _expanded(trials: Value, chance: Value, normal: Value) -> Value:
    """It has the binomial's mean and variance, rounding included, and its skew to first order."""
    mean, skew = trials * chance, (1.0 - chance * 2.0) * (1 / 6)
    deviation = sqrt(mean * (1.0 - chance) - 1 / 12 - skew * skew * 2.0)
    return smaller(larger(floor(mean + deviation * normal + skew * (normal * normal - 1.0) + 0.5), 0.0), trials)
