"""Strang's splitting: half a step of reactions, a step of hops along each axis, and the other half of the reactions.

The second half is *owed*, and runs with the next step's first, unless someone is about to look at the counts.
"""

from __future__ import annotations

from rxnc.kernels import events
from rxnc.kernels.clock import propose
from rxnc.kernels.events import Events
from rxnc.kernels.grid.space import ADD_UP, WATCHED, Space
from rxnc.kernels.grid.split.pace import Pace, begin_anew, follow_totals, next_span
from rxnc.kernels.grid.split.team import ARRIVE, HOPS, LEAVE, REACT, STREAM_ROWS, Team
from rxnc.kernels.grid.split.worker import Worker
from rxnc.kernels.grid.voxels import ABREAST
from rxnc.kernels.lanes import NO_FIRING, horizon_of
from rxnc.kernels.memory import call, peek, publish, store_stream
from rxnc.kernels.records import Unit, inlined, jit, outlined
from rxnc.numerics.operations import ceil
from rxnc.numerics.random import seeded
from rxnc.numerics.vectors import larger, smaller
from rxnc.status import RUNNING, Status

_MAX_FIRINGS = Status.MAX_FIRINGS.value
_FIRST_ROW = 1 << 32  # among a trajectory's streams, above the audit's


class Split(Unit):
    team: Team
    worker: Worker
    pace: Pace
    space: Space
    events: Events
    reacts: bool  # whether the network has reactions

    reacted_until: float = 0.0
    backwards: bool = False  # the axes take turns to go first
    culprit: int = NO_FIRING


@jit
def step_split(split: Split, budget: int, _: int) -> int:
    """It never proposes a firing. It goes right up to the horizon, and proposes that no time pass."""
    team, lanes, steps = split.team, split.team.lanes, 1
    lanes.held, split.culprit = 0, split.space.culprit
    if lanes.fresh[0]:
        _seed(team, lanes.trajectory[0])
        split.backwards = False
    if lanes.jumped:  # the driver may have more to do at this instant, or have found a bad constant
        lanes.fresh[0], lanes.jumped, split.reacted_until = False, False, -1.0
        propose(lanes, lanes.time[0], split.culprit if lanes.fault[0] else NO_FIRING, 1.0)
        return 1 + (team.voxels.size >> 2)
    if split.reacted_until < 0:
        split.reacted_until = lanes.time[0]
        begin_anew(split.pace)
        _react(split, lanes.time[0])  # which measures how busy it is

    while not lanes.fault[0] and _step(split):
        steps += 4 + team.voxels.size
        if steps >= budget:
            return steps
    propose(lanes, lanes.time[0], split.culprit if lanes.fault[0] else NO_FIRING, 1.0)
    return steps + team.voxels.size


@inlined
def _step(split: Split) -> bool:
    """Returns whether it can go on without the driver."""
    lanes, triggers = split.team.lanes, split.events
    time, end, span = lanes.time[0], horizon_of(lanes, 0), next_span(split.pace)
    if triggers.searches:
        status = events.look_ahead(triggers, 0, smaller(time + span, end))
        lanes.fault[0], end = 0 if status == RUNNING else status, smaller(end, triggers.due)
    if lanes.fault[0] or end <= time:
        return False

    later = end if end - time <= span else time + (end - time) / ceil((end - time) / span)
    _react(split, (time + later) / 2)
    _hop(split, time, later)
    if later == end or triggers.searches:
        _react(split, later)
    if not lanes.fault[0] and lanes.firings[0] > split.team.job.max_firings:
        lanes.fault[0], split.culprit = _MAX_FIRINGS, NO_FIRING
    if lanes.fault[0]:
        return False
    lanes.time[0] = later
    call(split.space, ADD_UP, WATCHED)
    follow_totals(split.pace, later - time)
    return later < end and later < lanes.reading_due[0]


@jit
def _react(split: Split, until: float) -> None:
    team, pace = split.team, split.pace
    team.start, team.stop, split.reacted_until = split.reacted_until, until, until
    if split.reacts:
        _run_phase(split, REACT)
        pace.busyness = pace.turnover = 0.0
        for slab in range(team.slabs):
            pace.busyness += team.busyness[slab]
            pace.turnover = larger(team.turnover[slab], pace.turnover)


@inlined
def _hop(split: Split, time: float, later: float) -> None:
    team, axes = split.team, split.team.voxels.directions >> 1
    team.start, team.stop, split.backwards = time, later, not split.backwards
    for n in range(axes if team.movers else 0):
        team.axis = axes - 1 - n if split.backwards else n
        _run_phase(split, LEAVE)
        _run_phase(split, ARRIVE)


@outlined
def _run_phase(split: Split, phase: int) -> None:
    """This thread works too, and then waits for the slabs that others have taken."""
    team, lanes, firings = split.team, split.team.lanes, 0.0
    if lanes.fault[0]:
        return
    team.phase, team.unfinished[0] = phase, team.slabs
    publish(team.left, team.slabs)
    while peek(team.unfinished):
        call(split.worker, 1, team.slabs)
    for slab in range(team.slabs):
        if team.fault[slab]:
            lanes.fault[0] = team.fault[slab]
            split.culprit = NO_FIRING if team.fault[slab] == _MAX_FIRINGS else team.culprit[slab]
            return
        firings += team.firings[slab]
    lanes.firings[0] += firings


@outlined
def _seed(team: Team, trajectory: int) -> None:
    for slab in range(team.slabs):
        for stream in range(STREAM_ROWS >> 2):
            first = (slab * STREAM_ROWS + 4 * stream) * ABREAST
            lanes = ABREAST >> 1 if 4 * stream == HOPS else ABREAST
            for at in range(first, first + lanes):
                store_stream(team.streams, at, seeded(team.job.seed, trajectory, _FIRST_ROW + at), lanes)
