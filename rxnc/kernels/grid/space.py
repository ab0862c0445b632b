"""The driver's part in a grid: its starts, its samples, its totals and its mobilities.

The interpreter knows one voxel at a time. `enter` puts that voxel's counts in the lanes, where the totals follow them.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.grid.voxels import (
    FIRST_GRADED_PLACE,
    Voxels,
    centre,
    choose_width,
    count_of,
    hop_bound,
    set_count,
)
from rxnc.kernels.interpreter import OBSERVE, Interpreter
from rxnc.kernels.job import Job
from rxnc.kernels.lanes import Lanes
from rxnc.kernels.memory import call
from rxnc.kernels.records import Flags, Indices, Longs, Reals, Unit, inlined, jit, outlined
from rxnc.numerics.vectors import double, larger
from rxnc.status import Status

# What it is asked, and what with.
BEGIN = 0  # a row of the job's starts
SAMPLE = 1  # a row of its output
ENTER = 2  # a voxel
ADD_UP = 3  # WATCHED or ALL
WITHDRAW, CONTRIBUTE = 4, 5  # a voxel, before and after a change
PUBLISH = 6  # the watched totals, after that
GRADE = 7
WATCHED, ALL = range(2)

_NEGATIVE = Status.NEGATIVE_PROPENSITY.value
_INFINITE = Status.INFINITE_PROPENSITY.value
_NAN = Status.NAN_PROPENSITY.value


class Space(Unit):
    job: Job
    lanes: Lanes
    interpreter: Interpreter
    voxels: Voxels
    reads_places: bool
    is_local: Flags  # by observable

    # Those totals that a trigger reads are kept up to date. Each is a sum of two floats, so that it does not drift.
    totals: Longs  # how many are WATCHED, and how many there are in ALL
    total_program: Indices  # likewise: gives their terms
    total_row: Indices  # among the counts; the watched come first
    nesting: int  # of totals in totals
    sums: Reals
    terms: Longs  # that are not 0

    mobility_program: int
    graded_channel: Indices
    culprit: int = -1  # the channel of a bad mobility


@jit
def attend_to_space(space: Space, request: int, argument: int) -> int:
    if request == ENTER:
        _enter(space, argument)
    elif WITHDRAW <= request <= CONTRIBUTE:
        _add_terms(space, WATCHED, argument, 1 if request == CONTRIBUTE else -1)
    elif request == PUBLISH:
        _publish(space)
    elif request == ADD_UP:
        _add_up(space, argument)
    elif request == SAMPLE:
        _sample_counts(space, argument)
        if space.job.observable_count:
            _sample_observables(space, argument)
    elif request == BEGIN:
        _begin(space, argument)
    else:
        _grade(space)
    return 0


@outlined
def _enter(space: Space, voxel: int) -> None:
    voxels, places = space.voxels, space.interpreter.places
    for species in range(voxels.species):
        space.lanes.counts[species] = count_of(voxels, voxel, species)
    if space.reads_places:
        for axis in range(FIRST_GRADED_PLACE):
            places[axis] = centre(voxels, double(voxel), axis)
        for graded in range(voxels.graded):
            places[FIRST_GRADED_PLACE + graded] = hop_bound(voxels, graded, voxel)


@outlined
def _begin(space: Space, row: int) -> None:
    """Any species after those that the job has count firings."""
    job, voxels = space.job, space.voxels
    first, largest = row * job.initial_stride, 0
    for n in range(job.initial_size):
        largest = larger(largest, job.initial[first + n])
    choose_width(voxels, largest)
    for species in range(voxels.species):
        at = species * voxels.size
        for voxel in range(voxels.size):
            set_count(voxels, voxel, species, job.initial[first + at + voxel] if at < job.initial_size else 0)
    _grade(space)
    _add_up(space, WATCHED)


@outlined
def _grade(space: Space) -> None:
    voxels, machine = space.voxels, space.interpreter
    for graded in range(voxels.graded):
        voxels.most_mobile[graded] = 0.0
    for voxel in range(voxels.size if voxels.graded else 0):
        _enter(space, voxel)
        call(machine, space.mobility_program, 0)
        for graded in range(voxels.graded):
            mobility = machine.values[graded]
            if not 0 <= mobility < inf:
                space.lanes.fault[0] = _NEGATIVE if mobility < 0 else _INFINITE if mobility > 0 else _NAN
                space.culprit = space.graded_channel[graded]
            voxels.mobility[(graded + 1) * voxels.plane + voxel] = mobility
            voxels.most_mobile[graded] = larger(mobility, voxels.most_mobile[graded])


@outlined
def _add_up(space: Space, which: int) -> None:
    """A total that is read by another must keep its value while that is added up, so the sums are made apart."""
    count, counts = space.totals[which], space.lanes.counts
    for _ in range(0 if not count else 1 if which == WATCHED else space.nesting):
        for n in range(count):
            space.sums[2 * n] = space.sums[2 * n + 1] = space.terms[n] = 0
        for voxel in range(space.voxels.size):
            _add_terms(space, which, voxel, 1)
        for n in range(count):
            counts[space.total_row[n]] = _total(space, n)


@inlined
def _publish(space: Space) -> None:
    for n in range(space.totals[WATCHED]):
        if not abs(space.sums[2 * n]) < inf:  # no subtraction undoes that
            _add_up(space, WATCHED)
            return
        space.lanes.counts[space.total_row[n]] = _total(space, n)


@jit
def _add_terms(space: Space, which: int, voxel: int, sign: int) -> None:
    """By Knuth's two-sum."""
    machine, sums = space.interpreter, space.sums
    _enter(space, voxel)
    call(machine, space.total_program[which], 0)
    for n in range(space.totals[which]):
        before, term = sums[2 * n], sign * machine.values[n]
        after = before + term
        taken = after - before
        sums[2 * n] = after
        sums[2 * n + 1] += (before - (after - taken)) + (term - taken)
        space.terms[n] += sign * (term != 0)


@inlined
def _total(space: Space, n: int) -> float:
    leading = space.sums[2 * n]
    if not space.terms[n]:
        return 0.0
    return leading + space.sums[2 * n + 1] if abs(leading) < inf else leading


@inlined
def _sample_counts(space: Space, row: int) -> None:
    job, voxels = space.job, space.voxels
    column, n = 0, 0
    while column < job.species_count:
        first, species = row * job.species_count + column, job.species[n]
        for voxel in range(voxels.size):
            job.out_counts[first + voxel] = count_of(voxels, voxel, species)
        column, n = column + voxels.size, n + 1


@outlined
def _sample_observables(space: Space, row: int) -> None:
    job, machine, size = space.job, space.interpreter, space.voxels.size
    _add_up(space, ALL)
    for voxel in range(size):
        _enter(space, voxel)
        call(machine, OBSERVE, 0)
        column, n = 0, 0
        while column < job.observable_count:
            is_local = space.is_local[job.observables[n]]
            at = row * job.observable_count + column + (voxel if is_local else 0)
            job.out_observables[at] = machine.values[job.observables[n]]
            column, n = column + (size if is_local else 1), n + 1
        if n == column:  # none is local
            return
