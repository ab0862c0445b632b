"""Runs an ensemble through any stepper: fills lanes, takes samples, and ends trajectories.

A stepper fires what it can by itself. When a lane needs more, the stepper holds it and proposes its next
firing, and `_attend` takes it from there. The firing is the same whoever applies it, so a trajectory does not
depend on the sample times or on its neighbours.
"""

from __future__ import annotations

from math import inf, nan

from rxnc.kernels import audit
from rxnc.kernels.audit import Auditor
from rxnc.kernels.effects import Effects
from rxnc.kernels.events import Events
from rxnc.kernels.grid import space
from rxnc.kernels.history import History, count_samples, count_steps, steps_to_note
from rxnc.kernels.interpreter import OBSERVE, PREPARE, Interpreter
from rxnc.kernels.job import Job, Trace
from rxnc.kernels.lanes import NO_FIRING, UNDECIDED, Changes, Lanes, set_pause
from rxnc.kernels.memory import call, seed_streams, take_ticket
from rxnc.kernels.records import Flags, Indices, Longs, Reals, Unit, inlined, jit, outlined
from rxnc.numerics.stepping import above
from rxnc.numerics.vectors import first_lane, integer, lane_count, larger, smaller
from rxnc.status import RUNNING, STALL_LIMIT, STOPPED, Status

BEGIN, INTERRUPT, END, STOP = range(4)  # what it asks of `kernels.interruptions`
UNINTERRUPTED = -3  # in place of a status

_OK = Status.OK.value
_INFINITE = Status.INFINITE_PROPENSITY.value
_NAN = Status.NAN_PROPENSITY.value
_NEGATIVE = Status.NEGATIVE_PROPENSITY.value
_COUNT_OVERFLOW = Status.COUNT_OVERFLOW.value
_STALLED = Status.CLOCK_STALLED.value
_MAX_FIRINGS = Status.MAX_FIRINGS.value
_CLOCK_OVERFLOW = Status.CLOCK_OVERFLOW.value


class Driver(Unit):
    job: Job
    trace: Trace
    lanes: Lanes
    changes: Changes
    interpreter: Interpreter
    events: Events
    effects: Effects
    interruptions: Unit  # attends to both of them, if the network has either
    hurry: Unit  # takes the effects of held lanes that need nothing else, where that may be done
    history: History
    recall: Unit  # takes the samples from it, if the stepper can keep it
    auditor: Auditor
    space: Unit  # of a grid, whose counts are not in the lanes. Its stepper, given no budget, makes a proposed firing

    stepper: Unit  # takes a budget of steps, and returns how many it took
    decide: Unit  # takes a lane whose proposal is UNDECIDED, and returns its reaction
    fires_many: bool  # in one step
    species_count: int  # of the network's own; any further counts are of a reaction's firings
    parameter_count: int  # likewise; any further ones are of the continuous variables' segment

    # From the precision.
    fires_before_sample: bool  # if both have one time
    longest_wait: float
    latest_time: float

    # The constant rates to check before a step relies on them.
    checks: int
    check_row: Indices
    check_reaction: Indices

    started: bool = False
    running: int = 0  # lanes
    finished: int = 0  # trajectories
    culprit: int = -1  # of the lane that is attended to
    effort: int = 0  # that it took, in steps
    sample: Longs = Longs.per_lane()  # the next to take
    prepared: Flags = Flags.per_lane()  # whether it has had constants
    bad_check: Longs = Longs.per_lane()  # the first that failed, or -1
    safe_until: Reals = Reals.per_lane()  # the firings up to which no count can overflow


@jit
def drive(driver: Driver, budget: int, few: int) -> int:
    """Take about `budget` steps, or fewer if only `few` lanes are left. Returns how many are still running."""
    if not driver.started:
        driver.started = True
        _refill(driver, (2 << (driver.lanes.width - 1)) - 1)  # no shift can be by 64
    while driver.running > few and budget > 0:
        budget -= _step(driver, budget)
        held, ended = driver.lanes.held, 0
        if driver.hurry.entry:
            held = call(driver.hurry, held, 0)
            budget -= driver.effort
        while held:
            lane = first_lane(held)
            held &= held - 1
            driver.culprit, driver.effort = -1, 1
            status = _attend(driver, lane)
            if status == RUNNING:
                release_lane(driver, lane)
            else:
                _finish(driver, lane, status)
                ended |= 1 << lane
            budget -= driver.effort
        if ended:
            _refill(driver, ended)
    return driver.running


@inlined
def _step(driver: Driver, budget: int) -> int:
    """Returns how many steps were taken."""
    noted = steps_to_note(driver.history)
    steps = call(driver.stepper, smaller(budget, noted) if noted else budget, 0)
    if noted:
        call(driver.recall, steps, 0)
    count_steps(driver.history, steps)
    return steps


@outlined
def _refill(driver: Driver, empty: int) -> None:
    """These lanes, one bit for each. They take their tickets together, since the threads contend for the counter."""
    job, seed = driver.job, driver.job.seed
    trajectory = job.first + take_ticket(job.ticket, lane_count(empty))
    while empty and trajectory < job.last:
        _begin(driver, first_lane(empty), trajectory, seed)
        empty &= empty - 1
        trajectory += 1


@inlined
def _begin(driver: Driver, lane: int, trajectory: int, seed: int) -> None:
    job, lanes = driver.job, driver.lanes
    driver.running += 1
    driver.sample[lane], driver.safe_until[lane] = 0, 0.0
    lanes.live[lane], lanes.trajectory[lane], lanes.time[lane] = 1.0, trajectory, job.start_time
    lanes.firings[lane] = lanes.stalls[lane] = lanes.still[lane] = 0.0
    lanes.window[lane], lanes.window_end[lane] = 1.0, -inf
    lanes.rejections[lane] = lanes.window_firings[lane] = 0.0
    lanes.slack[lane] = lanes.gap[lane] = lanes.refused_gap[lane] = 0.0
    lanes.event_due[lane] = lanes.arrival_due[lane] = driver.auditor.due[lane] = inf
    lanes.fault[lane] = 0
    lanes.fresh[lane] = lanes.jumped = True
    seed_streams(lanes.streams, lane, lanes.width, seed, trajectory)
    row = (trajectory // job.repeats if job.repeats > 1 else trajectory) - job.first_row
    _take_values(driver, lane, row)
    if driver.space.entry:
        call(driver.space, space.BEGIN, row)
    if driver.auditor.entry:
        call(driver.auditor, audit.BEGIN, lane)
    if driver.interruptions.entry:
        call(driver.interruptions, BEGIN, lane)
    elif job.times[0] == job.start_time:  # saves a stop at the first step
        take_samples(driver, lane, smaller(above(job.start_time), job.times[job.samples - 1]), inf)
    release_lane(driver, lane)


@outlined
def _take_values(driver: Driver, lane: int, row: int) -> None:
    """The starting counts; and the parameters and constants, unless the lane still has the right ones."""
    job, lanes, machine, species = driver.job, driver.lanes, driver.interpreter, driver.changes.species_count
    for i in range(species):
        lanes.counts[i * lanes.width + lane] = (
            job.initial[row * job.initial_stride + i] if i < driver.species_count else 0
        )
    lanes.counts[species * lanes.width + lane] = 1.0
    if driver.prepared[lane] and not (job.parameter_stride | job.initial_stride) and not driver.events.entry:
        return
    for i in range(driver.parameter_count):
        machine.parameters[lane * machine.parameter_count + i] = job.parameters[row * job.parameter_stride + i]
    call(machine, PREPARE, lane)
    driver.prepared[lane] = True
    check_rates(driver, lane)


@jit
def check_rates(driver: Driver, lane: int) -> None:
    driver.bad_check[lane] = -1
    for check in range(driver.checks):
        if not 0 <= driver.lanes.constants[driver.check_row[check] * driver.lanes.width + lane] < inf:
            driver.bad_check[lane] = check
            return


@jit
def release_lane(driver: Driver, lane: int) -> None:
    """Tell the stepper how far it may take this lane, in time and in firings."""
    lanes = driver.lanes
    firings = lanes.firings[lane]
    if firings >= driver.safe_until[lane] or lanes.recheck[lane]:
        lanes.recheck[lane], largest = False, driver.changes.reserved
        for i in range(driver.changes.species_count):
            largest = larger(largest, lanes.counts[i * lanes.width + lane])
        driver.safe_until[lane] = firings + integer((lanes.count_limit - largest) / (driver.changes.largest_gain + 1.0))
    allowed = smaller(driver.job.max_firings, driver.safe_until[lane])
    if not driver.fires_many:
        allowed = smaller(allowed, firings + (STALL_LIMIT - 1) - lanes.still[lane])
    lanes.allowed[lane] = firings if driver.trace.room or driver.bad_check[lane] >= 0 else allowed
    lanes.sample_due[lane], lanes.reading_due[lane] = driver.job.times[driver.sample[lane]], driver.auditor.due[lane]
    set_pause(lanes, lane)


@outlined
def take_samples(driver: Driver, lane: int, before: float, stopped_at: float) -> bool:
    """Record the state for every sample time before `before`. Returns whether the last is taken."""
    job, lanes = driver.job, driver.lanes
    if driver.auditor.due[lane] < before:
        driver.auditor.before = before
        call(driver.auditor, audit.READ if stopped_at == inf else audit.SKIP, lane)
    sample = driver.sample[lane]
    while sample < job.samples and job.times[sample] < before:
        row = (lanes.trajectory[lane] - job.first) * job.samples + sample
        driver.interpreter.now = smaller(job.times[sample], stopped_at)
        if driver.space.entry:
            call(driver.space, space.SAMPLE, row)
        else:
            _record(driver, lane, row)
        sample += 1
    count_samples(driver.history, sample - driver.sample[lane])
    driver.sample[lane] = sample
    return sample == job.samples


@inlined
def _record(driver: Driver, lane: int, row: int) -> None:
    job, lanes = driver.job, driver.lanes
    for n in range(job.species_count):
        job.out_counts[row * job.species_count + n] = integer(lanes.counts[job.species[n] * lanes.width + lane])
    if job.observable_count:
        observe(driver, lane, row)


@inlined
def observe(driver: Driver, lane: int, row: int) -> None:
    """Record the observables, at the interpreter's time."""
    job, machine = driver.job, driver.interpreter
    call(machine, OBSERVE, lane)
    for n in range(job.observable_count):
        job.out_observables[row * job.observable_count + n] = machine.values[job.observables[n]]


@outlined
def _attend(driver: Driver, lane: int) -> int:
    """Take a held lane to its proposal, or to an event that comes first. Returns its status."""
    lanes, end = driver.lanes, driver.job.times[driver.job.samples - 1]
    time, later, total = lanes.time[lane], lanes.later[lane], lanes.total[lane]
    reaction, check = integer(lanes.reaction[lane]), driver.bad_check[lane]
    if check >= 0:
        total, reaction = lanes.constants[driver.check_row[check] * lanes.width + lane], driver.check_reaction[check]
    if reaction == UNDECIDED:
        reaction = call(driver.decide, lane, 0)
    status = RUNNING
    if lanes.fault[lane] or not 0 <= total < inf:
        status, later = lanes.fault[lane] or _fault_of(total), time
    elif later == inf and total > 0 and end > smaller(time + driver.longest_wait, driver.latest_time):
        status, later, reaction = _CLOCK_OVERFLOW, time, NO_FIRING

    if driver.interruptions.entry and _may_be_interrupted(driver, lane, smaller(later, end)):
        lanes.later[lane] = smaller(later, end)
        outcome = call(driver.interruptions, INTERRUPT, lane)
        if outcome != UNINTERRUPTED:
            return outcome

    fires_first = driver.fires_before_sample and status == RUNNING and reaction >= 0
    if take_samples(driver, lane, later if fires_first or later == inf else above(later), inf):
        return _OK
    if status != RUNNING:
        driver.culprit = reaction
        return status
    if reaction >= 0:
        status = _fire(driver, lane, reaction, later)
    elif later > time:
        lanes.time[lane], lanes.still[lane] = later, 0.0
    if status == RUNNING and fires_first and take_samples(driver, lane, above(later), inf):
        return _OK
    return status


@inlined
def _may_be_interrupted(driver: Driver, lane: int, until: float) -> bool:
    return driver.events.searches or smaller(driver.lanes.event_due[lane], driver.lanes.arrival_due[lane]) <= until


@jit
def _fault_of(total: float) -> int:
    if total < 0:
        return _NEGATIVE
    return _INFINITE if total > 0 else _NAN


@jit
def _fire(driver: Driver, lane: int, reaction: int, later: float) -> int:
    lanes, changes = driver.lanes, driver.changes
    if lanes.firings[lane] >= driver.job.max_firings:
        return _MAX_FIRINGS
    stood = later == lanes.time[lane]
    lanes.time[lane] = later
    if driver.space.entry:
        status = call(driver.stepper, 0, reaction)
    elif changes.attended[reaction]:
        status = call(driver.effects, reaction, lane)
    else:
        status = _change(driver, lane, reaction)
    if status != RUNNING:
        driver.culprit = reaction
        return status
    lanes.firings[lane] += 1.0
    lanes.stalls[lane] += stood
    lanes.still[lane] = lanes.still[lane] + 1.0 if stood else 0.0
    lanes.just_fired = reaction
    add_to_trace(driver, lane, reaction)
    return _STALLED if lanes.still[lane] >= STALL_LIMIT else RUNNING


@jit
def _change(driver: Driver, lane: int, reaction: int) -> int:
    lanes, changes = driver.lanes, driver.changes
    for n in range(changes.start[reaction], changes.start[reaction + 1]):
        at = changes.species[n] * lanes.width + lane
        lanes.counts[at] = larger(lanes.counts[at] + changes.amount[n], 0.0)  # published casts can overdraw
        if lanes.counts[at] > lanes.count_limit:
            return _COUNT_OVERFLOW
    return RUNNING


@jit
def add_to_trace(driver: Driver, lane: int, reaction: int) -> None:
    trace, lanes, species = driver.trace, driver.lanes, driver.species_count
    if not trace.room:
        return
    row = trace.length
    trace.length += 1
    if row >= trace.room:
        driver.job.max_firings = 0.0
        return
    trace.time[row], trace.reaction[row] = lanes.time[lane], reaction
    for i in range(species):
        trace.counts[row * species + i] = integer(lanes.counts[i * lanes.width + lane])


@jit
def _finish(driver: Driver, lane: int, status: int) -> None:
    job, lanes = driver.job, driver.lanes
    row = lanes.trajectory[lane] - job.first
    if status == STOPPED:
        take_samples(driver, lane, inf, lanes.time[lane])
    for sample in range(row * job.samples + driver.sample[lane], (row + 1) * job.samples):
        for n in range(job.species_count):
            job.out_counts[sample * job.species_count + n] = -1
        for n in range(job.observable_count):
            job.out_observables[sample * job.observable_count + n] = nan
    job.out_status[row] = _OK if status == STOPPED else status
    job.out_ended_at[row] = nan if status == _OK else lanes.time[lane]
    job.out_firings[row], job.out_stalls[row] = integer(lanes.firings[lane]), integer(lanes.stalls[lane])
    job.out_culprit[row] = driver.culprit if status > 0 else -1
    for n in range(job.counter_count):
        job.out_counters[row * job.counter_count + n] = lanes.counts[(driver.species_count + n) * lanes.width + lane]
    if driver.interruptions.entry:
        call(driver.interruptions, STOP if status == STOPPED else END, lane)
    lanes.live[lane] = 0.0
    driver.running -= 1
    driver.finished += 1
