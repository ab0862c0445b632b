"""Draws that are made ahead, a batch at a time, where their arguments stay the same for a whole trajectory.

Most are drawn in vectors. A batch keeps those of its candidates that are accepted and lie between the bounds. Where the
arguments are too large for that, they are drawn one by one. Those batches start small, since a short trajectory needs
few, and so do those of a formula, whose draws come from other stocks.

If a batch keeps none, the stock is *closed*. The trajectory's further values then come from `kernels.draws`, which
reaches any tail and names bad arguments.
"""

from __future__ import annotations

from math import inf, nan

from rxnc.kernels.candidates import BATCH, Candidates, draw_candidates, suits_vectors
from rxnc.kernels.draws import KINDS, takes
from rxnc.kernels.formulas import Formulas
from rxnc.kernels.interpreter import Interpreter
from rxnc.kernels.job import Job
from rxnc.kernels.lanes import Lanes
from rxnc.kernels.memory import call
from rxnc.kernels.records import Indices, Longs, Reals, Unit, inlined, jit, outlined
from rxnc.kernels.variates import WORDS_SIDE_BY_SIDE, seed_side_by_side
from rxnc.numerics.vectors import larger, smaller

FORMULA = len(KINDS)  # in place of a kind
BEGIN = -1  # any other request is a stock, to fill
_ARGUMENTS = 4
_CLOSED = -1
_FIRST_ROW = -(2**60)  # among a trajectory's streams; `kernels.draws` has those above it


class Stocks(Unit):
    job: Job
    lanes: Lanes
    interpreter: Interpreter
    candidates: Candidates = Candidates()
    formulas: Formulas
    count: int

    # By stock.
    kind: Indices
    argument_rows: Indices  # among the constants: two of the distribution's, and the two bounds
    program: Indices  # of a formula
    part_start: Indices
    parts: Indices  # the stocks of its draws

    left: Longs  # a row for each stock
    size: Longs  # likewise: of its last batch, if those start small
    values: Reals  # a batch for each (lane, stock)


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
    return stocks.values[_start_of(stocks, stock, lane) + left - 1] if left > 0 else nan


@inlined
def _start_of(stocks: Stocks, stock: int, lane: int) -> int:
    return (lane * stocks.count + stock) * BATCH


@inlined
def use_up(stocks: Stocks, stock: int, lane: int, width: int) -> None:
    stocks.left[stock * width + lane] -= 1


@jit
def restock(stocks: Stocks, request: int, lane: int) -> int:
    width = stocks.lanes.width
    if request == BEGIN:
        streams, trajectory = stocks.candidates.streams, stocks.lanes.trajectory[lane]
        seed_side_by_side(streams, lane * WORDS_SIDE_BY_SIDE, stocks.job.seed, trajectory, _FIRST_ROW)
        for stock in range(stocks.count):
            stocks.left[stock * width + lane] = stocks.size[stock * width + lane] = 0
    elif stocks.kind[request] == FORMULA:
        stocks.left[request * width + lane] = _fill_by_formula(stocks, request, lane) or _CLOSED
    else:
        stocks.left[request * width + lane] = _fill_by_drawing(stocks, request, lane) or _CLOSED
    return 0


@inlined
def _argument(stocks: Stocks, stock: int, n: int, lane: int) -> float:
    return stocks.lanes.constants[stocks.argument_rows[stock * _ARGUMENTS + n] * stocks.lanes.width + lane]


@inlined
def _next_size(stocks: Stocks, stock: int, lane: int) -> int:
    at = stock * stocks.lanes.width + lane
    stocks.size[at] = smaller(2 * stocks.size[at] + 1, BATCH)
    return stocks.size[at]


@outlined
def _fill_by_formula(stocks: Stocks, stock: int, lane: int) -> int:
    """Returns how many it kept. A value that is NaN must fail in its turn, so it becomes -inf."""
    formulas, first, size = stocks.formulas, stocks.part_start[stock], _next_size(stocks, stock, lane)
    for part in range(stocks.part_start[stock + 1] - first):
        size = _take_for_formula(stocks, stocks.parts[first + part], lane, part * BATCH, size)
    formulas.size = size
    call(formulas, stocks.program[stock], lane)
    start = _start_of(stocks, stock, lane)
    for n in range(size):
        stocks.values[start + n] = larger(formulas.drawn[n], -inf)
    return size


@inlined
def _take_for_formula(stocks: Stocks, stock: int, lane: int, place: int, wanted: int) -> int:
    """Returns how many it got, which is fewer if the stock closes."""
    at, start, got = stock * stocks.lanes.width + lane, _start_of(stocks, stock, lane), 0
    while got < wanted and stocks.left[at] != _CLOSED:
        count = smaller(stocks.left[at], wanted - got)
        left = stocks.left[at] = stocks.left[at] - count
        for n in range(count):
            stocks.formulas.drawn[place + got + n] = stocks.values[start + left + n]
        got += count
        if got < wanted:
            call(stocks, stock, lane)
    return got


@inlined
def _fill_by_drawing(stocks: Stocks, stock: int, lane: int) -> int:
    """Returns how many it kept: none for bad arguments, which the draw that takes its place will name."""
    kind, first, second = stocks.kind[stock], _argument(stocks, stock, 0, lane), _argument(stocks, stock, 1, lane)
    low, high = _argument(stocks, stock, 2, lane), _argument(stocks, stock, 3, lane)
    if not takes(stocks.interpreter.draws, kind, first, second):
        return 0
    start, kept = _start_of(stocks, stock, lane), 0
    if suits_vectors(kind, first, second):
        draw_candidates(stocks.candidates, kind, first, second, lane)
        for n in range(BATCH):
            value = stocks.values[start + kept] = stocks.candidates.values[n]
            kept += (low <= value) & (value <= high)
        return kept
    draws = stocks.interpreter.draws
    draws.first, draws.second, draws.low, draws.high, refused = first, second, low, high, draws.refused
    for _ in range(_next_size(stocks, stock, lane)):
        call(draws, kind, lane)
        stocks.values[start + kept] = draws.value
        kept += draws.value == draws.value
    draws.refused = refused
    return kept
