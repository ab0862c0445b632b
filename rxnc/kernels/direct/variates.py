"""The two variates of a step: a standard exponential one for its wait, and one to select by.

A variate and its logarithm are one long chain. In a short step the CPU cannot look far enough ahead to overlap two of
those, nor past a branch that it guesses wrong. So a step may have a *lead*: a short one begins the next one's
logarithm, and a thinned one in fp64 makes both of the next one's variates. The stream is put back at the end of a call.

In fp64 on Zen 3 and before, both draw the variates of several steps *ahead* instead, in loops of their own. That is
only a cache. It keeps the streams as they were before each row, and a row is used only while the lanes' are the same.
"""

from __future__ import annotations

from functools import reduce
from operator import or_

from rxnc.kernels.memory import Rows, View, arrays, linked, load_stream, number_in, store_stream, widened
from rxnc.kernels.records import Order, Reals, Record, Words
from rxnc.numerics import cpu
from rxnc.numerics.random import (
    DETAIL,
    FIRING,
    begun_log,
    draw,
    drawn_back,
    finished_log,
    minus_log,
    scaled_uniform32,
    uniform32,
    unwoven,
    woven,
    woven_one_plus_uniform,
    woven_uniform64,
)
from rxnc.numerics.values import F64, Value, traced
from rxnc.numerics.vectors import if_any, lane_bits, looped, smaller, where

NO_LEAD, LOGARITHM_BEGUN, BOTH_MADE = range(3)  # the leads, each as many draws long as its number
_FEWEST_ROWS, _ROWS = 2, 16  # that are drawn ahead
_DRAWING_AHEAD = ("znver1", "znver2", "znver3")  # it gains on Zen 3, and loses on Zen 5 and Skylake
_WORDS, _PARTS = 4, 3  # of a stream; and of a logarithm that is begun

# A stream, and then any logarithm that is begun; or the next row that was drawn ahead, and how many were.
Supply = tuple[Value, ...]


class Ahead(Record):
    lead: Reals = Reals.per_lane(_PARTS)
    row: int = 0
    rows: int = 0
    streams: Words = Words()  # woven, before each row and after the last
    exponential: Reals = Reals()
    selecting: Reals = Reals()
    begun: Reals = Reals()  # the parts of each row's logarithm


def with_room() -> Ahead:
    by_row, streams = Reals.per_lane(_ROWS, Order.STAYING), Words.per_lane(2 * _WORDS * (_ROWS + 1), Order.STAYING)
    begun = Reals.per_lane(_PARTS * _ROWS, Order.STAYING)
    return Ahead(streams=streams, exponential=by_row, selecting=by_row, begun=begun)


def _kept(direct: View) -> Rows:
    """The woven streams, which have two words for each lane."""
    return arrays(widened(linked(direct, "ahead"), 2)).streams


def _draws_ahead(direct: View, lead: int, has_delays: int) -> bool:
    """Few lanes leave the CPU time for their variates within each step, unless delays make that long."""
    if lead == NO_LEAD or cpu.name_and_features()[0] not in _DRAWING_AHEAD:
        return False
    lanes = arrays(direct).selector[0].width
    return lanes > 4 if lead == BOTH_MADE else lanes > 2 or bool(has_delays)


@traced
def load_variates(direct: View, lead: int, has_delays: int = 0) -> Supply:
    """With a lead, the record must have room to draw ahead."""
    words = arrays(linked(direct, "lanes")).streams
    stream = woven(load_stream(words, FIRING), load_stream(words, DETAIL))
    if _draws_ahead(direct, lead, has_delays):
        return _rows_left(direct, stream)
    if lead == LOGARITHM_BEGUN:
        return _begin(stream)
    return _make_both(direct, stream) if lead == BOTH_MADE else stream


@traced
def next_variates(direct: View, lead: int, supply: Supply, has_delays: int = 0) -> tuple[Value, Value, Supply]:
    """The one to select by is 1 more than a uniform variate."""
    ahead = arrays(linked(direct, "ahead"))
    if _draws_ahead(direct, lead, has_delays):
        row, rows = supply
        row, rows = if_any(row == rows, supply, lambda: [row.like(0), _draw_ahead(direct, rows)])
        return ahead.exponential[row], ahead.selecting[row], (row + 1, rows)
    if lead == LOGARITHM_BEGUN:
        selecting, stream = woven_one_plus_uniform(supply[:_WORDS])
        return finished_log(*supply[_WORDS:]), selecting, _begin(stream)
    if lead == BOTH_MADE:
        return ahead.lead[0], ahead.lead[1], _make_both(direct, supply)
    for_wait, selecting, supply = _two_uniforms(supply)
    return minus_log(for_wait), selecting, supply


@traced
def store_variates(direct: View, lead: int, supply: Supply, has_delays: int = 0) -> None:
    if _draws_ahead(direct, lead, has_delays):
        ahead = linked(direct, "ahead")
        ahead.row, ahead.rows = supply
        stream = load_stream(_kept(direct), supply[0] * _WORDS)
    else:
        stream = _put_back(direct, lead, supply)
    store_stream(arrays(linked(direct, "lanes")).streams, FIRING, unwoven(stream))


@traced
def load_single_variates(direct: View, lead: int) -> Supply:
    stream = load_stream(arrays(linked(direct, "lanes")).streams, FIRING)
    return _begin_single(stream) if lead == LOGARITHM_BEGUN else stream


@traced
def next_single_variates(lead: int, supply: Supply) -> tuple[Value, Value, Supply]:
    """In fp32. The one to select by is a whole word."""
    is_begun = lead == LOGARITHM_BEGUN
    supply = supply if is_begun else _begin_single(supply)
    selector, stream = draw(supply[:_WORDS])
    return finished_log(*supply[_WORDS:]), selector, _begin_single(stream) if is_begun else stream


@traced
def next_single_uniform(supply: Supply) -> tuple[Value, Supply]:
    """A third variate. Where a logarithm is begun, it must be taken before the other two."""
    variate, stream = uniform32(supply[:_WORDS])
    return variate, (*stream, *supply[_WORDS:])


@traced
def store_single_variates(direct: View, lead: int, supply: Supply) -> None:
    store_stream(arrays(linked(direct, "lanes")).streams, FIRING, _put_back(direct, lead, supply))


def _begin(stream: Supply) -> Supply:
    for_wait, stream = woven_uniform64(stream)
    return (*stream, *begun_log(for_wait))


def _begin_single(stream: Supply) -> Supply:
    word, stream = draw(stream)
    return (*stream, *begun_log(*scaled_uniform32(word)))


def _make_both(direct: View, stream: Supply) -> Supply:
    made = arrays(linked(direct, "ahead")).lead
    for_wait, made[1], stream = _two_uniforms(stream)
    made[0] = minus_log(for_wait)
    return stream


def _put_back(direct: View, lead: int, supply: Supply) -> Supply:
    """The stream before its lead. Were a begun logarithm not stored, LLVM would put it off to the step's end."""
    for n, part in enumerate(supply[_WORDS:]):
        arrays(linked(direct, "ahead")).lead[n] = part.to(F64)
    stream = supply[:_WORDS]
    for _ in range(lead):
        stream = drawn_back(stream)
    return stream


def _rows_left(direct: View, stream: Supply) -> Supply:
    """Of those that were drawn ahead, unless the lanes' streams have moved since."""
    ahead, kept = linked(direct, "ahead"), _kept(direct)
    row, rows = number_in(ahead, "row"), number_in(ahead, "rows")
    differences = (now ^ then for now, then in zip(stream, load_stream(kept, row * _WORDS), strict=True))
    is_stale = lane_bits(reduce(or_, differences) != 0) != 0
    row, rows = where(is_stale, 0, row), where(is_stale, 0, rows)
    store_stream(kept, row * _WORDS, stream)
    return row, rows


def _two_uniforms(stream: Supply) -> tuple[Value, Value, Supply]:
    first, stream = woven_uniform64(stream)
    second, stream = woven_one_plus_uniform(stream)
    return first, second, stream


def _draw_ahead(direct: View, used: Value) -> Value:
    """Returns how many rows it drew. That starts small, since each new trajectory makes the rest stale.

    Each loop has half of a logarithm. The whole is so long a chain that the CPU could not overlap enough of them.
    """
    ahead, kept = arrays(linked(direct, "ahead")), _kept(direct)
    rows, zero = smaller(used * 2 + _FEWEST_ROWS, _ROWS), used.like(0)

    def draw_row(row: Value, *before: Value) -> tuple[Supply, Value]:
        store_stream(kept, row * _WORDS, before)
        for_wait, ahead.selecting[row], stream = _two_uniforms(before)
        for n, part in enumerate(begun_log(for_wait)):
            ahead.begun[row * _PARTS + n] = part
        return (row + 1, *stream), row + 1 < rows

    def finish_row(row: Value) -> tuple[Supply, Value]:
        ahead.exponential[row] = finished_log(*(ahead.begun[row * _PARTS + n] for n in range(_PARTS)))
        return (row + 1,), row + 1 < rows

    _, *stream = looped([zero, *load_stream(kept, used * _WORDS)], draw_row)
    store_stream(kept, rows * _WORDS, stream)
    looped([zero], finish_row)
    return rows
