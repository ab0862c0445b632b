"""How a generated step reads tables: in all its lanes at once where it can, and else by asking `kernels.inputs`."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from math import nan

from rxnc.kernels.inputs import HIGHEST, LOWEST, VALUE, between, fetch_cells_after, fetch_rows_after
from rxnc.kernels.memory import View, arrays, call, in_lanes_of, linked, run_of
from rxnc.numerics.values import F64, I32, I64, Value, traced
from rxnc.numerics.vectors import (
    cases,
    greatest,
    in_lanes,
    joined,
    lane_bits,
    larger,
    shuffled,
    smaller,
    unless,
    where,
)

_FEWEST_TOGETHER = 8  # lanes

Guesser = Callable[[View, Value, Value], list[Value]]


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
    ways = [partial(_in_rows, inputs, own, exact, guessed) for guessed in (_by_the_guide, _if_even)]
    value, left = cases((arrays(inputs).rows_in_a_unit[own] > 0).to(I64), ways)
    return unless(left != left, value, lambda: _asked(lanes, VALUE, table, left)).to(place.element)


def _if_even(inputs: View, table: Value, place: Value) -> list[Value]:
    """Each lane's row among those of all the tables, for a place that is not before the first."""
    own = arrays(inputs)
    first_row, last_row = own.start[table], own.start[table + 1] - 1
    even = (place - own.first_place[table]) * own.rows_in_a_unit[table]
    guess = smaller(even, last_row - first_row - 1).to(I32)
    fetch_rows_after(own.rows, first_row + greatest(guess).to(I64))
    return [first_row + row.to(I64) for row in in_lanes(guess)]


def _by_the_guide(inputs: View, table: Value, place: Value) -> list[Value]:
    """The same, where few rows share a cell. It is the last before the place's cell, or one of the next two."""
    own = arrays(inputs)
    first_row, first_cell = own.start[table], own.guide_start[table]
    passed = (place - own.first_place[table]) * own.cells_in_a_unit[table]
    cell = smaller(passed, own.guide_start[table + 1] - first_cell - 2).to(I32)
    furthest = first_cell + greatest(cell).to(I64)
    fetch_cells_after(own.guide, furthest)
    fetch_rows_after(own.rows, first_row + own.guide[furthest].to(I64))
    guesses = []
    for own_cell, own_place in zip(in_lanes(cell), in_lanes(place), strict=True):
        before = first_row + own.guide[first_cell + own_cell.to(I64)].to(I64) - 1
        one, other = ((own.rows[2 * (before + step)] <= own_place).to(I64) for step in (1, 2))
        guesses.append(before + one + (one & other))  # the other may be of the next table
    return guesses


def _in_rows(inputs: View, table: Value, place: Value, guessed: Guesser) -> tuple[Value, Value]:
    """The values; and the places that are not in the row that was guessed, with NaN for those that are."""
    own, within = arrays(inputs), larger(place, arrays(inputs).first_place[table])  # which is never NaN
    pairs = joined([run_of(own.rows, 2 * row, 4)[0] for row in guessed(inputs, table, within)])
    start, first, end, last = (shuffled(pairs, range(field, pairs.width, 4)) for field in range(4))
    value = where(own.linear[table] != 0, between(start, first, end, last, within), first)
    last_row = 2 * (own.start[table + 1] - 1)
    is_beyond = within >= own.rows[last_row]  # then the guess may be a row of the next table
    value = where(is_beyond, own.rows[last_row + 1], value)
    return where(place == place, value, nan), where(is_beyond | ((start <= within) & (within < end)), nan, place)


@traced
def table_lowest(lanes: View, table: Value, first: Value, last: Value) -> Value:
    return _asked(lanes, LOWEST, table, first, last)


@traced
def table_highest(lanes: View, table: Value, first: Value, last: Value) -> Value:
    return _asked(lanes, HIGHEST, table, first, last)
