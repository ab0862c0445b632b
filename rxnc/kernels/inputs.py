"""Looks places up in tables, at a cost that does not grow with their rows.

A *guide* cuts a table's span into equal cells, and says which rows lie in each. For bounds, a binary tree holds the
least and the greatest value under each node, and a run of rows is covered by a few nodes of one level. A long span
reads no row at all: the tree's upper levels bound it, or in a dense table the envelope does.
"""

from __future__ import annotations

from math import inf, nan

from rxnc.kernels.envelopes import Envelopes, in_envelope, over_span
from rxnc.kernels.memory import Rows, prefetch, run_of
from rxnc.kernels.records import Indices, Longs, Reals, Unit, inlined, jit
from rxnc.numerics.values import Value, traced
from rxnc.numerics.vectors import (
    bit_length,
    first_lane,
    from_lanes,
    integer,
    lane_bits,
    lane_count,
    larger,
    least,
    shuffled,
    smaller,
    where,
)

VALUE, ROW, LOWEST, HIGHEST, UNDER, OVER = range(6)  # what is asked; the last two, of the envelope
AT_ONCE = 16  # rows or nodes that are read in vectors, so there must be as many more after the last
_MANY_ROWS = 64
_ROWS_FETCHED, _CELLS_FETCHED = range(48, 80, 4), range(96, 160, 16)  # ahead: one in each cache line


class Inputs(Unit):
    # By table.
    linear: Longs = Longs()
    start: Longs = Longs()  # its first row, and after the last table, their count
    guide_start: Longs = Longs()
    first_place: Reals = Reals()
    cells_in_a_unit: Reals = Reals()
    rows_in_a_unit: Reals = Reals()  # 0 if they are far from even
    tree_start: Longs = Longs()

    rows: Reals = Reals()  # a place and a value
    guide: Indices = Indices()  # the last row before each cell, or else the first row
    tree: Reals = Reals()  # the least and the greatest value; node n has the children 2n and 2n + 1
    envelopes: Envelopes = Envelopes()

    # The question in each lane. The answer takes the place of `first`.
    table: Reals = Reals()
    first: Reals = Reals()
    last: Reals = Reals()


@jit
def look_up(inputs: Inputs, question: int, lanes: int) -> int:
    """`lanes` has a bit for each that asks, at a place that is not NaN."""
    while lanes:
        lane = first_lane(lanes)
        lanes &= lanes - 1
        table, first = integer(inputs.table[lane]), inputs.first[lane]
        if question >= UNDER:
            inputs.first[lane] = in_envelope(inputs.envelopes, table, first, question - UNDER)
        elif question >= LOWEST:
            inputs.first[lane] = _bound(inputs, table, first, inputs.last[lane], question - LOWEST)
        else:
            row = _row(inputs, table, first)
            inputs.first[lane] = row if question == ROW else _value(inputs, table, row, first)
    return 0


@inlined
def _cell(inputs: Inputs, table: int, place: float) -> tuple[int, int]:
    """The first row and the last that a place in the same cell can have."""
    guide = inputs.guide_start[table]
    cell = larger((place - inputs.first_place[table]) * inputs.cells_in_a_unit[table], 0.0)
    at = guide + integer(smaller(cell, inputs.guide_start[table + 1] - guide - 2.0))
    fetch_cells_after(inputs.guide, at)
    return integer(inputs.guide[at]), integer(inputs.guide[at + 1])


@inlined
def _row(inputs: Inputs, table: int, place: float) -> int:
    """The last that is not beyond the place, or -1. It first tries where that would be if the rows were even."""
    rows, start = inputs.rows, inputs.start[table]
    even = (place - inputs.first_place[table]) * inputs.rows_in_a_unit[table]
    if 0 < even < inputs.start[table + 1] - start - 1:
        guess = integer(even)
        fetch_rows_after(rows, start + guess)
        if rows[2 * (start + guess)] <= place < rows[2 * (start + guess + 1)]:
            return guess
    low, high = _cell(inputs, table, place)
    while high - low >= AT_ONCE:
        middle = (low + high) >> 1
        if rows[2 * (start + middle)] <= place:
            low = middle
        else:
            high = middle
    fetch_rows_after(rows, start + low)
    return low - 1 + _count_up_to(rows, 2 * (start + low), high - low + 1, place)


@traced
def fetch_rows_after(rows: Rows, row: Value) -> None:
    """Trials go forward through a rough table, but skip too many rows for the CPU to see that."""
    for ahead in _ROWS_FETCHED:
        prefetch(rows, 2 * (row + ahead))


@traced
def fetch_cells_after(guide: Rows, cell: Value) -> None:
    for ahead in _CELLS_FETCHED:
        prefetch(guide, cell + ahead)


@inlined
def _value(inputs: Inputs, table: int, row: int, place: float) -> float:
    rows, at = inputs.rows, 2 * (inputs.start[table] + larger(row, 0))
    if not inputs.linear[table] or row < 0 or at + 2 == 2 * inputs.start[table + 1]:
        return rows[at + 1]
    return between(rows[at], rows[at + 1], rows[at + 2], rows[at + 3], place)


@traced
def between(start: Value, first: Value, end: Value, last: Value, place: Value) -> Value:
    """On the line through two rows. It never turns, and never leaves their values, however it is rounded."""
    share = (place - start) / (end - start)
    return smaller(larger(first + (last - first) * share, smaller(first, last)), larger(first, last))


@jit
def _bound(inputs: Inputs, table: int, first: float, last: float, upper: int) -> float:
    """It may take in some rows on either side, where there are many between the two places."""
    if last != last:
        return nan
    sign, best = 2.0 * upper - 1.0, -inf
    by_envelope = over_span(inputs.envelopes, table, first, last, upper)
    if by_envelope == by_envelope:
        return sign * by_envelope
    (before, low), (high, beyond) = _cell(inputs, table, first), _cell(inputs, table, last)
    if high - low >= _MANY_ROWS:
        low, high = before, smaller(beyond + 1, inputs.start[table + 1] - inputs.start[table] - 1)
    else:
        before, high = _row(inputs, table, first), _row(inputs, table, last)
        best = larger(sign * _value(inputs, table, before, first), sign * _value(inputs, table, high, last))
        low = before + 1
    root = inputs.tree_start[table]
    leaves = (inputs.tree_start[table + 1] - root) >> 1
    levels = bit_length(larger(high - low, 0) // (AT_ONCE - 1))
    low, high = (leaves + low) >> levels, (leaves + high) >> levels
    return sign * larger(best, _greatest_of(inputs.tree, 2 * (root + low) + upper, high - low + 1, sign))


@traced
def _greatest_of(tree: Rows, first: Value, count: Value, sign: Value) -> Value:
    """Of so many nodes' values of one kind, each times the sign."""
    return -least(where(_are_first(count), _first_of_pairs(tree, first) * -sign, inf))


@traced
def _count_up_to(rows: Rows, first: Value, count: Value, place: Value) -> Value:
    """How many of so many rows are not beyond the place."""
    return lane_count(lane_bits(_are_first(count) & (_first_of_pairs(rows, first) <= place)))


def _first_of_pairs(items: Rows, first: Value) -> Value:
    return shuffled(run_of(items, first, 2 * AT_ONCE)[0], range(0, 2 * AT_ONCE, 2))


def _are_first(count: Value) -> Value:
    """A mask of so many lanes."""
    return from_lanes([count.like(lane) for lane in range(AT_ONCE)]) < count
