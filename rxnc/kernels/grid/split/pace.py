"""The length of a step. The error of splitting is of second order in it, so most bounds go as the root of epsilon.

docs/space.md gives the rule, and the errors that it leads to.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.grid.space import WATCHED, Space
from rxnc.kernels.grid.split.team import Team
from rxnc.kernels.grid.voxels import Voxels, count_of
from rxnc.kernels.memory import call
from rxnc.kernels.records import Reals, Record, inlined, jit
from rxnc.numerics.operations import sqrt
from rxnc.numerics.vectors import larger, smaller

_MOST_CHANCE = 0.3  # of a hop to one neighbour in a step; beyond a half, a chance would be negative
_FIRINGS_IN_A_STEP, _IN_EACH_VOXEL = 2.0**24, 256  # so that progress shows, and Ctrl-C is heard


class Pace(Record):
    team: Team
    space: Space
    caution: float  # below 1 where rates or mobilities read the position, whose edges never wear smooth
    watch_program: int  # whether a trigger may change while the totals are between the lanes' and the reach

    busyness: float = 0.0
    turnover: float = 0.0
    since: float = 0.0  # the start, or the last event that changed anything; -inf if that left all voxels alike
    last_span: float = 0.0
    # By watched total.
    before: Reals
    movement: Reals  # in one step, lately


@jit
def begin_anew(pace: Pace) -> None:
    space = pace.space
    pace.since, pace.last_span = -inf if _is_even(space.voxels) and pace.caution == 1 else space.lanes.time[0], 0.0
    for n in range(space.totals[WATCHED]):
        pace.before[n], pace.movement[n] = space.lanes.counts[space.total_row[n]], 0.0


@inlined
def _is_even(voxels: Voxels) -> bool:
    for species in range(voxels.species):
        for voxel in range(1, voxels.size):
            if count_of(voxels, voxel, species) != count_of(voxels, 0, species):
                return False
    return True


@jit
def follow_totals(pace: Pace, span: float) -> None:
    space, pace.last_span = pace.space, span
    for n in range(space.totals[WATCHED]):
        total = space.lanes.counts[space.total_row[n]]
        pace.before[n], pace.movement[n] = total, larger(abs(total - pace.before[n]), 0.8 * pace.movement[n])


@jit
def next_span(pace: Pace) -> float:
    job, time = pace.team.job, pace.space.lanes.time[0]
    root, hop_time = sqrt(job.epsilon), pace.caution / _most_mobile(pace.team)
    shortest = job.epsilon * hop_time  # the error is then of the order of epsilon, however fast the reactions
    span = smaller(smaller(root, _MOST_CHANCE) * hop_time, larger(shortest, 2 * root / pace.turnover))
    span = smaller(span, larger(shortest, 3 * root * (time - pace.since)))  # a start or an event may leave sharp edges
    span = smaller((_FIRINGS_IN_A_STEP + _IN_EACH_VOXEL * pace.team.voxels.size) / pace.busyness, span)
    if pace.space.totals[WATCHED]:
        span = _wary(pace, span, time)
    return larger(span, larger(time * 2.0**-40, 1e-300))


@inlined
def _most_mobile(team: Team) -> float:
    most = 0.0
    for mover in range(team.movers):
        graded = team.graded[mover]
        own = team.voxels.most_mobile[graded] if graded >= 0 else team.lanes.constants[team.mobility_row[mover]]
        most = larger(own, most)
    return most


@jit
def _wary(pace: Pace, usual: float, time: float) -> float:
    """A trigger on a total is read between steps, so they shorten as it nears its threshold."""
    job = pace.team.job
    whole_run = job.times[job.samples - 1] - job.start_time
    first = job.epsilon * smaller(1 / pace.busyness, smaller(usual, job.epsilon * whole_run))
    shortest = larger(first, job.epsilon * smaller(usual, job.epsilon * (time - job.start_time)))
    span = smaller(smaller(usual, larger(shortest, 2 * pace.last_span)), whole_run if whole_run else inf)
    while span > shortest and _may_trigger(pace, time, span):
        span = larger(span / 2, shortest)
    return span


@inlined
def _may_trigger(pace: Pace, time: float, span: float) -> bool:
    space, machine, ratio = pace.space, pace.space.interpreter, span / pace.last_span
    for n in range(space.totals[WATCHED]):
        reach, row = 1 + 3 * (pace.movement[n] + 1) * larger(ratio, sqrt(ratio)), space.total_row[n]
        space.lanes.counts[row], machine.reach[row] = pace.before[n] - reach, pace.before[n] + reach
    machine.now = machine.until = time
    call(machine, pace.watch_program, 0)
    for n in range(space.totals[WATCHED]):
        space.lanes.counts[space.total_row[n]] = pace.before[n]
    return machine.values[0] != 0
