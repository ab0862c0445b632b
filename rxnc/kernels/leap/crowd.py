"""The tau-leaping stepper for several lanes. Each lane is either leaping or taking a run of the direct method's steps.

Whose turn it is changes no trajectory: a lane that waits is left just as it was.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.casting import Rounding, cast
from rxnc.kernels.direct.state import Direct
from rxnc.kernels.job import Job
from rxnc.kernels.lanes import NO_FIRING, Lanes
from rxnc.kernels.leap.firing import fire_until_outside
from rxnc.kernels.leap.state import Firings
from rxnc.kernels.leap.stepper import SHORTEST_RUN, next_exact_run
from rxnc.kernels.memory import call
from rxnc.kernels.records import Reals, Unit, inlined, jit
from rxnc.kernels.variates import summed_poisson
from rxnc.numerics.random import STREAM_WORDS
from rxnc.numerics.rounding import FP64
from rxnc.numerics.vectors import first_lane, integer, larger, smaller, whole
from rxnc.status import STALL_LIMIT


class Doubts(Unit):
    """Poisson variates, by reaction. Its entry finds those of which the quick way was unsure."""

    mean: Reals
    normal: Reals
    count: Reals


class Leaps(Unit):
    """Its code is `together`, traced for the network."""

    job: Job
    lanes: Lanes
    doubts: Doubts
    cost: float  # the exact firings that take as long as one leap

    trying: Reals = Reals.per_lane()
    exact_run: Reals = Reals.per_lane()  # the steps after the last attempt, if it failed
    stride: Reals = Reals.per_lane()  # the span to try first on the laws and triggers
    retrying: Reals = Reals.per_lane()  # whether they refused the last

    # One bit for each lane.
    failed: int = 0
    outside: int = 0

    # Of a lane whose firings would leave its box. They are not yet applied.
    overshot: Reals
    may_gain: Reals
    may_lose: Reals
    firings_before: Reals = Reals.per_lane()  # the leap
    half: Reals = Reals.per_lane()  # of the span
    halves_done: Reals = Reals.per_lane()


class Crowd(Unit):
    lanes: Lanes
    leaps: Leaps
    exact: Direct
    firings: Firings  # in a lane of its own, to which one that overshot is copied
    aside: Lanes  # where the leaping lanes are kept while the direct method runs, which moves every lane
    clock: Rounding
    first_run: float  # of exact steps, so that a trajectory of a few firings never pays for a plan
    exact_left: Reals = Reals.per_lane()


@jit
def settle_doubts(doubts: Doubts, items: int, _: int) -> int:
    for n in range(items):
        if doubts.count[n] < 0:
            doubts.count[n] = summed_poisson(doubts.mean[n], doubts.normal[n])
    return 0


@jit
def step_crowd(crowd: Crowd, budget: int, _: int) -> int:
    lanes, leaps = crowd.lanes, crowd.leaps
    for lane in range(lanes.width):
        if lanes.fresh[lane]:
            lanes.fresh[lane], crowd.exact_left[lane] = False, crowd.first_run
            leaps.exact_run[lane] = leaps.stride[lane] = leaps.retrying[lane] = 0.0
    spent, lanes.held = 0, 0
    while spent < budget and not lanes.held:
        steps = _exact_turn(crowd)
        spent += _step_exactly(crowd, smaller(steps, budget - spent)) if steps else _leap(crowd, budget - spent)
    return spent


@inlined
def _exact_turn(crowd: Crowd) -> int:
    """How many exact steps to take now, if any. The larger party goes first, unless the other will soon be done."""
    lanes, leaps = crowd.lanes, crowd.leaps
    stepping, leaping, untried, shortest = 0, 0, False, inf
    for lane in range(lanes.width):
        leaps.trying[lane] = lanes.live[lane] != 0 and not crowd.exact_left[lane]
        if leaps.trying[lane]:
            leaping += 1
            untried |= leaps.exact_run[lane] > 0
        elif lanes.live[lane]:
            stepping += 1
            shortest = smaller(shortest, crowd.exact_left[lane])
    if untried or (stepping < leaping and shortest > SHORTEST_RUN * leaps.cost):
        return 0
    return integer(shortest)


@jit
def _step_exactly(crowd: Crowd, most: int) -> int:
    lanes, trying = crowd.lanes, crowd.leaps.trying
    crowd.aside.width = lanes.width
    for lane in range(lanes.width):
        if trying[lane]:
            _copy(crowd, lanes, lane, crowd.aside, lane)
            lanes.live[lane] = 0.0
        crowd.aside.allowed[lane] = lanes.allowed[lane]
        until_stalled = lanes.firings[lane] + (STALL_LIMIT - 1) - lanes.still[lane]  # which the driver must see
        lanes.allowed[lane] = smaller(until_stalled, lanes.allowed[lane])
    steps = call(crowd.exact, most, 0)
    for lane in range(lanes.width):
        lanes.allowed[lane] = crowd.aside.allowed[lane]
        if trying[lane]:
            _copy(crowd, crowd.aside, lane, lanes, lane)
            lanes.live[lane] = 1.0
        elif lanes.live[lane]:
            crowd.exact_left[lane] -= steps
    return steps


@jit
def _leap(crowd: Crowd, budget: int) -> int:
    lanes, leaps, spent = crowd.lanes, crowd.leaps, 0
    while True:
        spent += 1 + integer(leaps.cost)
        if call(leaps, 0, 0) or spent >= budget:
            break
    while leaps.failed:
        lane = first_lane(leaps.failed)
        leaps.failed &= leaps.failed - 1
        crowd.exact_left[lane] = leaps.exact_run[lane] = next_exact_run(leaps.exact_run[lane], leaps.cost)
        lanes.window_end[lane], lanes.stepped_at[lane] = -inf, lanes.time[lane]
        if lanes.firings[lane] + 1 == lanes.firings[lane]:  # as in one lane
            lanes.recheck[lane] = True
            _propose(lanes, lane, lanes.time[lane], NO_FIRING)
    while leaps.outside:
        _end_at_the_box(crowd, first_lane(leaps.outside))
        leaps.outside &= leaps.outside - 1
    return spent


@jit
def _end_at_the_box(crowd: Crowd, lane: int) -> None:
    lanes, leaps, firings, width = crowd.lanes, crowd.leaps, crowd.firings, crowd.lanes.width
    _copy(crowd, lanes, lane, firings.lanes, 0)
    firings.lanes.allowed[0] = lanes.allowed[lane]
    for i in range(firings.changes.species_count):
        firings.may_gain[i], firings.may_lose[i] = leaps.may_gain[i * width + lane], leaps.may_lose[i * width + lane]
    for j in range(firings.changes.reaction_count):
        firings.drawn[j] = leaps.overshot[j * width + lane]
    share, last = fire_until_outside(firings)
    _copy(crowd, firings.lanes, 0, lanes, lane)
    time = lanes.time[lane]
    later = time + (leaps.halves_done[lane] + share) * leaps.half[lane]
    if crowd.clock.bits != FP64 and not crowd.clock.stochastic:
        later = larger(time, cast(later, crowd.clock, whole(lane)))  # which takes no random bits
    if later == time:
        lanes.stalls[lane] += lanes.firings[lane] - leaps.firings_before[lane]
    _propose(lanes, lane, later, last)


@inlined
def _propose(lanes: Lanes, lane: int, later: float, reaction: int) -> None:
    lanes.held |= 1 << lane
    lanes.later[lane], lanes.reaction[lane], lanes.total[lane] = later, reaction, 1.0


@jit
def _copy(crowd: Crowd, source: Lanes, lane: int, target: Lanes, target_lane: int) -> None:
    """All that a step changes."""
    for i in range(crowd.firings.changes.species_count):
        target.counts[i * target.width + target_lane] = source.counts[i * source.width + lane]
    for n in range(STREAM_WORDS):
        target.streams[n * target.width + target_lane] = source.streams[n * source.width + lane]
    target.time[target_lane], target.firings[target_lane] = source.time[lane], source.firings[lane]
    target.stalls[target_lane], target.still[target_lane] = source.stalls[lane], source.still[lane]
