"""What a step needs to add products whose numbers are not fixed, in all its lanes at once."""

from __future__ import annotations

from math import nan

from rxnc.kernels.candidates import BATCH
from rxnc.kernels.memory import View, arrays, number_in
from rxnc.numerics.stepping import add
from rxnc.numerics.values import F64, Value, traced
from rxnc.numerics.vectors import from_lanes, in_lanes, larger, where

Takings = tuple[tuple[int, Value], ...]  # stocks, each with its lanes, which no two share


def _top_of(stocks: View, first: Value | int, left: Value) -> Value:
    """Of each lane's batch that starts at `first` among its own. NaN if nothing is left of it."""
    values, own = arrays(stocks).values.items(), number_in(stocks, "count") * BATCH
    places = in_lanes(larger(left - 1, 0) + first)
    return where(left > 0, from_lanes([values[own * lane + place] for lane, place in enumerate(places)]), nan)


@traced
def next_in_lanes(stocks: View, stock: int) -> Value:
    """It stays there."""
    return _top_of(stocks, stock * BATCH, arrays(stocks).left[stock])


@traced
def next_for(stocks: View, takings: Takings) -> Value:
    """Each lane's next in its stock. It stays there."""
    rows = arrays(stocks).left
    first = left = rows[0].like(0)
    for stock, lanes in takings:
        first, left = where(lanes, first.like(stock * BATCH), first), where(lanes, rows[stock], left)
    return _top_of(stocks, first, left)


@traced
def take_in_lanes(stocks: View, takings: Takings, takes: Value) -> None:
    """Use one up from the stock of each lane that takes."""
    rows = arrays(stocks).left
    for stock, lanes in takings:
        rows[stock] = add(rows[stock], (lanes & takes, -1))


@traced
def as_gain(number: Value, most: Value) -> Value:
    """In the type of the counts. Unless it is a whole number from 0 to the most, it is one more than that."""
    is_good = (number == number.intrinsic("floor")) & (number >= 0) & (number <= most.to(F64))
    return where(is_good, number, most.to(F64) + 1).to(most.element)
