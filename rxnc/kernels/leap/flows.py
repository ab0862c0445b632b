"""What reactions add to each species and remove from it, for one trajectory. A *row* is ROW species, or reactions."""

from __future__ import annotations

from rxnc.kernels.memory import Rows, View, arrays, in_vectors
from rxnc.kernels.records import Indices, Reals, Record, inlined
from rxnc.kernels.variates import SIDE_BY_SIDE
from rxnc.numerics.values import I64, Value, traced
from rxnc.numerics.vectors import from_lanes, looped

ROW = SIDE_BY_SIDE
GAINS, LOSSES = range(2)


class Flows(Record):
    """An *entry* has one reaction for each species of a row. One that has fewer is filled out with amounts of 0."""

    start: Indices  # by (row, GAINS or LOSSES): the first entry, of one at least
    reaction: Indices
    amount: Reals  # none is negative
    largest: float  # of them


@inlined
def rows_for(items: int) -> int:
    return (items + ROW - 1) // ROW


@traced
def in_rows(array: Rows) -> Rows:
    """It must be filled out to whole rows."""
    return in_vectors(array, ROW)


@traced
def gathered(values: Rows, indices: Rows, row: Value) -> Value:
    """Those that a row of the indices names."""
    return from_lanes([values[indices[row * ROW + n].to(I64)] for n in range(ROW)])


@traced
def moved(flows: View, firings: Rows, row: Value, side: Value | int) -> tuple[Value, Value]:
    """How much these firings of each reaction add or remove; and the variance of that, if they are Poisson means."""
    own = arrays(flows)
    first, end = (own.start[2 * row + side + n].to(I64) for n in range(2))
    amounts = in_rows(own.amount)

    def add_entry(entry: Value, total: Value, variance: Value) -> tuple[tuple[Value, ...], Value]:
        times, amount = gathered(firings, own.reaction, entry), amounts[entry]
        return (entry + 1, total + times * amount, variance + times * (amount * amount)), entry + 1 < end

    zeros = amounts[first].like(0)
    _, total, variance = looped([first, zeros, zeros], add_entry)
    return total, variance
