"""A table's *envelope*: two parallel lines that enclose it in each of some equal cells, however many rows it has.

A thinned trial first takes a *glance* at its rate, through the envelopes. They stay in the cache and need no search,
and they settle most trials as the rows would have. So no trajectory depends on whether a glance is taken, and a thread
all but gives them up while they settle too few, as under noise.

A table with many rows in each cell is also bounded by its envelope over any span that holds a whole cell.
"""

from __future__ import annotations

from collections.abc import Sequence
from math import nan

from rxnc.kernels.memory import View, arrays, fields_at, in_lanes_of, linked, number_in, run_of
from rxnc.kernels.records import Longs, Reals, Record, inlined
from rxnc.numerics.values import F64, I32, I64, Value, traced
from rxnc.numerics.vectors import bit_length, in_lanes, integer, lane_bits, larger, smaller, where

# The fields of a cell: where each line starts, how far both rise, and the table's least value.
LOWER, UPPER, RISE, LEAST, FIELDS = range(5)
NO_RUNS = -1
_MOST_WASTED = 8.0
_FORGIVEN = 1 / 32  # of a wasted glance, for each that is not taken


class Envelopes(Record):
    cells: int = 0  # in each table; the first and the last reach to infinity
    first_place: Reals = Reals()  # by table
    cells_in_a_unit: Reals = Reals()
    lines: Reals = Reals()  # by (table, cell, field)
    runs_start: Longs = Longs()  # by table, or NO_RUNS
    runs: Reals = Reals()  # by (k, cell): minus the least value, and the greatest, in the 2^k cells from that one on
    wasted: float = 0.0  # by how many the latest glances that left a trial unsettled outnumber the others


@traced
def in_envelope(envelopes: View, table: Value, place: Value, upper: Value) -> Value:
    """At one place."""
    cell, share = _located(envelopes, table, place)
    first = FIELDS * (table * number_in(envelopes, "cells") + cell.to(I64))
    fields = [arrays(envelopes).lines[first + field] for field in range(FIELDS)]
    return _on_line(fields, where(upper != 0, fields[UPPER], fields[LOWER]), share)


@inlined
def over_span(envelopes: Envelopes, table: int, first: float, last: float, upper: int) -> float:
    """An upper bound, or minus a lower one. It is NaN if the rows must give it."""
    start = envelopes.runs_start[table]
    if start == NO_RUNS:
        return nan
    (low_cell, since), (high_cell, until) = _located(envelopes, table, first), _located(envelopes, table, last)
    low, high = integer(low_cell), integer(high_cell)
    if high - low < 2:
        return nan
    k = bit_length(high - low - 1) - 1
    runs = start + 2 * k * envelopes.cells + upper
    between = larger(envelopes.runs[runs + 2 * (low + 1)], envelopes.runs[runs + 2 * (high - (1 << k))])
    before = _over_part(envelopes, table, low, since, 1.0, upper)
    return larger(between, larger(before, _over_part(envelopes, table, high, 0.0, until, upper)))


@inlined
def _over_part(envelopes: Envelopes, table: int, cell: int, since: float, until: float, upper: int) -> float:
    """The same, between two shares of one cell."""
    at, sign = FIELDS * (table * envelopes.cells + cell), 2.0 * upper - 1.0
    start, rise = sign * envelopes.lines[at + upper], sign * envelopes.lines[at + RISE]
    by_line = start + larger(rise * since, rise * until)
    return smaller(by_line, envelopes.runs[envelopes.runs_start[table] + 2 * cell + upper])


@traced
def _located(envelopes: View, table: Value, place: Value) -> tuple[Value, Value]:
    """Its cell, and the share of that cell which lies before it."""
    own, cells = arrays(envelopes), place.like(number_in(envelopes, "cells"))
    passed = smaller(larger((place - own.first_place[table]) * own.cells_in_a_unit[table], 0.0), cells)
    cell = smaller(passed, cells - 1).to(I32)
    return cell, passed - cell.to(F64)


def _on_line(fields: Sequence[Value], start: Value, share: Value) -> Value:
    return larger(fields[LEAST], start + fields[RISE] * share)


def _of(lanes: View) -> View:
    return in_lanes_of(linked(linked(lanes, "inputs"), "envelopes"), 0)


def _in_all_lanes(lanes: View, table: Value, place: Value, line: int) -> Value:
    """All fields are loaded, so that LLVM does it once for the two lines."""
    envelopes, own = _of(lanes), in_lanes(table)[0].to(I64)  # the first lane is the first to be filled
    lines = run_of(arrays(envelopes).lines, FIELDS * own * number_in(envelopes, "cells"), 0)
    cell, share = _located(envelopes, own, place)
    fields = fields_at(lines, [FIELDS * each.to(I64) for each in in_lanes(cell)], FIELDS)
    return where(place == place, _on_line(fields, fields[line], share), nan)


@traced
def table_under(lanes: View, table: Value, place: Value) -> Value:
    return _in_all_lanes(lanes, table, place, LOWER)


@traced
def table_over(lanes: View, table: Value, place: Value) -> Value:
    return _in_all_lanes(lanes, table, place, UPPER)


@traced
def is_worth_a_glance(lanes: View) -> Value:
    envelopes = _of(lanes)
    wasted = number_in(envelopes, "wasted")
    envelopes.wasted = where(wasted < _MOST_WASTED, wasted, wasted - _FORGIVEN)
    return wasted < _MOST_WASTED


@traced
def after_a_glance(lanes: View, unsettled: Value) -> None:
    envelopes = _of(lanes)
    wasted = number_in(envelopes, "wasted")
    envelopes.wasted = where(lane_bits(unsettled) != 0, wasted + 1.0, larger(wasted - 1.0, 0.0))
