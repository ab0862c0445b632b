"""Uniform, Poisson and binomial variates, from the streams of a single lane."""

from __future__ import annotations

import math

from rxnc.kernels.memory import load_stream, store_stream
from rxnc.kernels.records import Words, inlined, jit
from rxnc.numerics.operations import exp, floor, from_c_library, sqrt
from rxnc.numerics.random import DETAIL, FIRING, seeded, uniform64
from rxnc.numerics.vectors import integer, larger

log, log1p, erfc = map(from_c_library, ("log", "log1p", "erfc"))
SIDE_BY_SIDE = 8  # streams for a batch of variates, on every CPU, so that a seed means one result
STREAM = 4  # words
WORDS_SIDE_BY_SIDE = 2 * STREAM * SIDE_BY_SIDE  # for the leading bits, and for the further ones
_ROOT_HALF = math.sqrt(0.5)
_HALF_LOG_TAU = math.log(2 * math.pi) / 2


@jit
def seed_side_by_side(words: Words, start: int, seed: int, trajectory: int, first_row: int) -> None:
    """Among the trajectory's streams, these take the rows from the first downwards."""
    for n in range(2 * SIDE_BY_SIDE):
        first = start + n // SIDE_BY_SIDE * STREAM * SIDE_BY_SIDE + n % SIDE_BY_SIDE
        store_stream(words, first, seeded(seed, trajectory, first_row - n), SIDE_BY_SIDE)


@inlined
def variate(streams: Words) -> float:
    u, firing, detail = uniform64(load_stream(streams, FIRING), load_stream(streams, DETAIL))
    store_stream(streams, FIRING, firing)
    store_stream(streams, DETAIL, detail)
    return u


@jit
def _log_mass(k: float, mean: float) -> float:
    """ln P(k). Stirling's series is taken at 16 or more, where its next term is below 1e-11."""
    n, product = k, 1.0
    while n < 16:
        n += 1
        product *= n / mean
    tail = (1 / 12 - (1 / 360 - 1 / (1260 * n * n)) / (n * n)) / n
    return n * log1p((mean - n) / n) + (n - mean) - _HALF_LOG_TAU - tail + log(product / sqrt(n))


@jit
def summed_poisson(mean: float, normal: float) -> float:
    """The count at the quantile of a normal variate, by adding up the masses within ten deviations."""
    reach = 10 * sqrt(mean) + 20
    count = floor(larger(mean - reach, 0.0))
    mass, rest = exp(_log_mass(count, mean) if count else -mean), erfc(normal * -_ROOT_HALF) / 2
    while rest > mass and count < mean + reach:
        count, rest, mass = count + 1, rest - mass, mass * (mean / (count + 1))
    return count


@jit
def heads(streams: Words, tosses: float) -> float:
    """Binomial(tosses, 1/2): from a variate's bits if they are enough, and else by Hormann's BTRS (1993)."""
    if tosses <= 32:
        count, bits = 0.0, integer(variate(streams) * 2.0**32) if tosses else 0
        for toss in range(integer(tosses)):
            count += (bits >> toss) & 1
        return count
    mean, deviation, mode = tosses / 2, sqrt(tosses) / 2, floor(tosses / 2)
    b = 1.15 + 2.53 * deviation
    a = 0.0248 * b - 0.0823
    while True:
        u, v = variate(streams) - 0.5, variate(streams)
        edge = 0.5 - abs(u)
        k = floor((2 * a / edge + b) * u + mean + 0.5)
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return k
        if 0 <= k <= tosses:
            # Heads and tails are two Poisson counts, given their sum.
            peak = _log_mass(mode, mean) + _log_mass(tosses - mode, mean)
            height = v * (2.83 + 5.1 / b) * deviation / (a / (edge * edge) + b)
            if log(height) <= _log_mass(k, mean) + _log_mass(tosses - k, mean) - peak:
                return k
