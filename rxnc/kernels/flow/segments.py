"""Keeps each lane's continuous variables as cubics over a *segment* of time.

To the steppers, a rate or a trigger that reads one is then a formula of the time, which they thin or search exactly.
A segment ends like an event: after one step of the integrator, at a break, where a condition on the variables changes,
and early if a count that a derivative reads does. No sample time moves its end.
"""

from __future__ import annotations

from rxnc import limits
from rxnc.analysis.graph import CUBIC_FIELDS, DEAD_ZONE, FIRST_CUBIC, MARGIN, SEGMENT_SCALE, SEGMENT_START
from rxnc.kernels.breaks import Breaks
from rxnc.kernels.flow.rosenbrock import ANOTHER_ATTEMPT, FIRST_ATTEMPT, Rosenbrock
from rxnc.kernels.interpreter import LEVELS, REFRESH, Interpreter
from rxnc.kernels.job import Job
from rxnc.kernels.lanes import Lanes
from rxnc.kernels.memory import call
from rxnc.kernels.records import Indices, Longs, Reals, Unit, jit
from rxnc.numerics.operations import sqrt
from rxnc.numerics.vectors import larger, smaller

BEGIN, SETTLE, PLAN = range(3)  # what the events ask: before a trajectory, and before and after those of an instant
PLANNED, STALLED = -1, -2  # what PLAN returns, unless it is a variable whose derivative is undefined

_FOR_A_STEP, _FINEST = 0.1, 1e-12  # a step's share of rtol, since the steps' errors add up; and its least tolerance
_FLOOR = 1e-6  # the share of a variable's largest size below which its error is absolute
_TINIEST = 1e-30  # the error allowed to one that has never left 0
_SHORTEST = 2.0**-50  # step, as a share of the time
_REVIEW, _MOST_SEGMENTS = 2**17, 1e9  # after so many with no firing, a run is given up if its pace needs more than this
_LATEST = limits.TIME


class Flow(Unit):
    job: Job
    lanes: Lanes
    interpreter: Interpreter
    step: Rosenbrock
    breaks: Breaks  # of the derivatives, in the time alone
    crossings: Breaks  # of the conditions that read the variables, and no count
    parameter: Indices  # of each variable, which holds its value at the segment's start
    first_hidden: int  # parameter, of those that `analysis.graph` lays out
    first_level: int  # of those that the derivatives read
    level_count: int

    peak: Reals  # each variable's largest size so far
    end: Reals = Reals.per_lane()
    stride: Reals = Reals.per_lane()  # the span to try next
    longer_stride: Reals = Reals.per_lane()  # if the segment is not cut short
    firings: Reals = Reals.per_lane()  # at its start
    unreviewed: Longs = Longs.per_lane()
    reviewed_at: Reals = Reals.per_lane()


@jit
def follow(flow: Flow, request: int, lane: int) -> int:
    machine, outcome = flow.interpreter, PLANNED
    hidden = lane * machine.parameter_count + flow.first_hidden
    if request == BEGIN:
        _begin(flow, lane, hidden)
    elif request == SETTLE:
        _settle(flow, lane, hidden)
    else:
        outcome = _plan(flow, lane, hidden)
    call(machine, REFRESH, lane)
    if request == PLAN and outcome == PLANNED:
        flow.end[lane] = _until_break(flow.crossings, lane, flow.lanes.time[lane], flow.end[lane])
    flow.lanes.event_due[lane] = smaller(flow.lanes.event_due[lane], flow.end[lane])
    flow.lanes.jumped, machine.now = True, flow.lanes.time[lane]
    return outcome


@jit
def _begin(flow: Flow, lane: int, hidden: int) -> None:
    """With an empty segment, so that the first is planned after the events of the start."""
    for n in range(FIRST_CUBIC + CUBIC_FIELDS * flow.step.size):
        flow.interpreter.parameters[hidden + n] = 0.0
    for i in range(flow.step.size):
        flow.peak[lane * flow.step.size + i] = 0.0
    flow.end[lane] = flow.reviewed_at[lane] = flow.lanes.time[lane]
    flow.stride[lane] = flow.longer_stride[lane] = 1.0
    flow.firings[lane], flow.unreviewed[lane] = 0.0, 0


@jit
def _settle(flow: Flow, lane: int, hidden: int) -> None:
    """Hold each variable at its present value, computed as the graph does it."""
    parameters, now = flow.interpreter.parameters, flow.lanes.time[lane]
    share = smaller((now - parameters[hidden + SEGMENT_START]) * parameters[hidden + SEGMENT_SCALE], 1.0)
    for i in range(flow.step.size):
        at = hidden + FIRST_CUBIC + CUBIC_FIELDS * i
        rise = share * (parameters[at] + share * (parameters[at + 1] + share * parameters[at + 2]))
        parameters[hidden - flow.first_hidden + flow.parameter[i]] += rise
        parameters[at] = parameters[at + 1] = parameters[at + 2] = 0.0
    if share > 0.5:
        flow.stride[lane] = flow.longer_stride[lane]


@jit
def _plan(flow: Flow, lane: int, hidden: int) -> int:
    lanes, machine, step = flow.lanes, flow.interpreter, flow.step
    step.time = lanes.time[lane]
    if _crawls(flow, lane):
        return STALLED
    if flow.level_count > flow.first_level:
        call(machine, LEVELS, lane)
        for n in range(flow.first_level, flow.level_count):
            lanes.levels[n * lanes.width + lane] = machine.values[n]
    step.tolerance, largest = larger(_FOR_A_STEP * flow.job.rtol, _FINEST), _FLOOR
    for i in range(step.size):
        step.start[i] = machine.parameters[hidden - flow.first_hidden + flow.parameter[i]]
        peak = flow.peak[lane * step.size + i] = larger(abs(step.start[i]), flow.peak[lane * step.size + i])
        step.floor[i], largest = step.tolerance * _FLOOR * peak + _TINIEST, larger(peak, largest)
    if not _take_step(flow, lane, largest):
        return step.undefined if step.undefined >= 0 else STALLED
    _keep_step(flow, lane, hidden)
    return PLANNED


@jit
def _crawls(flow: Flow, lane: int) -> bool:
    now, fired = flow.lanes.time[lane], flow.lanes.firings[lane] > flow.firings[lane]
    flow.firings[lane] = flow.lanes.firings[lane]
    flow.unreviewed[lane] += 0 if fired else 1
    if flow.unreviewed[lane] < _REVIEW:
        return False
    gained, left = now - flow.reviewed_at[lane], flow.job.times[flow.job.samples - 1] - now
    flow.unreviewed[lane], flow.reviewed_at[lane] = 0, now
    return gained * _MOST_SEGMENTS <= _REVIEW * left and gained <= now / 2


@jit
def _until_break(breaks: Breaks, lane: int, start: float, end: float) -> float:
    if not breaks.entry:
        return end
    breaks.start, breaks.end = start, end
    call(breaks, lane, 0)
    return breaks.end


@jit
def _take_step(flow: Flow, lane: int, largest: float) -> bool:
    """Shorten it until it is good. `largest` is the size of the largest variable."""
    step, request = flow.step, FIRST_ATTEMPT
    shortest = larger(_SHORTEST * step.time, 1e-200)
    wanted = larger(flow.stride[lane], shortest)
    step.end = _until_break(flow.breaks, lane, step.time, step.time + wanted)
    while True:
        span = step.end - step.time
        is_last = span <= 2 * shortest
        if is_last:  # a variable that leaves 0 at a kink has a relative error that no step can shrink
            for i in range(step.size):
                step.floor[i] = larger(step.floor[i], step.tolerance * 0.01 * largest)
        if not call(step, request, lane):
            return False
        factor = 0.9 / sqrt(sqrt(step.error))
        if step.error <= 1:
            flow.stride[lane] = wanted
            flow.longer_stride[lane] = smaller(
                larger(span * smaller(factor, 5.0), wanted * smaller(factor, 1.0)), _LATEST
            )
            return True
        if is_last:
            return False
        request, wanted = ANOTHER_ATTEMPT, larger(span * larger(factor, 0.1), shortest)
        step.end = step.time + wanted


@jit
def _keep_step(flow: Flow, lane: int, hidden: int) -> None:
    step, parameters = flow.step, flow.interpreter.parameters
    flow.end[lane] = step.end
    parameters[hidden + SEGMENT_START], parameters[hidden + SEGMENT_SCALE] = step.time, 1 / (step.end - step.time)
    parameters[hidden + MARGIN] = 10 * step.tolerance
    for i in range(step.size):
        at = hidden + FIRST_CUBIC + CUBIC_FIELDS * i
        for power in range(3):
            parameters[at + power] = step.cubic[power * step.size + i]
        # No change of the dead zone may change the value that is read now.
        if step.start[i] >= 0:
            parameters[at + DEAD_ZONE] = -2 * (step.tolerance * step.start[i] + step.floor[i])
        elif step.start[i] < parameters[at + DEAD_ZONE]:
            parameters[at + DEAD_ZONE] = 0.0
