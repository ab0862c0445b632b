"""Draws that are made ahead, a batch at a time, where their arguments stay the same for a whole trajectory.

The common distributions are drawn in vectors. A batch keeps those of its candidates that are accepted and lie between
the bounds. The others are drawn one by one, as is a formula of draws from other stocks. Those batches start small,
since a short trajectory needs few.

If a batch keeps none, the stock is *closed*. The trajectory's further values then come from `kernels.draws`, which
reaches any tail and names bad arguments.
"""

from __future__ import annotations

from math import inf, nan, pi

from rxnc.kernels.draws import KINDS, LARGE_SHAPE, takes, was_refused
from rxnc.kernels.interpreter import Interpreter
from rxnc.kernels.job import Job
from rxnc.kernels.lanes import Lanes
from rxnc.kernels.memory import Rows, call, in_vectors, load_stream, store_stream
from rxnc.kernels.records import Indices, Longs, Order, Reals, Unit, Words, inlined, jit, outlined
from rxnc.kernels.variates import SIDE_BY_SIDE, STREAM, WORDS_SIDE_BY_SIDE, log1p, seed_side_by_side
from rxnc.numerics.elementary import sine_and_cosine
from rxnc.numerics.operations import exp, floor, sqrt
from rxnc.numerics.random import minus_log, uniform64
from rxnc.numerics.values import Value, traced
from rxnc.numerics.vectors import larger, smaller, where

_IN_VECTORS = [KINDS[name] for name in ("uniform", "exponential", "normal", "lognormal", "gamma", "geometric")]
_UNIFORM, _EXPONENTIAL, _NORMAL, _LOGNORMAL, _GAMMA, _GEOMETRIC = _IN_VECTORS
_VECTOR_KINDS = sum(1 << kind for kind in _IN_VECTORS)  # a bit for each
FORMULA = len(KINDS)  # in place of a kind
BEGIN = -1  # any other request is a stock, to fill
BATCH = 64
_ROWS = BATCH // SIDE_BY_SIDE
_ARGUMENTS = 4
_CLOSED = -1
_FIRST_ROW = -(2**60)  # among a trajectory's streams; `kernels.draws` has those above it


class Stocks(Unit):
    job: Job
    lanes: Lanes
    interpreter: Interpreter
    count: int

    # By stock.
    kind: Indices
    argument_rows: Indices  # among the constants: two of the distribution's, and the two bounds
    program: Indices  # of a formula
    part_start: Indices
    parts: Indices  # the stocks of its draws

    streams: Words = Words.per_lane(WORDS_SIDE_BY_SIDE, Order.BY_LANE)
    left: Longs  # a row for each stock
    size: Longs  # likewise: of its last batch, if that was drawn one by one
    values: Reals  # a batch for each (lane, stock)
    candidates: Reals = Reals.scratch(BATCH)  # NaN if rejected


@inlined
def from_stock(stocks: Stocks, stock: int, lane: int) -> float:
    """NaN if it is closed."""
    width = stocks.lanes.width
    if stocks.left[stock * width + lane] == 0:
        call(stocks, stock, lane)
    value = next_in_stock(stocks, stock, lane, width)
    if value == value:
        use_up(stocks, stock, lane, width)
    return value


@inlined
def next_in_stock(stocks: Stocks, stock: int, lane: int, width: int) -> float:
    """It stays there. NaN if there is none."""
    left = stocks.left[stock * width + lane]
    return stocks.values[(lane * stocks.count + stock) * BATCH + left - 1] if left > 0 else nan


@inlined
def use_up(stocks: Stocks, stock: int, lane: int, width: int) -> None:
    stocks.left[stock * width + lane] -= 1


@jit
def restock(stocks: Stocks, request: int, lane: int) -> int:
    width = stocks.lanes.width
    if request == BEGIN:
        trajectory = stocks.lanes.trajectory[lane]
        seed_side_by_side(stocks.streams, lane * WORDS_SIDE_BY_SIDE, stocks.job.seed, trajectory, _FIRST_ROW)
        for stock in range(stocks.count):
            stocks.left[stock * width + lane] = stocks.size[stock * width + lane] = 0
    elif _VECTOR_KINDS >> stocks.kind[request] & 1:
        stocks.left[request * width + lane] = _fill_in_vectors(stocks, request, lane) or _CLOSED
    else:
        stocks.left[request * width + lane] = _fill_one_by_one(stocks, request, lane) or _CLOSED
    return 0


@inlined
def _argument(stocks: Stocks, stock: int, n: int, lane: int) -> float:
    return stocks.lanes.constants[stocks.argument_rows[stock * _ARGUMENTS + n] * stocks.lanes.width + lane]


@outlined
def _fill_one_by_one(stocks: Stocks, stock: int, lane: int) -> int:
    """Returns how many it kept."""
    at, start = stock * stocks.lanes.width + lane, (lane * stocks.count + stock) * BATCH
    size = stocks.size[at] = smaller(2 * stocks.size[at] + 1, BATCH)
    for n in range(size):
        value = _by_formula(stocks, stock, lane) if stocks.kind[stock] == FORMULA else _drawn(stocks, stock, lane)
        if value != value:
            return n
        stocks.values[start + n] = value
    return size


@inlined
def _by_formula(stocks: Stocks, stock: int, lane: int) -> float:
    """NaN if one of its draws' stocks is closed. A value that is NaN must fail in its turn, so it becomes -inf."""
    machine, first = stocks.interpreter, stocks.part_start[stock]
    for n in range(stocks.part_start[stock + 1] - first):
        machine.stocked[n] = from_stock(stocks, stocks.parts[first + n], lane)
        if machine.stocked[n] != machine.stocked[n]:
            return nan
    call(machine, stocks.program[stock], lane)
    return larger(machine.values[0], -inf)


@inlined
def _drawn(stocks: Stocks, stock: int, lane: int) -> float:
    """NaN for bad arguments, which the draw that takes its place will name."""
    draws = stocks.interpreter.draws
    draws.first, draws.second = _argument(stocks, stock, 0, lane), _argument(stocks, stock, 1, lane)
    draws.low, draws.high = _argument(stocks, stock, 2, lane), _argument(stocks, stock, 3, lane)
    call(draws, stocks.kind[stock], lane)
    return nan if was_refused(draws) else draws.value


@inlined
def _fill_in_vectors(stocks: Stocks, stock: int, lane: int) -> int:
    """Returns how many it kept."""
    kind, first, second = stocks.kind[stock], _argument(stocks, stock, 0, lane), _argument(stocks, stock, 1, lane)
    if not takes(stocks.interpreter.draws, kind, first, second) or (kind == _GAMMA and first >= LARGE_SHAPE):
        return 0
    low, high = _argument(stocks, stock, 2, lane), _argument(stocks, stock, 3, lane)
    if kind == _UNIFORM:
        low, high = first, second
    _draw_candidates(stocks, kind, first, second, lane)
    start, kept = (lane * stocks.count + stock) * BATCH, 0
    for n in range(BATCH):
        value = stocks.values[start + kept] = stocks.candidates[n]
        kept += (low <= value) & (value <= high)
    return kept


@inlined
def _draw_candidates(stocks: Stocks, kind: int, first: float, second: float, lane: int) -> None:
    words, candidates = in_vectors(stocks.streams, SIDE_BY_SIDE), in_vectors(stocks.candidates, SIDE_BY_SIDE)
    own = lane * 2 * STREAM
    for row in range(_ROWS):
        if kind == _UNIFORM:
            u = _uniform(words, own)
            candidates[row] = first * (1.0 - u) + second * u
            continue
        if kind == _EXPONENTIAL:
            candidates[row] = minus_log(_uniform(words, own)) / first
            continue
        if kind == _GEOMETRIC:
            candidates[row] = floor(minus_log(_uniform(words, own)) / -log1p(-first))
            continue
        if row % 2 == 0:
            candidates[row], candidates[row + 1] = _two_normals(_uniform(words, own), _uniform(words, own))
        normal = candidates[row]
        if kind == _NORMAL:
            candidates[row] = first + second * normal
        elif kind == _LOGNORMAL:
            candidates[row] = exp(first + second * normal)
        else:
            gamma = _gamma(first if first >= 1 else first + 1, normal, _uniform(words, own))
            if first < 1:
                gamma = gamma * exp(minus_log(_uniform(words, own)) / -first)
            candidates[row] = second * gamma


@traced
def _uniform(words: Rows, first: Value) -> Value:
    u, leading, further = uniform64(load_stream(words, first), load_stream(words, first + STREAM))
    store_stream(words, first, leading)
    store_stream(words, first + STREAM, further)
    return u


@traced
def _two_normals(for_radius: Value, for_angle: Value) -> tuple[Value, Value]:
    """By Box and Muller."""
    radius, (sine, cosine) = sqrt(2 * minus_log(for_radius)), sine_and_cosine(2 * pi * for_angle)
    return radius * sine, radius * cosine


@traced
def _gamma(shape: Value, normal: Value, u: Value) -> Value:
    """One trial of Marsaglia and Tsang's, for a shape of 1 or more."""
    size = shape - 1 / 3
    root = 1 + normal * (1 / sqrt(9 * size))
    cube = root * root * root
    is_accepted = minus_log(u) > normal * normal * -0.5 + (cube - 1 + 3 * minus_log(root)) * size
    return where((root > 0) & is_accepted, cube * size, nan)
