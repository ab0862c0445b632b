"""A thread's share of a phase: it takes slabs until none is left."""

from __future__ import annotations

from rxnc.kernels.grid.split.hops import arrive, hop_stream, leave, open_limits
from rxnc.kernels.grid.split.reactions import BUSYNESS, CULPRIT, FAULT, FIRINGS, TALLIES, TURNOVER, Reactor
from rxnc.kernels.grid.split.team import LEAVE, REACT, SLAB, Team
from rxnc.kernels.grid.voxels import ABREAST
from rxnc.kernels.memory import call, in_vectors, load_stream, peek, store_stream, take_from
from rxnc.kernels.records import Unit, inlined, jit, outlined
from rxnc.numerics.vectors import first_lane, greatest, integer, smaller, sum_of_lanes
from rxnc.status import Status

_OVERFLOW = Status.COUNT_OVERFLOW.value


class Worker(Unit):
    reactor: Reactor
    first_hop: int  # among the channels


@jit
def work(worker: Worker, patience: int, most: int) -> int:
    """Returns how many slabs it took: `most`, or fewer once it has looked in vain so many times in a row."""
    team, taken, waited = worker.reactor.team, 0, 0
    while waited < patience and taken < most:
        waited += 1
        left = take_from(team.left) if peek(team.left) > 0 else 0
        if left <= 0:
            continue
        slab = team.slabs - left
        first, last = slab * SLAB, smaller((slab + 1) * SLAB, team.voxels.size)
        team.firings[slab], team.fault[slab] = 0.0, 0
        if team.phase == REACT:
            _react(worker.reactor, slab, first, last)
        elif team.phase == LEAVE:
            _leave(team, slab, first, last)
        else:
            _arrive(worker, slab, first, last)
        if team.fault[slab]:  # the slabs before it are all taken, so the first to fail is the same with any threads
            _skip_the_rest(team)
        take_from(team.unfinished)
        taken, waited = taken + 1, 0
    return taken


@jit
def _skip_the_rest(team: Team) -> None:
    while take_from(team.left) > 0:
        take_from(team.unfinished)


@inlined
def _react(reactor: Reactor, slab: int, first: int, last: int) -> None:
    team, tallies = reactor.team, in_vectors(reactor.tallies, ABREAST)
    for n in range(TALLIES * ABREAST):
        reactor.tallies[n] = 0.0
    while first < last:
        failed = call(reactor, first, 0)
        if failed:
            team.fault[slab] = integer(reactor.tallies[FAULT * ABREAST + first_lane(failed)])
            team.culprit[slab] = integer(reactor.tallies[CULPRIT * ABREAST + first_lane(failed)])
            return
        first += ABREAST
    team.firings[slab], team.busyness[slab] = sum_of_lanes(tallies[FIRINGS]), sum_of_lanes(tallies[BUSYNESS])
    team.turnover[slab] = greatest(tallies[TURNOVER])


@outlined
def _leave(team: Team, slab: int, first: int, last: int) -> None:
    stream, all_hops = load_stream(hop_stream(team, slab), 0), 0
    for mover in range(team.movers):
        voxel, usual = first, open_limits(team, mover)
        while voxel < last:
            hops, stream = leave(team, mover, slab, voxel, usual, stream)
            all_hops, voxel = all_hops + hops, voxel + ABREAST
    store_stream(hop_stream(team, slab), 0, stream)
    team.firings[slab] = all_hops


@outlined
def _arrive(worker: Worker, slab: int, first: int, last: int) -> None:
    team = worker.reactor.team
    for mover in range(team.movers):
        voxel = first
        while voxel < last:
            if arrive(team, mover, voxel):
                team.fault[slab], team.culprit[slab] = _OVERFLOW, worker.first_hop + mover
            voxel += ABREAST
