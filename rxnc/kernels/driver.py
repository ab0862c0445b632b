"""Runs an ensemble through any stepper: fills lanes, takes samples, and ends trajectories.

A stepper fires what it can by itself. When a lane needs more, the stepper holds it and proposes its next
firing, and `_attend` takes it from there. The firing is the same whoever applies it, so a trajectory does not
depend on the sample times or on its neighbours.
"""

from __future__ import annotations

from math import inf, nan

from numba.cpython.unsafe.numbers import trailing_zeros

from rxnc.kernels.selection import select_exactly
from rxnc.numerics.block import Block, call, take_ticket
from rxnc.numerics.layout import (
    BEGIN,
    EXECUTE,
    NO_FIRING,
    OBSERVE,
    PREPARE,
    RUNNING,
    SEARCH,
    STALL_LIMIT,
    STOPPED,
    UNDECIDED,
)
from rxnc.numerics.random import seeded
from rxnc.numerics.status import Status
from rxnc.numerics.stepping import above
from rxnc.numerics.vectors import jit, larger, smaller

OK, INFINITE, NAN, NEGATIVE, COUNT_OVERFLOW, STALLED, MAX_FIRINGS, CLOCK_OVERFLOW = map(int, list(Status)[:8])


@jit
def entry(block: Block, budget: int, _: int) -> int:
    """Take about `budget` steps, and return how many lanes are still running."""
    if not block.started:
        block.started = 1
        for lane in range(block.width):
            _refill(block, lane)
    while block.running and budget > 0:
        budget -= call(block.step, block, budget, 0)
        held = block.held
        while held:
            lane = trailing_zeros(held)
            held &= held - 1
            block.culprit, block.effort = -1, 1
            status = _attend(block, lane)
            if status == RUNNING:
                _release(block, lane)
            else:
                _finish(block, lane, status)
                _refill(block, lane)
            budget -= block.effort
    return block.running


@jit
def _refill(block: Block, lane: int) -> None:
    trajectory, width = block.first + take_ticket(block.ticket), block.width
    if trajectory >= block.last:
        return
    block.running += 1
    block.live[lane], block.trajectory[lane], block.sample[lane] = 1.0, trajectory, 0
    block.time[lane], block.window[lane], block.queue_due[lane] = block.start_time, 1.0, inf
    block.firings[lane] = block.stalls[lane] = block.still[lane] = block.safe_until[lane] = 0.0
    block.rebuild = block.fresh = 1
    for row in range(0, 12, 4):
        words, at = block.streams, row * width + lane
        words[at], words[at + width], words[at + 2 * width], words[at + 3 * width] = seeded(block.seed, trajectory, row)
    given = (trajectory // block.repeats if block.repeats > 1 else trajectory) - block.first_row
    for i in range(block.species):
        block.counts[i * width + lane] = block.given_counts[given * block.count_stride + i]
    block.counts[block.species * width + lane] = 1.0
    if not block.prepared[lane] or block.parameter_stride or block.count_stride or block.events:
        for i in range(block.parameter_count):
            block.parameters[lane * block.parameter_count + i] = block.given_parameters[
                given * block.parameter_stride + i
            ]
        call(block.interpret, block, PREPARE, lane)
        block.prepared[lane] = 1
        _check_rates(block, lane)
    if block.events:
        call(block.handle_events, block, BEGIN, lane)
    _begin_audit(block, lane, trajectory)
    if block.times[0] == block.start_time and not block.events:  # saves a stop at the first step
        _sample(block, lane, smaller(above(block.start_time), block.times[block.samples - 1]), inf)
    _release(block, lane)


@jit
def _begin_audit(block: Block, lane: int, trajectory: int) -> None:
    """A block is given its trajectories in order, so one pass through the audited ones finds them all."""
    block.audit_due[lane] = inf
    while block.audit_cursor < block.audited and block.audit_trajectories[block.audit_cursor] <= trajectory:
        if block.audit_trajectories[block.audit_cursor] == trajectory:
            block.audit_next[lane] = block.audit_cursor * block.audit_points
            block.audit_due[lane] = block.audit_times[block.audit_next[lane]]
        block.audit_cursor += 1


@jit
def _check_rates(block: Block, lane: int) -> None:
    block.bad_check[lane] = -1
    for check in range(block.checks - 1, -1, -1):
        if not 0 <= block.constants[block.check_row[check] * block.width + lane] < inf:
            block.bad_check[lane] = check


@jit
def _release(block: Block, lane: int) -> None:
    """Tell the stepper how far it may take this lane, in time and in firings."""
    firings = block.firings[lane]
    if firings >= block.safe_until[lane]:
        largest = 0.0
        for i in range(block.species):
            largest = larger(largest, block.counts[i * block.width + lane])
        block.safe_until[lane] = firings + int((block.count_limit - largest) / (block.largest_change + 1.0))
    allowed = smaller(block.max_firings, block.safe_until[lane])
    # Leaps fire many at once, and leave stalls to their exact steps.
    allowed = allowed if block.exact_step else smaller(allowed, firings + (STALL_LIMIT - 1) - block.still[lane])
    block.allowed[lane] = firings if block.trace_cap or block.bad_check[lane] >= 0 else allowed
    block.horizon[lane] = smaller(block.times[block.sample[lane]], block.queue_due[lane])
    block.pause[lane] = smaller(block.horizon[lane], block.audit_due[lane])


@jit
def _sample(block: Block, lane: int, before: float, stopped_at: float) -> bool:
    """Record the state for every sample time before `before`. Returns whether the last is taken."""
    if block.audit_due[lane] < before:
        block.until = before
        call(block.audit, block, stopped_at == inf, lane)
    sample = block.sample[lane]
    while sample < block.samples and block.times[sample] < before:
        row = (block.trajectory[lane] - block.first) * block.samples + sample
        for n in range(block.kept_species):
            count = block.counts[block.keep_species[n] * block.width + lane]
            block.out_counts[row * block.kept_species + n] = int(count)
        if block.kept_observables:
            block.now = smaller(block.times[sample], stopped_at)
            call(block.interpret, block, OBSERVE, lane)
            for n in range(block.kept_observables):
                block.out_observables[row * block.kept_observables + n] = block.values[block.keep_observables[n]]
        sample += 1
    block.sample[lane] = sample
    return sample == block.samples


@jit
def _attend(block: Block, lane: int) -> int:
    time, later, total, reaction = block.time[lane], block.later[lane], block.total[lane], int(block.reaction[lane])
    check, width, end = block.bad_check[lane], block.width, block.times[block.samples - 1]
    if check >= 0:
        total, reaction = block.constants[block.check_row[check] * width + lane], block.check_reaction[check]
    status = RUNNING
    if not 0 <= total < inf:
        status, later = NEGATIVE if total < 0 else INFINITE if total > 0 else NAN, time
    elif later == inf and total > 0 and end > smaller(time + block.longest_wait, block.latest_time):
        status, later, reaction = CLOCK_OVERFLOW, time, NO_FIRING
    elif reaction == UNDECIDED:
        reaction = select_exactly(block, lane)

    if block.events:
        block.later[lane] = smaller(later, end)
        trouble = call(block.handle_events, block, SEARCH, lane)
        if trouble != RUNNING:
            return trouble
        if block.due < inf:  # the proposal is dropped, which is exact because waits have no memory
            _sample(block, lane, block.due, inf)
            block.time[lane], block.safe_until[lane], block.changed = block.due, 0.0, 0
            status = call(block.handle_events, block, EXECUTE, lane)
            _check_rates(block, lane)
            if block.trace_cap and block.changed:
                _trace(block, lane, -1)
            return status

    fires_first = block.published and status == RUNNING and reaction >= 0
    if _sample(block, lane, later if fires_first or later == inf else above(later), inf):
        return OK
    if status != RUNNING:
        block.culprit = reaction
        return status
    if reaction >= 0:
        status = _fire(block, lane, reaction, later)
    elif later > time:
        block.time[lane], block.still[lane] = later, 0.0
    return OK if status == RUNNING and fires_first and _sample(block, lane, above(later), inf) else status


@jit
def _fire(block: Block, lane: int, reaction: int, later: float) -> int:
    if block.firings[lane] >= block.max_firings:
        return MAX_FIRINGS
    stood = later == block.time[lane]
    block.time[lane] = later
    for n in range(block.change_start[reaction], block.change_start[reaction + 1]):
        at = block.change_species[n] * block.width + lane
        block.counts[at] = larger(block.counts[at] + block.change_amount[n], 0.0)  # published casts can overdraw
        if block.counts[at] > block.count_limit:
            block.culprit = reaction
            return COUNT_OVERFLOW
    block.firings[lane] += 1.0
    block.stalls[lane] += stood
    block.still[lane] = block.still[lane] + 1.0 if stood else 0.0
    block.just_fired = reaction + 1
    if block.trace_cap:
        _trace(block, lane, reaction)
    return STALLED if block.still[lane] >= STALL_LIMIT else RUNNING


@jit
def _trace(block: Block, lane: int, reaction: int) -> None:
    n = block.traced
    block.traced = n + 1
    if n >= block.trace_cap:
        block.max_firings = 0.0
        return
    block.trace_time[n], block.trace_reaction[n] = block.time[lane], reaction
    for i in range(block.species):
        block.trace_counts[n * block.species + i] = int(block.counts[i * block.width + lane])


@jit
def _finish(block: Block, lane: int, status: int) -> None:
    row = block.trajectory[lane] - block.first
    if status == STOPPED:
        _sample(block, lane, inf, block.time[lane])
    for sample in range(row * block.samples + block.sample[lane], (row + 1) * block.samples):
        for n in range(block.kept_species):
            block.out_counts[sample * block.kept_species + n] = -1
        for n in range(block.kept_observables):
            block.out_observables[sample * block.kept_observables + n] = nan
    block.out_status[row] = OK if status == STOPPED else status
    block.out_ended_at[row] = nan if status == OK else block.time[lane]
    block.out_firings[row], block.out_stalls[row] = int(block.firings[lane]), int(block.stalls[lane])
    block.out_culprit[row] = block.culprit if status > 0 else -1
    block.live[lane] = 0.0
    block.running -= 1
    block.finished += 1
