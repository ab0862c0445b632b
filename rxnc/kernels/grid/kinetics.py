"""A network's propensities in a voxel. This is all that the exact method compiles for a network, whatever its grid.

Each channel has a *rate*, which is its propensity at an instant and under fresh roundings, and a *bound* on that over
a window of time and all roundings. A trial picks by the bounds and fires by the rates, so both are followed exactly.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate

from rxnc.kernels.grid.voxels import FIRST_GRADED_PLACE, Voxels, at_width, centre, hop_bound
from rxnc.kernels.lanes import Lanes
from rxnc.kernels.memory import Rows, View, arrays, in_lanes_of, linked, number_in
from rxnc.kernels.records import Unit
from rxnc.numerics.stepping import must_shrink
from rxnc.numerics.values import F64, I32, I64, Value, traced
from rxnc.numerics.vectors import where

Values = Sequence[Value]


class _Spread:
    """Each of these numbers, in all the lanes of a vector."""

    def __init__(self, rows: Rows, like: Value) -> None:
        self._rows, self._like = rows, like

    def __getitem__(self, row: int) -> Value:
        return self._like.like(self._rows[row])


class Surroundings:
    """What generated code reads of the lanes, as one voxel or a vector of them sees it."""

    def __init__(self, unit: View, own_lanes: View, like: Value) -> None:
        self.constants = _Spread(arrays(linked(unit, "lanes")).constants, like)
        self.inputs = in_lanes_of(linked(own_lanes, "inputs"), like.width)


@dataclass(frozen=True)
class Kinetics:
    """Each function takes the surroundings, the counts, the places, the two ends of a window, and a random word."""

    rates: Callable[..., list[Value]]
    bounds: Callable[..., list[Value]]  # and last, the least that a rate in time may be
    changes: Sequence[dict[int, int]]
    species: int
    graded: int
    timed: bool
    noisy: bool
    coupled: dict[int, list[int]]  # for each species that diffuses, the reactions that both read and change it


class InVoxel(Unit):
    lanes: Lanes
    voxels: Voxels
    now: float = 0.0
    until: float = 0.0
    word: int = 0
    total: float = 0.0  # of the rates, after a choice


def running_sums(terms: Values, zero: Value) -> list[Value]:
    return list(accumulate(terms)) or [zero]


def _arguments(
    unit: View, voxel: Value, kinetics: Kinetics
) -> tuple[Surroundings, Values, Values, Value, Value, Value]:
    voxels, now = linked(unit, "voxels"), number_in(unit, "now")
    first, species = voxel * kinetics.species, range(kinetics.species)
    counts = at_width(voxels, number_in(voxels, "width"), lambda own: [own[first + s].to(I64).to(F64) for s in species])
    places = [centre(voxels, voxel.to(F64), axis) for axis in range(FIRST_GRADED_PLACE)]
    places += [hop_bound(voxels, graded, voxel) for graded in range(kinetics.graded)]
    surroundings = Surroundings(unit, linked(unit, "lanes"), now)
    return surroundings, counts, places, now, number_in(unit, "until"), number_in(unit, "word").to(I32)


@traced
def voxel_bound(record: View, voxel: Value, _: Value, kinetics: Kinetics) -> Value:
    """The bits of the sum of the bounds. That is NaN too if the window must shrink."""
    unit = in_lanes_of(record, 0)
    *bounds, lowest = kinetics.bounds(*_arguments(unit, voxel, kinetics))
    total, now = running_sums(bounds, lowest.like(0))[-1], number_in(unit, "now")
    if kinetics.timed:
        total = where(must_shrink(now, number_in(unit, "until") - now, total, lowest), math.nan, total)
    return total.recast()


@traced
def voxel_choice(record: View, voxel: Value, target_bits: Value, kinetics: Kinetics) -> Value:
    """The first channel whose running sum is above the target, or is not finite; or else one past the last."""
    unit, target = in_lanes_of(record, 0), target_bits.recast()
    sums = running_sums(kinetics.rates(*_arguments(unit, voxel, kinetics)), target.like(0))
    unit.total = sums[-1]
    return sum(((abs(running) <= target).to(I64) for running in sums), voxel.like(0))
