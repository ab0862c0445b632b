"""Uniform, Poisson and binomial variates, from the streams of a single lane."""

from __future__ import annotations

import math

from rxnc.kernels.memory import load_stream, store_stream
from rxnc.kernels.records import Words, inlined, jit
from rxnc.numerics.operations import exp, floor, from_c_library, sqrt
from rxnc.numerics.random import DETAIL, FIRING, uniform64
from rxnc.numerics.vectors import integer

log, log1p = from_c_library("log"), from_c_library("log1p")
_HALF_LOG_TAU = math.log(2 * math.pi) / 2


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
def poisson(streams: Words, mean: float) -> float:
    """By inversion for a small mean, and else by Hormann's transformed rejection (1993)."""
    if not mean > 0:
        return 0.0
    if mean < 10:
        k, mass, rest = 0.0, exp(-mean), variate(streams)
        while rest > mass > 0:
            k, rest, mass = k + 1, rest - mass, mass * mean / (k + 1)
        return k
    b = 0.931 + 2.53 * sqrt(mean)
    a = 0.02483 * b - 0.059
    while True:
        u, v = variate(streams) - 0.5, variate(streams)
        edge = 0.5 - abs(u)
        k = floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return k
        if k >= 0 and (edge >= 0.013 or v <= edge):
            height = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)
            if log(height) <= _log_mass(k, mean):
                return k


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
