"""An exact sampler for each distribution, whole or between two bounds. Each lane has its own stream for them."""

from __future__ import annotations

from math import inf, nan, pi

from rxnc.ir.distributions import DISTRIBUTIONS
from rxnc.kernels import concave
from rxnc.kernels.concave import Concave, exp, expm1, log, log1p, offset_from_mode
from rxnc.kernels.memory import call, load_stream, store_stream
from rxnc.kernels.records import Order, Reals, Record, Unit, Words, inlined, jit, outlined
from rxnc.kernels.variates import variate
from rxnc.numerics.operations import ceil, cos, floor, from_c_library, sqrt
from rxnc.numerics.random import minus_log, seeded
from rxnc.numerics.vectors import integer, larger, smaller

atan, tan = map(from_c_library, ("atan", "tan"))

# A request is a distribution's number, or SEED.
KINDS = {name: kind for kind, name in enumerate(DISTRIBUTIONS)}
SEED = -1
_UNIFORM, _NORMAL, _LOGNORMAL, _EXPONENTIAL = (
    KINDS[name] for name in ("uniform", "normal", "lognormal", "exponential")
)
_GAMMA, _CHISQUARE, _RAYLEIGH, _LAPLACE = (KINDS[name] for name in ("gamma", "chisquare", "rayleigh", "laplace"))
_POISSON, _BINOMIAL, _BERNOULLI = (KINDS[name] for name in ("poisson", "binomial", "bernoulli"))
_FIRST_ROW = -17  # among a trajectory's streams; the sparse method has those above it
_DOMAINS = [
    [*((each.least, each.most, each.whole) for each in distribution.arguments.values()), (0, 0, False)][:2]
    for distribution in DISTRIBUTIONS.values()
]
_SMALL_MEAN = 30  # up to which a Poisson count is found by adding up its masses
_FEW_STAGES = 8
LARGE_SHAPE = 1e8  # from which the quick test of a gamma variate loses its digits


class Draws(Unit):
    law: Concave = Concave()
    domains: Reals = Reals(_DOMAINS)  # by (distribution, argument): its least and its most, and whether it is whole
    streams: Words = Words.per_lane(8, Order.BY_LANE)

    # Which stream SEED begins. A run's own has the site 0.
    seed: int = 0
    trajectory: int = 0
    site: int = 0

    first: float = 0.0
    second: float = 0.0  # 0 if there is none
    low: float = -inf
    high: float = inf
    value: float = 0.0  # NaN for bad arguments, which also set the next
    refused: bool = False


@jit
def draw_one(draws: Draws, request: int, lane: int) -> int:
    own, streams = draws.law.streams, draws.streams
    if request == SEED:
        for half in range(2):
            row = _FIRST_ROW - 2 * draws.site - half
            store_stream(streams, 8 * lane + 4 * half, seeded(draws.seed, draws.trajectory, row))
        return 0
    store_stream(own, 0, load_stream(streams, 8 * lane))
    store_stream(own, 4, load_stream(streams, 8 * lane + 4))
    is_fine = takes(draws, request, draws.first, draws.second) and draws.low <= draws.high
    draws.value = _drawn(draws, request) if is_fine else nan
    draws.refused |= draws.value != draws.value
    store_stream(streams, 8 * lane, load_stream(own, 0))
    store_stream(streams, 8 * lane + 4, load_stream(own, 4))
    return 0


@inlined
def begin_draws(draws: Draws, seed: int, trajectory: int, lane: int) -> None:
    if draws.entry:
        draws.seed, draws.trajectory = seed, trajectory
        call(draws, SEED, lane)


@inlined
def was_refused(draws: Draws) -> bool:
    """Whether any draw had bad arguments, since this was last asked."""
    refused, draws.refused = draws.refused, False
    return refused


@inlined
def takes(draws: Draws, kind: int, first: float, second: float) -> bool:
    return _is_within(draws, 6 * kind, first) and _is_within(draws, 6 * kind + 3, second)


@inlined
def _is_within(draws: Draws, at: int, x: float) -> bool:
    return draws.domains[at] <= x <= draws.domains[at + 1] and (not draws.domains[at + 2] or x == floor(x))


@inlined
def _drawn(draws: Draws, kind: int) -> float:
    law, first, second, low, high = draws.law, draws.first, draws.second, draws.low, draws.high
    if kind >= _POISSON:
        return _count(law, kind, first, second, ceil(larger(low, 0.0)), floor(high))
    if kind == _UNIFORM:
        u = variate(law.streams)
        return _clipped(first * (1 - u) + second * u, first, second) if first <= second else nan
    if kind == _LOGNORMAL:
        if not second:
            return _only(exp(first), low, high)
        return _clipped(exp(_centred(law, _NORMAL, first, second, log(larger(low, 0.0)), log(high))), low, high)
    if kind == _NORMAL or kind >= _LAPLACE:
        return _centred(law, kind, first, second, low, high)
    scale = second if kind == _GAMMA else 2.0 if kind == _CHISQUARE else first if kind == _RAYLEIGH else 1 / first
    if not scale:
        return _only(0.0, low, high)
    if not (high > 0 and low < inf):
        return nan
    least, most = larger(low, 0.0) / scale, high / scale
    return larger(low, 0.0) if least == most else _clipped(scale * _positive(law, kind, first, least, most), low, high)


@jit
def _clipped(x: float, low: float, high: float) -> float:
    """A NaN stays."""
    return smaller(high, larger(low, x))


@jit
def _only(x: float, low: float, high: float) -> float:
    """The one value of a law with no spread."""
    return x if low <= x <= high else nan


@outlined
def _exponential(law: Concave, most: float) -> float:
    u = variate(law.streams)
    return minus_log(u) if most == inf else -log1p(u * expm1(-most))


@outlined
def _normal(law: Concave) -> float:
    return sqrt(2 * minus_log(variate(law.streams))) * cos(2 * pi * variate(law.streams))


@outlined
def _centred(law: Concave, kind: int, centre: float, scale: float, low: float, high: float) -> float:
    if not scale:
        return _only(centre, low, high)
    if not (low < inf and high > -inf):
        return nan
    sign = 1.0 if high > centre else -1.0  # each law is symmetric
    near, far = (low, high) if sign > 0 else (high, low)
    least, most = sign * (near - centre) / scale, sign * (far - centre) / scale
    if least > 0:  # measured from the bound, so that a far centre costs no digits
        beyond = _tail(law, kind, least, (high - low) / scale) if least < inf else 0.0
        return _clipped(near + sign * scale * beyond, low, high)
    return _clipped(centre + sign * scale * _middle(law, kind, least, most), low, high)


@inlined
def _middle(law: Concave, kind: int, least: float, most: float) -> float:
    """With a scale of 1, between bounds that take in 0."""
    if kind == _NORMAL:
        law.law, law.mode = concave.NORMAL, 0.0
        return _normal(law) if least == -inf and most == inf else offset_from_mode(law, -least, most, 1.5)
    u = variate(law.streams)
    if kind == _LAPLACE:
        is_left = u * (expm1(least) + expm1(-most)) > expm1(least)
        return -_exponential(law, -least) if is_left else _exponential(law, most)
    return tan(atan(least) * u + atan(most) * (1 - u))


@inlined
def _tail(law: Concave, kind: int, least: float, span: float) -> float:
    """With a scale of 1, how far it is beyond a bound above 0."""
    if kind == _NORMAL:
        law.law, law.mode = concave.NORMAL, least
        return offset_from_mode(law, 0.0, span, 1.5)
    if kind == _LAPLACE:
        return _exponential(law, span)
    u = variate(law.streams)
    if least > 1:  # the angle is then measured from the far end, where it keeps its digits
        return 1 / tan(atan(1 / least) * u + atan(1 / (least + span)) * (1 - u)) - least
    return tan(atan(least) * u + atan(least + span) * (1 - u)) - least


@outlined
def _positive(law: Concave, kind: int, first: float, least: float, most: float) -> float:
    """With a scale of 1."""
    if kind == _EXPONENTIAL:
        return least + _exponential(law, most - least)
    if kind == _RAYLEIGH:
        return sqrt(least * least + 2 * _exponential(law, (most - least) * (most + least) / 2))
    shape = first if kind == _GAMMA else first / 2
    if least == 0 and most == inf and shape < LARGE_SHAPE:
        return _erlang(law, shape) if shape <= _FEW_STAGES and shape == floor(shape) else _gamma(law, shape)
    law.law, law.mode, law.mean = concave.LOG_GAMMA, _clipped(shape, least, most), shape
    below, above = log(law.mode) - log(least), log(most) - log(law.mode)
    return law.mode * exp(offset_from_mode(law, below, above, 1.5 / sqrt(larger(shape, 1.0))))


@inlined
def _erlang(law: Concave, stages: float) -> float:
    """A sum of exponential variates, with one logarithm."""
    product = 1.0
    for _ in range(integer(stages)):
        product *= variate(law.streams)
    return minus_log(product)


@inlined
def _gamma(law: Concave, shape: float) -> float:
    """By Marsaglia and Tsang (2000): the cube of a normal variate, thinned."""
    size = (shape if shape >= 1 else shape + 1) - 1 / 3
    while True:
        x = _normal(law)
        root = 1 + x / sqrt(9 * size)
        cube, u = root * root * root, variate(law.streams)
        if root > 0 and (u < 1 - 0.0331 * x * x * x * x or log(u) < x * x / 2 + size * (1 - cube + log(cube))):
            return size * cube if shape >= 1 else size * cube * exp(-_exponential(law, inf) / shape)


@outlined
def _count(law: Concave, kind: int, first: float, second: float, low: float, high: float) -> float:
    if kind == _BERNOULLI:
        return 1.0 if variate(law.streams) < first else 0.0
    if not (low <= high and low < 2.0**53):
        return nan
    if kind == _POISSON:
        return _poisson(law, first, low, high) if first else _only(0.0, low, high)
    if kind == _BINOMIAL:
        return _binomial(law, first, second, low, smaller(high, first))
    rate = -log1p(-first)
    if rate == inf:
        return _only(0.0, low, high)
    return smaller(low + floor(_exponential(law, rate * (high + 1 - low)) / rate), high)


@inlined
def _poisson(law: Concave, mean: float, low: float, high: float) -> float:
    if mean < _SMALL_MEAN and low == 0 and high == inf:
        count, mass, rest = 0.0, exp(-mean), variate(law.streams)
        while rest > mass and (count < mean or mass > 1e-17):
            count, rest, mass = count + 1, rest - mass, mass * mean / (count + 1)
        return count
    law.law, law.mode, law.mean = concave.POISSON, _clipped(floor(mean), low, high), mean
    return law.mode + offset_from_mode(law, law.mode - low, high - law.mode, ceil(1.5 * sqrt(mean)))


@inlined
def _binomial(law: Concave, trials: float, chance: float, low: float, high: float) -> float:
    if chance == 0 or chance == 1 or trials == 0:
        return _only(trials * chance, low, high)
    if low > high:
        return nan
    law.law, law.mode = concave.BINOMIAL, _clipped(floor((trials + 1) * chance), low, high)
    law.trials, law.mean, law.mean_failures = trials, trials * chance, trials * (1 - chance)
    return law.mode + offset_from_mode(law, law.mode - low, high - law.mode, ceil(1.5 * sqrt(law.mean * (1 - chance))))


class Batch(Record):
    """One draw for each of some trajectories, from a stream that is that draw's own."""

    seed: int = 0
    site: int = 0
    arguments: Reals = Reals()  # four for each, or for all
    stride: int = 0
    values: Reals = Reals()
    first: int = 0  # trajectory


class Starts(Unit):
    draws: Draws
    batch: Batch


@jit
def draw_many(starts: Starts, kind: int, count: int) -> int:
    draws, batch = starts.draws, starts.batch
    draws.seed, draws.site = batch.seed, batch.site
    for n in range(count):
        at, draws.trajectory = n * batch.stride, batch.first + n
        draws.first, draws.second = batch.arguments[at], batch.arguments[at + 1]
        draws.low, draws.high = batch.arguments[at + 2], batch.arguments[at + 3]
        call(draws, SEED, 0)
        call(draws, kind, 0)
        batch.values[n] = draws.value
    return 0
