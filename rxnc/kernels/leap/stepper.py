"""The tau-leaping stepper, for one lane.

A leap lasts for its planned span, or until a critical reaction may fire, or until a firing leaves its box.
It is taken in two halves by Anderson and Mattingly's trapezoidal rule, whose error in means and variances is
of second order. Critical reactions are thinned: they are proposed at a bound on their propensity, and fire by
its value at that instant. No leap is ever thrown away, and where one would not pay the sparse method steps.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.clock import advance, on_clock, propose, stirs
from rxnc.kernels.lanes import NO_FIRING, fire, horizon_of
from rxnc.kernels.leap.firing import fire_if_inside, fire_until_outside
from rxnc.kernels.leap.flows import ROW, in_rows, rows_for
from rxnc.kernels.leap.plan import plan, set_leeway
from rxnc.kernels.leap.rates import evaluate, starting_rates
from rxnc.kernels.leap.state import Leap
from rxnc.kernels.memory import call, load_stream, store_stream
from rxnc.kernels.records import inlined, jit
from rxnc.kernels.sparse.trials import begin
from rxnc.kernels.variates import STREAM, summed_poisson, variate
from rxnc.numerics.poisson import expanded_poisson, normal_pair, zero_if_sure
from rxnc.numerics.random import DETAIL, FIRING, minus_log, uniform64
from rxnc.numerics.vectors import first_lane, integer, lane_bits, larger, smaller, where

# Exact steps after an attempt to leap has failed, in leaps' worth of time. They double with each further failure.
SHORTEST_RUN, LONGEST_RUN = 4, 64


@jit
def step_leaping(leap: Leap, budget: int, _: int) -> int:
    lanes = leap.tables.lanes
    spent, lanes.held = 0, 0
    if lanes.fresh[0]:
        lanes.fresh[0] = False
        begin(leap.exact.trials, lanes.trajectory[0])
        leap.exact_left = 0 if _starts_with_a_leap(leap) else leap.first_run
        leap.exact_run, leap.stride = 0, 0.0
    while spent < budget and not lanes.held:
        if leap.exact_left:
            steps = call(leap.exact, smaller(leap.exact_left, budget - spent), 0)
            leap.exact_left -= steps
            spent += steps
        elif lanes.time[0] >= horizon_of(lanes, 0):
            propose(lanes, lanes.time[0], NO_FIRING, 0.0)
        else:
            spent += 1 + integer(leap.cost)
            if _leap(leap):
                leap.exact_run = 0
            else:
                _fall_back(leap)
    return spent + 1


@inlined
def _starts_with_a_leap(leap: Leap) -> bool:
    """If nothing is scarce, and at its starting rates the trajectory is so long that a failed plan would not tell."""
    set_leeway(leap)
    time, end = leap.tables.lanes.time[0], leap.job.times[leap.job.samples - 1]
    return not leap.box.may_be_scarce and starting_rates(leap, time) * (end - time) > LONGEST_RUN * leap.cost


@inlined
def next_exact_run(last: float, cost: float) -> int:
    return integer(smaller(larger(2 * last, SHORTEST_RUN * cost), LONGEST_RUN * cost))


@jit
def _fall_back(leap: Leap) -> None:
    lanes = leap.tables.lanes
    leap.exact_left = leap.exact_run = next_exact_run(leap.exact_run, leap.cost)
    lanes.stepped_at[0] = lanes.time[0]
    if lanes.firings[0] + 1 == lanes.firings[0]:  # single firings no longer count, so cannot use up the allowance
        lanes.recheck[0] = True
        propose(lanes, lanes.time[0], NO_FIRING, 0.0)


@jit
def _leap(leap: Leap) -> bool:
    """Take one leap, or return False and leave it to exact steps. They also meet events and report bad rates."""
    lanes, tables, rates = leap.tables.lanes, leap.tables, leap.rates
    time, firings = lanes.time[0], lanes.firings[0]
    if tables.watches and stirs(tables, time, time):
        return False
    total = starting_rates(leap, time)
    span = plan(leap, time, total) if 0 < total < inf else 0.0
    if not span > 0:
        return False
    wait, candidate = _next_candidate(leap, span)
    elapsed, last = _fire_halves(leap, time, wait)
    if last < 0 and candidate >= 0:
        evaluate(leap, rates.later, time + elapsed)
        if variate(lanes.streams) * rates.top[candidate] < rates.later[candidate]:
            last = candidate
    _accept(leap, time, elapsed, lanes.firings[0] - firings, last)
    return True


@jit
def _next_candidate(leap: Leap, span: float) -> tuple[float, int]:
    """The wait until a critical reaction is proposed, and which; or the span and -1."""
    lanes, changes, rates = leap.tables.lanes, leap.tables.changes, leap.rates
    total = 0.0
    for j in range(changes.reaction_count):
        if leap.critical[j]:
            total += rates.top[j] * rates.scale[j]
    wait = minus_log(variate(lanes.streams)) / total if total else inf
    if wait >= span:
        return span, -1
    chosen, rest = -1, variate(lanes.streams) * total
    for j in range(changes.reaction_count):
        if leap.critical[j] and rest >= 0:
            chosen, rest = j, rest - rates.top[j] * rates.scale[j]
    return wait, chosen


@jit
def _fire_halves(leap: Leap, time: float, span: float) -> tuple[float, int]:
    """Fire the leaping reactions. Returns how long that lasted, and a reaction that then leaves the box, or -1."""
    rates, firings, half = leap.rates, leap.firings, span / 2
    _draw_normals(leap)
    for second in range(2):
        if second:
            evaluate(leap, rates.later, time + half)
        _draw_firings(leap, half, second == 1)
        if not fire_if_inside(firings):
            share, last = fire_until_outside(firings)
            return (1 + share if second else share) * half, last
    return span, -1


@inlined
def _draw_normals(leap: Leap) -> None:
    """One for each half of each leaping reaction."""
    if leap.draws_in_rows:
        _draw_rows(leap)
    else:
        _draw_in_turn(leap)
    first, second = in_rows(leap.first_variate), in_rows(leap.second_variate)
    for row in range(rows_for(leap.tables.changes.reaction_count)):
        if lane_bits(in_rows(leap.rates.leaping)[row] > 0):
            first[row], second[row] = normal_pair(first[row], second[row])


@inlined
def _draw_in_turn(leap: Leap) -> None:
    """The uniform variates that a leap in lanes takes."""
    streams = leap.tables.lanes.streams
    firing, detail = load_stream(streams, FIRING), load_stream(streams, DETAIL)
    for j in range(leap.tables.changes.reaction_count):
        if leap.rates.leaping[j] > 0:
            leap.first_variate[j], firing, detail = uniform64(firing, detail)
            leap.second_variate[j], firing, detail = uniform64(firing, detail)
    store_stream(streams, FIRING, firing)
    store_stream(streams, DETAIL, detail)


@inlined
def _draw_rows(leap: Leap) -> None:
    """From the exact steps' streams, which are as many side by side as a row has reactions."""
    words = in_rows(leap.exact.trials.streams)
    leading, further = load_stream(words, 0), load_stream(words, STREAM)
    for row in range(rows_for(leap.tables.changes.reaction_count)):
        if lane_bits(in_rows(leap.rates.leaping)[row] > 0):
            in_rows(leap.first_variate)[row], leading, further = uniform64(leading, further)
            in_rows(leap.second_variate)[row], leading, further = uniform64(leading, further)
    store_stream(words, 0, leading)
    store_stream(words, STREAM, further)


@inlined
def _draw_firings(leap: Leap, half: float, is_second: bool) -> None:
    rates, drawn, normals = leap.rates, leap.firings.drawn, leap.second_variate if is_second else leap.first_variate
    for row in range(rows_for(leap.tables.changes.reaction_count)):
        start = in_rows(rates.leaping)[row]
        rate = 2 * in_rows(rates.later)[row] - start if is_second else start
        means = in_rows(leap.mean)[row] = where(start > 0, rate * in_rows(rates.scale)[row] * half, 0.0)
        counts = expanded_poisson(means, in_rows(normals)[row])
        if lane_bits(counts < 0):
            counts = zero_if_sure(means, in_rows(normals)[row], counts)
        in_rows(drawn)[row] = counts
        unsure = lane_bits(counts < 0)
        while unsure:
            j = row * ROW + first_lane(unsure)
            drawn[j] = summed_poisson(leap.mean[j], normals[j])
            unsure &= unsure - 1


@jit
def _accept(leap: Leap, time: float, elapsed: float, fired: float, last: int) -> None:
    """End a leap that began at `time`: move the clock, and fire its `last` reaction unless that is -1."""
    lanes, tables = leap.tables.lanes, leap.tables
    later = time + elapsed
    if elapsed == horizon_of(lanes, 0) - time:
        later = horizon_of(lanes, 0)
    elif not tables.clock.stochastic:
        later = on_clock(tables, time, later)
    if later == time:
        lanes.stalls[0] += fired
    lanes.jumped = True
    if last >= 0 and tables.changes.attended[last]:
        propose(lanes, later, last, 1.0)
    # A clock that rounds to nearest may pass the span that the triggers were bounded over.
    elif advance(tables, time, later, last, 1.0, later > time + elapsed) and last >= 0:
        fire(lanes, tables.changes, last)
