"""The reactions of a step: the Direct Method in each voxel by itself, with a voxel in each lane."""

from __future__ import annotations

import math
from functools import reduce

from llvmlite import ir

from rxnc.kernels.grid.kinetics import Kinetics, Surroundings, Values, running_sums
from rxnc.kernels.grid.split.team import SLAB, STREAM_ROWS, Team
from rxnc.kernels.grid.voxels import ABREAST, FIRST_GRADED_PLACE, centre
from rxnc.kernels.lanes import Lanes
from rxnc.kernels.memory import View, arrays, in_lanes_of, in_vectors, linked, load_stream, number_in, run_of, viewed_as
from rxnc.kernels.records import Reals, Unit
from rxnc.numerics.elementary import polynomial
from rxnc.numerics.random import DETAIL, FIRING, ROUNDING, STREAM_WORDS, draw, minus_log, uniform64
from rxnc.numerics.stepping import above, chosen, must_shrink, next_window
from rxnc.numerics.values import F32, F64, I32, Value, traced
from rxnc.numerics.vectors import fma, if_any, lane_bits, larger, looped, smaller, where
from rxnc.status import Status

FIRINGS, BUSYNESS, TURNOVER, FAULT, CULPRIT, TALLIES = range(6)


class Reactor(Unit):
    """Each thread has its own."""

    team: Team
    own_lanes: Lanes  # through which it asks the tables
    tallies: Reals = Reals.scratch(TALLIES * ABREAST)  # of the slab at hand


@traced
def react_abreast(record: View, first: Value, _: Value, kinetics: Kinetics) -> Value:
    """In the voxels from this one on. Returns whether any has failed."""
    return _Vector(in_lanes_of(record, 0), first, kinetics).react()


def _exponential(word: Value, further: Value) -> Value:
    """Good to about 1e-5 of itself, however small: a rare reaction fires only on a tiny one."""
    small = fma((further >> 1).to(F32) + 0.5, 2.0**-31, (word >> 1).to(F32)) * 2.0**-31
    series = small * polynomial(small, [1 / 3, 1 / 2, 1])
    return where(small < 2.0**-6, series, minus_log(larger(1.0 - small, 2.0**-25))).to(F64)


class _Vector:
    def __init__(self, reactor: View, first: Value, kinetics: Kinetics) -> None:
        self.team, self.kinetics = linked(reactor, "team"), kinetics
        self.voxels = voxels = linked(self.team, "voxels")
        voxel = Value(first.builder, ir.VectorType(F64, ABREAST)(list(map(float, range(ABREAST))))) + first.to(F64)
        self.zero, self.is_real = voxel.like(0), voxel < number_in(voxels, "size").to(F64)
        self.places = [centre(voxels, voxel, axis) for axis in range(FIRST_GRADED_PLACE)]
        self.surroundings = Surroundings(self.team, linked(reactor, "own_lanes"), voxel)
        self.tallies = in_vectors(arrays(reactor).tallies, ABREAST)

        counts, plane = viewed_as(arrays(voxels).counts, I32), number_in(voxels, "plane")
        self.rows = [run_of(counts, plane * species + first, ABREAST) for species in range(kinetics.species)]
        slab = first >> (SLAB.bit_length() - 1)
        self.streams = run_of(arrays(self.team).streams, slab * (STREAM_ROWS * ABREAST), ABREAST)
        self.start, self.stop = (voxel.like(number_in(self.team, end)) for end in ("start", "stop"))
        self.changed = sorted(set().union(*kinetics.changes))

    def react(self) -> Value:
        counts = [row[0].to(F64) for row in self.rows]
        words = [word for stream in (FIRING, DETAIL, ROUNDING) for word in load_stream(self.streams, stream)]
        self._measure(counts, words[0])
        start = [where(self.is_real, self.start, math.inf), self.stop - self.start, self.zero, *words, *counts]
        _, _, fired, *state = looped(start, self._step)
        for row, word in enumerate(state[:STREAM_WORDS]):
            self.streams[row] = word
        for species in self.changed:
            self.rows[species][0] = state[STREAM_WORDS + species].to(I32)
        self.tallies[FIRINGS] = self.tallies[FIRINGS] + fired
        return lane_bits(self.tallies[FAULT] != 0)

    def _measure(self, counts: Values, word: Value) -> None:
        """Just after the hops, when even the molecules that last no time are there."""
        *bounds, _ = self.kinetics.bounds(self.surroundings, counts, self.places, self.start, self.start, word)
        self.tallies[BUSYNESS] = self.tallies[BUSYNESS] + where(self.is_real, running_sums(bounds, self.zero)[-1], 0)
        for species, reactions in self.kinetics.coupled.items():
            flux = running_sums([bounds[j] * abs(self.kinetics.changes[j][species]) for j in reactions], self.zero)[-1]
            each = where(self.is_real, flux / larger(counts[species], 1.0), 0)
            self.tallies[TURNOVER] = larger(each, self.tallies[TURNOVER])

    def _step(self, time: Value, window: Value, fired: Value, *state: Value) -> tuple[Values, Value]:
        """A lane that has finished has the time inf."""
        firing, detail, rounding = (tuple(state[row : row + 4]) for row in (FIRING, DETAIL, ROUNDING))
        kinetics, counts, live = self.kinetics, list(state[STREAM_WORDS:]), time < math.inf
        for_wait, firing = draw(firing)
        exponential = _exponential(for_wait, draw(detail)[0])
        for_choice, firing, detail = uniform64(firing, detail)  # the two share their least bits
        word, rounding = draw(rounding) if kinetics.noisy else (rounding[0], rounding)

        until = smaller(time + window, self.stop) if kinetics.timed else self.stop
        *bounds, lowest = kinetics.bounds(self.surroundings, counts, self.places, time, until, word)
        bound = running_sums(bounds, self.zero)[-1]
        arrival = time + exponential / abs(bound)
        shrinks = must_shrink(time, until - time, bound, lowest) if kinetics.timed else live & 0
        is_bad = live & ~shrinks & ~(abs(bound) < math.inf)  # a negative one is -inf
        is_tried = ~shrinks & (arrival < until)

        now = where(is_tried, arrival, time)
        sums = running_sums(kinetics.rates(self.surroundings, counts, self.places, now, now, word), self.zero)
        target = where(is_tried, for_choice * bound, math.inf)
        fires = sums[-1] > target
        if kinetics.timed or kinetics.noisy:  # or else the rates are the bounds
            is_bad |= is_tried & ~(abs(sums[-1]) < math.inf)
        counts, fired = self._fired(counts, sums, target), where(fires, fired + 1.0, fired)
        is_over = self._fails(is_bad, bound + sums[-1], counts, fired, sums, target)

        later = where(is_tried, arrival, math.inf)
        if kinetics.timed:
            is_empty = ~(shrinks | is_tried)
            later = where(shrinks, time, where(is_empty & (until < self.stop), larger(until, above(time)), later))
            window = smaller(until - time, window)  # half of a float's last place may round up to all of it again
            window = next_window(time, window, shrinks | (is_tried & ~fires), is_empty)
        return [later, window, fired, *firing, *detail, *rounding, *counts], (later < math.inf) & ~is_over

    def _fired(self, counts: Values, sums: Values, target: Value) -> list[Value]:
        """A reaction is the one if its sum is above the target, and the last one's is not."""
        changes, after = [*self.kinetics.changes, {}], list(counts)
        for running, own, following in zip(sums, changes, changes[1:], strict=False):
            for species in sorted({*own, *following}):
                if difference := own.get(species, 0) - following.get(species, 0):
                    after[species] = after[species] + where(running > target, self.zero.like(difference), 0)
        return after

    def _fails(self, is_bad: Value, total: Value, counts: Values, fired: Value, sums: Values, target: Value) -> Value:
        """In every lane, if it does in any. It notes why."""
        growing = [s for s in self.changed if any(change.get(s, 0) > 0 for change in self.kinetics.changes)]
        is_full = reduce(larger, (counts[s] for s in growing), self.zero) > number_in(self.voxels, "limit").to(F64)
        is_over = is_bad | is_full | (fired > number_in(linked(self.team, "job"), "max_firings"))

        def note() -> list[Value]:
            bad = where(total > 0, total.like(Status.INFINITE_PROPENSITY), Status.NAN_PROPENSITY)
            bad = where(total < 0, Status.NEGATIVE_PROPENSITY, bad)
            other = where(is_full, total.like(Status.COUNT_OVERFLOW), Status.MAX_FIRINGS)
            self.tallies[FAULT] = where(is_over, where(is_bad, bad, other), 0)
            self.tallies[CULPRIT] = chosen(where(is_bad, math.inf, target), tuple(sums))
            return [is_over.like(1)]

        return if_any(is_over, [is_over], note)[0]
