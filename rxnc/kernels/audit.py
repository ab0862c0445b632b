"""Takes the audit's readings: each reaction's propensity in fp64, as it was rounded, and as it takes effect.

A reading is of the step that is under way at the audit's time, with that step's own random bits. So the readings
are weighted as the trajectory itself weights its roundings: one that stops every reaction lasts for ever.
A rounding that sets a reaction racing is over as quickly, and no reading would meet it. So where stochastic rounding
can change a propensity by much, its average over fresh bits is read too.

Each method has an auditor of its own. At READ it calls `read_rates` and `read_total`, and amends the rates by what
only it knows. Then, whatever was asked, it calls `move_on`.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.casting import Rounding, Word
from rxnc.kernels.interpreter import Interpreter
from rxnc.kernels.lanes import Lanes, next_jump
from rxnc.kernels.memory import call
from rxnc.kernels.records import Flags, Indices, Longs, Reals, Record, Unit, jit
from rxnc.numerics.random import STREAM_WORDS, draw, seeded
from rxnc.numerics.stepping import event_is_near
from rxnc.numerics.vectors import larger

BEGIN, READ, SKIP = range(3)  # what the driver asks: for a new trajectory, one that runs, and one that has stopped
EXACT, ROUNDED, EFFECTIVE, AVERAGE, READINGS = range(5)  # of each propensity
NOT_READ = -1  # the source of a reading at a time that its trajectory did not run to


class AuditJob(Record):
    """What to read, and where the readings go. `runtime.readings` has the shapes."""

    seed: int = 0
    trajectory_count: int = 0
    trajectories: Longs = Longs()
    points: int = 0  # of each
    times: Reals = Reals()
    species_count: int = 0
    species: Longs = Longs()
    source: Indices = Indices()
    rates: Reals = Reals()
    totals: Reals = Reals()
    counts: Reals = Reals()


class Audit(Record):
    """What is the same in every method."""

    job: AuditJob
    lanes: Lanes
    interpreter: Interpreter
    clock: Rounding
    size: int  # the reactions that are audited
    program: int  # gives their propensities in fp64, and then as rounded
    draws: int  # for each average
    unrounded: Flags  # whether the step under way takes each in fp64 after all
    cursor: int = 0  # among the audited trajectories
    point: Longs = Longs.per_lane()  # the next to read


class Auditor(Unit):
    """What the driver sees."""

    before: float = 0.0  # the readings up to here are all of the present state
    due: Reals = Reals.per_lane()


@jit
def place(audit: Audit, lane: int, reading: int) -> int:
    """Where this kind of reading starts in `job.rates`, for the point that is due."""
    return (audit.point[lane] * READINGS + reading) * audit.size


@jit
def own_stream(audit: Audit, lane: int, point: int) -> tuple[Word, Word, Word, Word]:
    return seeded(audit.job.seed, audit.lanes.trajectory[lane], STREAM_WORDS + point % audit.job.points)


@jit
def only_leaps(audit: Audit, lane: int) -> bool:
    """In the later half of its time so far. Exact steps between leaps are too brief to be met, and they do round."""
    return audit.lanes.stepped_at[lane] < audit.job.times[audit.point[lane]] / 2


@jit
def read_rates(audit: Audit, lane: int, word: int) -> None:
    machine, rates = audit.interpreter, audit.job.rates
    machine.now, machine.word = audit.job.times[audit.point[lane]], word
    call(machine, audit.program, lane)
    for n in range(audit.size):
        rates[place(audit, lane, EXACT) + n] = machine.values[n]
        rates[place(audit, lane, ROUNDED) + n] = rates[place(audit, lane, EFFECTIVE) + n] = _rounded(audit, n)


@jit
def read_total(audit: Audit, lane: int, total: float) -> None:
    """The rate of the steps that round the clock; or inf, if none does."""
    point = audit.point[lane]
    unrounded = total > 0 and event_is_near(audit.job.times[point], audit.clock.bits, next_jump(audit.lanes, lane))
    audit.job.totals[point] = inf if unrounded else total


@jit
def move_on(auditor: Auditor, audit: Audit, request: int, lane: int) -> None:
    """Past every reading that is due. They are all of one state, so only averages are taken anew."""
    if request == BEGIN:
        _begin(auditor, audit, lane)
        return
    job, lanes, first = audit.job, audit.lanes, audit.point[lane]
    point, last = first, (first // job.points + 1) * job.points
    while point < last and job.times[point] < auditor.before:
        job.source[point] = first % job.points if request == READ else NOT_READ
        if request == READ and audit.draws:
            _average(audit, lane, point)
        for n in range(job.species_count):
            job.counts[point * job.species_count + n] = lanes.counts[job.species[n] * lanes.width + lane]
        point += 1
    audit.point[lane] = point
    auditor.due[lane] = job.times[point] if point < last else inf


@jit
def _begin(auditor: Auditor, audit: Audit, lane: int) -> None:
    """A thread is given its trajectories in order, so one pass through the audited ones finds them all."""
    job, trajectory = audit.job, audit.lanes.trajectory[lane]
    while audit.cursor < job.trajectory_count and job.trajectories[audit.cursor] <= trajectory:
        if job.trajectories[audit.cursor] == trajectory:
            audit.point[lane], audit.lanes.stepped_at[lane] = audit.cursor * job.points, -inf
            auditor.due[lane] = job.times[audit.point[lane]]
        audit.cursor += 1


@jit
def _rounded(audit: Audit, n: int) -> float:
    return audit.interpreter.values[n if audit.unrounded[n] else audit.size + n]


@jit
def _average(audit: Audit, lane: int, point: int) -> None:
    stream, base = own_stream(audit, lane, point), (point * READINGS + AVERAGE) * audit.size
    for _ in range(audit.draws):
        audit.interpreter.word, stream = draw(stream)
        call(audit.interpreter, audit.program, lane)
        for n in range(audit.size):
            audit.job.rates[base + n] += larger(_rounded(audit, n), 0.0) / audit.draws
