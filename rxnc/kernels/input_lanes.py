"""How a generated step reads tables: in all its lanes at once where it can, and else by asking `kernels.inputs`."""

from __future__ import annotations

from functools import partial
from math import nan

from rxnc.kernels.inputs import HIGHEST, LOWEST, VALUE, between, fetch_cells_after, fetch_rows_after
from rxnc.kernels.memory import Rows, View, arrays, call, fields_at, in_lanes_of, linked, run_of
from rxnc.numerics.values import F64, I32, I64, Value, traced
from rxnc.numerics.vectors import (
    cases,
    greatest,
    in_lanes,
    lane_bits,
    larger,
    smaller,
    unless,
    where,
)

_FEWEST_TOGETHER = 8  # lanes


def _asked(lanes: View, question: int, table: Value, first: Value, last: Value | None = None) -> Value:
    inputs = linked(lanes, "inputs")
    own = arrays(inputs)
    own.table[0], own.first[0] = table.to(F64), first.to(F64)
    if last is not None:
        own.last[0] = last.to(F64)
    call(inputs, question, lane_bits(first == first))
    return own.first[0].to(first.element)


@traced
def table_at(lanes: View, table: Value, place: Value) -> Value:
    """Many lanes guess their rows and read them together. Those that guess wrong then ask one by one."""
    if place.width < _FEWEST_TOGETHER:
        return _asked(lanes, VALUE, table, place)
    inputs, exact = in_lanes_of(linked(lanes, "inputs"), 0), place.to(F64)
    own = in_lanes(table)[0].to(I64)  # the first lane is the first to be filled
    value, left = _in_rows(inputs, own, exact)
    return unless(left != left, value, lambda: _asked(lanes, VALUE, table, left)).to(place.element)


def _in_rows(inputs: View, table: Value, place: Value) -> tuple[Value, Value]:
    """The values; and the places that are not in the row that was guessed, with NaN for those that are."""
    own, within = arrays(inputs), larger(place, arrays(inputs).first_place[table])  # which is never NaN
    ways = [partial(guess, inputs, table, within) for guess in (_by_the_guide, _if_even)]
    start, first, end, last = cases((own.rows_in_a_unit[table] > 0).to(I64), ways)
    value = where(own.linear[table] != 0, between(start, first, end, last, within), first)
    last_row = 2 * (own.start[table + 1] - 1)
    is_beyond = within >= own.rows[last_row]  # then the guess may be a row of the next table
    value = where(is_beyond, own.rows[last_row + 1], value)
    return where(place == place, value, nan), where(is_beyond | ((start <= within) & (within < end)), nan, place)


def _if_even(inputs: View, table: Value, place: Value) -> list[Value]:
    """The place and the value of each lane's row, and of the next. No place is before the first row."""
    own = arrays(inputs)
    first_row, last_row = own.start[table], own.start[table + 1] - 1
    even = (place - own.first_place[table]) * own.rows_in_a_unit[table]
    guess = smaller(even, last_row - first_row - 1).to(I32)
    fetch_rows_after(own.rows, first_row + greatest(guess).to(I64))
    return _from_rows(own.rows, first_row, in_lanes(guess), 2)


def _by_the_guide(inputs: View, table: Value, place: Value) -> list[Value]:
    """The same, where few rows share a cell. It is the last before the place's cell, or one of the next two."""
    own = arrays(inputs)
    first_row, first_cell = own.start[table], own.guide_start[table]
    passed = (place - own.first_place[table]) * own.cells_in_a_unit[table]
    cell = smaller(passed, own.guide_start[table + 1] - first_cell - 2).to(I32)
    furthest = first_cell + greatest(cell).to(I64)
    fetch_cells_after(own.guide, furthest)
    fetch_rows_after(own.rows, first_row + own.guide[furthest].to(I64))
    guide = run_of(own.guide, first_cell, 0)
    fields = _from_rows(own.rows, first_row, [guide[each.to(I64)] for each in in_lanes(cell)], 4)
    past_one, past_two = fields[2] <= place, fields[4] <= place  # the second may be of the next table
    return [where(past_one, where(past_two, fields[n + 4], fields[n + 2]), fields[n]) for n in range(4)]


def _from_rows(rows: Rows, first_row: Value, own_rows: list[Value], count: int) -> list[Value]:
    """The places and the values of so many rows in turn, from each lane's own in the table that begins there."""
    in_table = run_of(rows, 2 * first_row, 0)
    return fields_at(in_table, [2 * row.to(I64) for row in own_rows], 2 * count)


@traced
def table_lowest(lanes: View, table: Value, first: Value, last: Value) -> Value:
    return _asked(lanes, LOWEST, table, first, last)


@traced
def table_highest(lanes: View, table: Value, first: Value, last: Value) -> Value:
    return _asked(lanes, HIGHEST, table, first, last)
