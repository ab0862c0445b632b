"""Draws a batch of *candidates* from one distribution, in vectors and with no regard to its bounds."""

from __future__ import annotations

from math import nan, pi

from rxnc.kernels.draws import KINDS, LARGE_SHAPE
from rxnc.kernels.memory import Rows, in_vectors, load_stream, store_stream
from rxnc.kernels.records import Order, Reals, Record, Words, inlined, outlined
from rxnc.kernels.variates import SIDE_BY_SIDE, STREAM, WORDS_SIDE_BY_SIDE, log1p
from rxnc.numerics.elementary import sine_and_cosine
from rxnc.numerics.operations import copysign, exp, floor, sqrt
from rxnc.numerics.poisson import normal_pair
from rxnc.numerics.random import minus_log, uniform64
from rxnc.numerics.values import Value, traced
from rxnc.numerics.vectors import greatest, smaller, where

BATCH = 64
ROWS = BATCH // SIDE_BY_SIDE
_UNIFORM, _NORMAL, _LOGNORMAL = (KINDS[name] for name in ("uniform", "normal", "lognormal"))
_GAMMA, _CHISQUARE, _LAPLACE, _CAUCHY = (KINDS[name] for name in ("gamma", "chisquare", "laplace", "cauchy"))
_EXPONENTIAL, _RAYLEIGH, _GEOMETRIC = (KINDS[name] for name in ("exponential", "rayleigh", "geometric"))
_POISSON, _BINOMIAL, _BERNOULLI = (KINDS[name] for name in ("poisson", "binomial", "bernoulli"))
_FROM_NORMALS = 1 << _NORMAL | 1 << _LOGNORMAL | 1 << _GAMMA  # a bit for each
_PAIR = 2 * SIDE_BY_SIDE  # of rows
_LARGE_MEAN = 500  # a little beyond which a binomial's mass at 0 would underflow
_NEGLIGIBLE_MASS = 1e-17


class Candidates(Record):
    streams: Words = Words.per_lane(WORDS_SIDE_BY_SIDE, Order.BY_LANE)
    values: Reals = Reals.scratch(BATCH)  # NaN if rejected


@inlined
def suits_vectors(kind: int, first: float, second: float) -> bool:
    """Whether a distribution with these arguments can be drawn here."""
    if kind == _POISSON:
        return first <= _LARGE_MEAN
    if kind == _BINOMIAL:
        return first * smaller(second, 1 - second) <= _LARGE_MEAN
    return first < LARGE_SHAPE or (kind != _GAMMA and kind != _CHISQUARE)


@inlined
def draw_candidates(candidates: Candidates, kind: int, first: float, second: float, lane: int) -> None:
    words, values = in_vectors(candidates.streams, SIDE_BY_SIDE), in_vectors(candidates.values, SIDE_BY_SIDE)
    own = lane * 2 * STREAM
    if kind == _CHISQUARE:
        kind, first, second = _GAMMA, first / 2, 2.0
    for row in range(ROWS):
        values[row] = _uniform(words, own)
    if kind == _UNIFORM:
        for row in range(ROWS):
            values[row] = _between(first, second, values[row])
    elif kind == _BERNOULLI:
        for row in range(ROWS):
            values[row] = _one_if(values[row] < first, values[row])
    elif kind == _POISSON:
        _add_up_masses(candidates, exp(-first), first, 0.0)
    elif kind == _BINOMIAL:
        _to_binomials(candidates, first, second)
    elif kind == _CAUCHY:
        for row in range(ROWS):
            values[row] = first + second * _tangent(pi * (values[row] - 0.5))
    elif _FROM_NORMALS >> kind & 1:
        _from_normals(candidates, kind, first, second, own)
    else:
        _from_exponentials(candidates, kind, first, second, own)


@inlined
def _from_exponentials(candidates: Candidates, kind: int, first: float, second: float, own: int) -> None:
    words, values = in_vectors(candidates.streams, SIDE_BY_SIDE), in_vectors(candidates.values, SIDE_BY_SIDE)
    rate = -log1p(-first) if kind == _GEOMETRIC else first
    for row in range(ROWS):
        exponential = minus_log(values[row])
        if kind == _EXPONENTIAL:
            values[row] = exponential / rate
        elif kind == _GEOMETRIC:
            values[row] = floor(exponential / rate)
        elif kind == _RAYLEIGH:
            values[row] = first * sqrt(2 * exponential)
        elif kind == _LAPLACE:
            values[row] = first + second * copysign(exponential, _uniform(words, own) - 0.5)


@inlined
def _from_normals(candidates: Candidates, kind: int, first: float, second: float, own: int) -> None:
    words, values = in_vectors(candidates.streams, SIDE_BY_SIDE), in_vectors(candidates.values, SIDE_BY_SIDE)
    for pair in range(ROWS // 2):
        values[2 * pair], values[2 * pair + 1] = normal_pair(values[2 * pair], values[2 * pair + 1])
    for row in range(ROWS):
        normal = values[row]
        if kind == _NORMAL:
            values[row] = first + second * normal
        elif kind == _LOGNORMAL:
            values[row] = exp(first + second * normal)
        else:
            gamma = _gamma(first if first >= 1 else first + 1, normal, _uniform(words, own))
            if first < 1:
                gamma = gamma * exp(minus_log(_uniform(words, own)) / -first)
            values[row] = second * gamma


@inlined
def _to_binomials(candidates: Candidates, trials: float, chance: float) -> None:
    """It counts the rarer of the two outcomes."""
    rarer = smaller(chance, 1 - chance)
    odds = rarer / (1 - rarer)
    _add_up_masses(candidates, exp(trials * log1p(-rarer)), trials * odds, odds)
    if rarer != chance:
        for n in range(BATCH):
            candidates.values[n] = trials - candidates.values[n]


@outlined
def _add_up_masses(candidates: Candidates, mass: float, ratio: float, fall: float) -> None:
    """From uniform variates to counts. Their mass at 0 is given, and each is (ratio - fall k) / (k + 1) of the last."""
    pairs = in_vectors(candidates.values, _PAIR)
    for n in range(ROWS // 2):
        u = pairs[n]
        counts, largest = u * 0.0, greatest(u)
        k, own_mass, so_far = 0.0, mass, mass
        while so_far < largest:
            own_mass *= (ratio - fall * k) / (k + 1)
            if own_mass < _NEGLIGIBLE_MASS and so_far > 0.5:
                break
            counts = counts + _one_if(u > so_far, u)
            k, so_far = k + 1, so_far + own_mass
        pairs[n] = counts


@traced
def _uniform(words: Rows, first: Value) -> Value:
    u, leading, further = uniform64(load_stream(words, first), load_stream(words, first + STREAM))
    store_stream(words, first, leading)
    store_stream(words, first + STREAM, further)
    return u


@traced
def _between(low: Value, high: Value, u: Value) -> Value:
    value = low * (1.0 - u) + high * u
    return where((value >= low) & (value <= high), value, nan)


@traced
def _one_if(mask: Value, like: Value) -> Value:
    return where(mask, like.like(1), 0)


@traced
def _tangent(angle: Value) -> Value:
    sine, cosine = sine_and_cosine(angle)
    return sine / cosine


@traced
def _gamma(shape: Value, normal: Value, u: Value) -> Value:
    """One trial of Marsaglia and Tsang's, for a shape of 1 or more."""
    size = shape - 1 / 3
    root = 1 + normal * (1 / sqrt(9 * size))
    cube = root * root * root
    is_accepted = minus_log(u) > normal * normal * -0.5 + (cube - 1 + 3 * minus_log(root)) * size
    return where((root > 0) & is_accepted, cube * size, nan)
