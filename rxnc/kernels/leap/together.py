"""One attempt to leap in every lane at once, traced for one network.

It is `plan` and `stepper` with masks in place of branches, and takes the same variates to the same counts. A
lane whose box is refused tries half the span at the next attempt. Anything else unusual is left to `crowd`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from math import inf
from operator import add, and_, or_

from rxnc.kernels.lanes import NO_FIRING, horizon_of
from rxnc.kernels.leap.plan import (
    DEVIATIONS,
    FEWEST,
    GROWTH,
    Flow,
    leeway_of,
    longest_span,
    room_needed,
    turnover,
    within_box,
)
from rxnc.kernels.memory import Arrays, Rows, View, arrays, call, linked, load_stream, store_stream
from rxnc.numerics.operations import floor, sqrt, square
from rxnc.numerics.poisson import normal_pair, quick_poisson
from rxnc.numerics.random import DETAIL, FIRING, Woven, minus_log, unwoven, woven, woven_uniform64, woven_where
from rxnc.numerics.values import F64, Operand, Value, traced
from rxnc.numerics.vectors import if_any, lane_bits, larger, smaller, unless, where

Values = Sequence[Value]
Formulas = Callable[[Arrays, Values, Values, Value, Value], Values]  # of the lanes, a box of counts and a span of time


@dataclass(frozen=True)
class Shape:
    """A network, as its generated source gives it."""

    changes: Sequence[dict[int, int]]
    order: Sequence[int]  # by species, as in `Box`
    followed: Sequence[bool]
    laws: Sequence[int]  # their reactions
    to_nearest: Sequence[int]  # the reactions whose rates are scaled by their rounding
    watches: bool
    clock: Callable[[Value], Value] | None  # rounds a time to nearest; None if it is stochastic
    coarse_clock: bool  # whether it is below fp64
    rates: Formulas
    rounded: Formulas  # the same in the chosen precision, or none if that is fp64
    bounds: Formulas  # of each law: its lowest, its highest, and whether it is mild
    stirs: Formulas  # whether a trigger may change, with the counts as they are
    surprises: Formulas  # whether the box may hold one


@traced
def leap_together(leaps: View, shape: Shape) -> Value:
    """Returns whether any lane needs more than another attempt."""
    attempt = Attempt(leaps, shape)
    attempt.plan()
    if shape.laws or shape.watches:
        attempt.try_box()
    attempt.fire()
    return attempt.report()


class Attempt:
    def __init__(self, leaps: View, shape: Shape) -> None:
        self.record, self.shape = leaps, shape
        self.leaps, self.lanes = arrays(leaps), arrays(linked(leaps, "lanes"))
        lanes, self.species = self.lanes, range(len(shape.order))
        self.time, self.horizon = lanes.time[0], horizon_of(lanes, 0)
        self.zero, self.never = self.time.like(0), self.time.like(0) != 0
        self.epsilon, self.cost = self._number(linked(leaps, "job"), "epsilon"), self._number(leaps, "cost")
        self.counts = [lanes.counts[i] for i in self.species]
        self.firings = lanes.firings[0]
        self.words: Woven = woven(load_stream(lanes.streams, FIRING), load_stream(lanes.streams, DETAIL))

        trying = self.leaps.trying[0] != 0
        self.paused = trying & (self.time >= self.horizon)
        self.going = trying & ~self.paused
        self.failed = self.outside = self.never
        self.start = self._formulas(shape.rates, self.time, self.time)
        self.rounded = self._formulas(shape.rounded, self.time, self.time)
        self.total = self._sum(self.start)
        self.turnover = turnover(self.epsilon)
        self.top = [square(1 + self.turnover / 2) * rate for rate in self.start]
        self.leeway = [self._share(i, 2 * self.epsilon) for i in self.species]
        self.room = [self._share(i, self.turnover) for i in self.species]
        self.may_gain, self.may_lose = list(self.room), list(self.room)

    def _number(self, record: View, name: str) -> Value:
        return self.time.like(getattr(record, name))

    def _formulas(self, formulas: Formulas, time: Value, until: Value) -> Values:
        return formulas(self.lanes, self.counts, self.counts, time, until)

    def _sum(self, terms: Iterable[Value]) -> Value:
        terms = list(terms)
        return reduce(add, terms) if terms else self.zero

    def _all(self, masks: Iterable[Value]) -> Value:
        return reduce(and_, masks, ~self.never)

    def _require(self, mask: Value) -> None:
        """The other lanes are left to exact steps."""
        self.failed, self.going = self.failed | (self.going & ~mask), self.going & mask

    def _scaled(self, rates: Values) -> Values:
        """By what rounding to nearest multiplied each at the start."""
        scaled = list(rates)
        for j in self.shape.to_nearest:
            scaled[j] *= where(self.start[j] > 0, self.rounded[j] / self.start[j], 1)
        return scaled

    def _on_clock(self, span: Value) -> Value:
        arrival = self.time + span
        return larger(self.time, self.shape.clock(arrival)) if self.shape.clock else arrival

    # The plan.

    def plan(self) -> None:
        if self.shape.watches:
            self._require(self._formulas(self.shape.stirs, self.time, self.time)[0] == 0)
        self._require(self._all(rate >= 0 for rate in self.start) & (self.total > 0) & (self.total < inf))
        self._require(self._all((rate >= 0) & (rate < inf) for rate in self.rounded))
        self._partition(None)
        span = self.horizon - self.time
        for i in self.species:
            if self.shape.order[i]:
                limits = self.counts[i], self.leeway[i], self.room[i]
                span = within_box(span, self.epsilon, limits, self.gain[i], self.loss[i])
        total, room = self.total, self.lanes.allowed[0] - self.firings
        ample = ~self.going | (total * span * 4 + 2 < room)
        span = unless(ample, span, lambda: smaller(longest_span(self.epsilon, total, total, room), span))
        self.span = self._for_clock(span)
        self._require(self._pays())

    def _share(self, i: int, share: Value) -> Value:
        if not self.shape.order[i]:
            return self.time.like(inf)
        return leeway_of(self.counts[i], self.shape.order[i], share)

    def _partition(self, span: Value | None) -> None:
        self.critical = []
        for rate, change in zip(self.start, self.shape.changes, strict=True):
            reasons = [self.leeway[i] < FEWEST * abs(amount) for i, amount in change.items()]
            if span is not None and any(self.shape.followed[i] for i in change):
                reasons.append(rate * span < 1)
            self.critical.append(reduce(or_, reasons, self.never))
        leaping = [where(critical, 0, rate) for critical, rate in zip(self.critical, self.start, strict=True)]
        self.gain, self.loss = (
            [Flow(self._moved(leaping, i, sign), self._moved(leaping, i, sign, power=2)) for i in self.species]
            for sign in (1, -1)
        )

    def _moved(self, firings: Values, i: int, sign: int, power: int = 1) -> Value:
        """How much these firings add to a count; or with the sign -1, how much they remove."""
        amounts = [sign * change.get(i, 0) for change in self.shape.changes]
        return self._sum(n * amount**power for n, amount in zip(firings, amounts, strict=True) if amount > 0)

    def _needed(self, flow: Flow) -> Value:
        return floor(room_needed(self.epsilon, self.span, *flow))

    def _for_clock(self, span: Value) -> Value:
        if not self.shape.clock:
            return span
        told = self._on_clock(span) - self.time
        if self.shape.coarse_clock:
            of_half = self._on_clock(span / 2) - self.time
            told = where(told <= span, told, where(of_half <= span, of_half, 0))
        return where(span == self.horizon - self.time, span, told)

    def _critical_total(self, rates: Values) -> Value:
        return self._sum(where(critical, rate, 0) for critical, rate in zip(self.critical, rates, strict=True))

    def _pays(self) -> Value:
        return self.total * self.span >= self.cost * (1 + self._critical_total(self.start) * self.span)

    # The laws and the triggers.

    def try_box(self) -> None:
        leaps, planned = self.leaps, self.going
        stride, first = leaps.stride[0], smaller(self.span, larger(leaps.stride[0], 2 * self.cost / self.total))
        wanted = where(leaps.retrying[0] != 0, stride, first)
        self.span = self._for_clock(wanted)
        self._partition(self.span)
        self._require(self._pays())
        allowed = self._box_is_safe() & self._laws_are_gentle()
        after_box = where(allowed, larger(GROWTH * wanted, stride), wanted / 2)
        leaps.stride[0] = where(self.going, after_box, where(planned, 2 * wanted, stride))
        leaps.retrying[0] = where(planned, where(self.going & ~allowed, self.zero + 1, 0), leaps.retrying[0])
        self.going &= allowed

    def _over_box(self, formulas: Formulas, down: Values, up: Values) -> Values:
        low = [count - less for count, less in zip(self.counts, down, strict=True)]
        high = [count + more for count, more in zip(self.counts, up, strict=True)]
        return formulas(self.lanes, low, high, self.time, self.time + self.span)

    def _bounds(self, down: Values, up: Values) -> Iterable[tuple[int, Value, Value, Value]]:
        """Of each law: its reaction, its lowest, its highest, and whether it is mild."""
        parts = self._over_box(self.shape.bounds, down, up)
        return zip(self.shape.laws, parts[::3], parts[1::3], (mild != 0 for mild in parts[2::3]), strict=True)

    def _stays(self, j: int, low: Value, high: Value, factor: Value) -> Value:
        return (high <= factor * self.start[j]) & (factor * self.start[j] <= factor * factor * low)

    def _box_is_safe(self) -> Value:
        for i in self.species:
            if self.shape.followed[i]:
                self.may_gain[i] = smaller(self._needed(self.gain[i]), self.room[i])
                self.may_lose[i] = smaller(self._needed(self.loss[i]), smaller(self.room[i], self.counts[i]))
        safe = self._over_box(self.shape.surprises, self.may_lose, self.may_gain)[0] == 0
        for j, low, high, is_mild in self._bounds(self.may_lose, self.may_gain):
            steady = self._stays(j, low, high, 1 + where(is_mild, self.turnover, 2 * self.epsilon))
            safe &= steady | ((low >= 0) & (high * self.span <= 1))
            self.top[j], self.critical[j] = high, self.critical[j] | ~steady
        return safe

    def _laws_are_gentle(self) -> Value:
        down, up = [], []
        for gain, loss in zip(self.gain, self.loss, strict=True):
            drift = (gain.mean - loss.mean) * self.span
            noise = DEVIATIONS * sqrt((gain.variance + loss.variance) * self.span)
            down.append(larger(-drift, 0) + noise)
            up.append(larger(drift, 0) + noise)
        less = [floor(smaller(down[i], self.may_lose[i])) for i in self.species]
        more = [floor(smaller(up[i], self.may_gain[i])) for i in self.species]
        gentle = ~self.never
        for j, low, high, is_mild in self._bounds(less, more):
            doubt, change = (high - low) * self.span, self.shape.changes[j].items()
            small = (doubt * abs(amount) <= self.epsilon / 2 * (down[i] + up[i]) for i, amount in change)
            gentle &= self.critical[j] | self._all(small) | (is_mild & self._stays(j, low, high, 1 + self.epsilon))
        return gentle

    # The leap.

    def _variate(self, mask: Value) -> Value:
        """Only the lanes of the mask use it up."""
        variate, after = woven_uniform64(self.words)
        self.words = woven_where(mask, after, self.words)
        return variate

    def _normals(self, mask: Value) -> tuple[Value, Value]:
        first, after = woven_uniform64(self.words)
        second, after = woven_uniform64(after)
        self.words = woven_where(mask, after, self.words)
        return normal_pair(first, second)

    def fire(self) -> None:
        total, none = self._critical_total(self._scaled(self.top)), self.time.like(NO_FIRING)
        waits = self.going & (total > 0)
        self.span, candidate, *self.words = if_any(
            waits, [self.span, none, *self.words], lambda: [*self._next_candidate(waits, total), *self.words]
        )
        leaps = [self.going & ~critical & (rate > 0) for critical, rate in zip(self.critical, self.start, strict=True)]
        normals = [self._normals(mask) for mask in leaps]
        self._fire_half(0, self.start, leaps, [first for first, _ in normals])
        midway = self._formulas(self.shape.rates, self.time + self.span / 2, self.time)
        onward = [2 * rate - start for rate, start in zip(midway, self.start, strict=True)]
        self._fire_half(1, onward, leaps, [second for _, second in normals])
        proposed = self.going & (candidate >= 0)
        self.last, *self.words = if_any(
            proposed, [none, *self.words], lambda: [self._thinned(proposed, candidate), *self.words]
        )

    def _thinned(self, proposed: Value, candidate: Value) -> Value:
        at_end = self._formulas(self.shape.rates, self.time + self.span, self.time)
        top = rate = self.zero
        for j, (own_top, own_rate) in enumerate(zip(self.top, at_end, strict=True)):
            top, rate = where(candidate == j, own_top, top), where(candidate == j, own_rate, rate)
        return where(proposed & (self._variate(proposed) * top < rate), candidate, NO_FIRING)

    def _next_candidate(self, waits: Value, total: Value) -> tuple[Value, Value]:
        """The wait until a critical reaction is proposed, and which; or the span and NO_FIRING."""
        wait = minus_log(self._variate(waits)) / total
        proposed = waits & (wait < self.span)
        candidate, rest = self.time.like(NO_FIRING), self._variate(proposed) * total
        for j, (critical, top) in enumerate(zip(self.critical, self._scaled(self.top), strict=True)):
            reached = proposed & critical & (rest >= 0)
            candidate, rest = where(reached, j, candidate), where(reached, rest - top, rest)
        return where(proposed, wait, self.span), candidate

    def _fire_half(self, second: int, rates: Values, leaps: Values, normals: Values) -> None:
        half = self.span / 2
        means = [
            where(self.going & mask, rate * half, 0) for mask, rate in zip(leaps, self._scaled(rates), strict=True)
        ]
        drawn = self._poisson(means, normals)
        gains, losses = ([self._moved(drawn, i, sign) for i in self.species] for sign in (1, -1))
        firings = self.firings + self._sum(drawn)
        fits = self._all((gains[i] <= self.may_gain[i]) & (losses[i] <= self.may_lose[i]) for i in self.species)
        outside = self.going & ~(fits & (firings <= self.lanes.allowed[0]))
        with self.time.builder.if_then((lane_bits(outside) != 0).llvm, likely=False):
            _put(self.leaps.overshot, outside, drawn)
            _put(self.leaps.may_gain, outside, self.may_gain)
            _put(self.leaps.may_lose, outside, self.may_lose)
            _put(self.leaps.firings_before, outside, [self.lanes.firings[0]])
            _put(self.leaps.half, outside, [half])
            _put(self.leaps.halves_done, outside, [second])
        self.outside, self.going = self.outside | outside, self.going & ~outside
        self.firings = where(outside, self.firings, firings)
        for i in self.species:
            self.counts[i] = where(outside, self.counts[i], self.counts[i] + (gains[i] - losses[i]))
            self.may_gain[i], self.may_lose[i] = self.may_gain[i] - gains[i], self.may_lose[i] - losses[i]

    def _poisson(self, means: Values, normals: Values) -> Values:
        unit, unsure = linked(self.record, "doubts"), self.never
        doubts = arrays(unit)
        for j, (mean, normal) in enumerate(zip(means, normals, strict=True)):
            count = quick_poisson(mean, normal)
            doubts.mean[j], doubts.normal[j], doubts.count[j] = mean, normal, count
            unsure |= count < 0
        with self.time.builder.if_then((lane_bits(unsure) != 0).llvm, likely=False):
            call(unit, len(means) * self.time.width, 0)
        return [doubts.count[j] for j in range(len(means))]

    def report(self) -> Value:
        """Move the clock and fire the last reaction; or hold the lane, with those as its proposal."""
        lanes, leaps, time = self.lanes, self.leaps, self.time
        later = where(self.span == self.horizon - time, self.horizon, self._on_clock(self.span))
        quiet = self.going & (time < later) & (later < lanes.pause[0]) & (self.firings < lanes.allowed[0])
        if self.shape.watches:  # a clock that rounds up passes the span that the triggers were bounded over
            quiet &= later <= time + self.span
        held = self.paused | (self.going & ~quiet)
        stalled = where(self.going & (later == time), self.firings - lanes.firings[0], 0)
        lanes.stalls[0] += stalled
        lanes.later[0], lanes.reaction[0], lanes.total[0] = where(self.paused, time, later), self.last, self.zero + 1
        lanes.time[0] = where(quiet, later, time)
        lanes.still[0] *= (~quiet).to(F64)  # a choice would become a masked store, which is slow
        leaps.exact_run[0] *= (~(self.going | self.outside)).to(F64)

        last = [where(quiet & (self.last == j), self.zero + 1, 0) for j in range(len(self.start))]
        for i in self.species:
            lanes.counts[i] = self.counts[i] + (self._moved(last, i, 1) - self._moved(last, i, -1))
        lanes.firings[0] = self.firings + self._sum(last)
        store_stream(lanes.streams, FIRING, unwoven(self.words))
        linked(self.record, "lanes").held = lane_bits(held)
        self.record.failed, self.record.outside = lane_bits(self.failed), lane_bits(self.outside)
        return lane_bits(held | self.failed | self.outside)


def _put(rows: Rows, mask: Value, values: Sequence[Operand]) -> None:
    for n, value in enumerate(values):
        rows[n] = where(mask, value, rows[n])
