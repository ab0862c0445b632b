"""The sparse method's laws that read the time. Their leaves are bounds over a window, and a trial may be rejected.

The parts of those bounds that read the time alone are found once for each window. So such a law is run again only when
a count that it reads changes, as any other is. Its true rate is needed only by a trial above its lower bound.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.envelopes import after_a_glance, is_worth_a_glance
from rxnc.kernels.memory import call
from rxnc.kernels.records import Indices, Record, inlined, jit, outlined
from rxnc.kernels.sparse.bounds import Bounds, renew_law
from rxnc.kernels.sparse.seats import weight_of
from rxnc.kernels.sparse.tabled import TRUE_RATE, run_at_instant
from rxnc.kernels.sparse.tree import rounded_weight
from rxnc.kernels.sparse.trials import Trials
from rxnc.numerics.stepping import above, must_shrink, widened_window
from rxnc.numerics.vectors import larger, smaller

NO_GLANCE = -1
_OUTGROWN = 4.0  # a window is cut short once what is left of it is this many times too wide
# A rough rate is rejected as often in any window. So a short one keeps its width while its rejections are few.
_MANY_FIRINGS, _FIRINGS_FOR_A_REJECTION = 128.0, 2.0
_SAME_GAP = 0.04


class Thinning(Record):
    bounds: Bounds
    trials: Trials
    window_program: int  # gives what the interpreter keeps
    kept: int  # how many values that is
    glance_program: Indices  # by law: it gives bounds at an instant, from the envelopes of tables; or NO_GLANCE
    shrinking: float  # of the window, at a rejection
    is_doubted: bool = False  # whether a rate may be bad in this window
    is_rough: bool = False  # whether its bounds are as far apart as the last one's


@outlined
def begin_window(thinning: Thinning, time: float) -> bool:
    """Put the bounds into the tree, or halve the window and return False. One that ran to its end is doubled first."""
    bounds, tables = thinning.bounds, thinning.bounds.tables
    lanes, machine = tables.lanes, tables.interpreter
    window = widened_window(time, lanes.window[0], 2.0) if lanes.window_end[0] > -inf else lanes.window[0]
    lanes.rejections[0], lanes.window_firings[0] = 0.0, lanes.firings[0]
    machine.now, machine.until = time, time + window
    call(machine, thinning.window_program, 0)
    for n in range(thinning.kept):
        machine.kept[n] = machine.values[n]
    lowest, total, gap, thinning.is_doubted = 0.0, 0.0, 0.0, False
    for law in range(tables.timed_laws):
        renew_law(bounds, law)
        lowest, total = smaller(bounds.law_floor[law], lowest), total + weight_of(bounds.seats, tables.groups + law)
        thinning.is_doubted |= not bounds.law_floor[law] >= 0
        gap += bounds.law_bound[law] - bounds.law_floor[law]
    thinning.is_rough, lanes.gap[0] = abs(gap - lanes.gap[0]) < _SAME_GAP * gap, gap
    if must_shrink(time, window, total, lowest):
        lanes.window[0], lanes.window_end[0] = window / 2, -inf
        return False
    lanes.window[0], lanes.window_end[0] = window, larger(time + window, above(time))
    return True


@inlined
def survives(thinning: Thinning, trial: int, arrival: float) -> bool:
    """Whether a trial is in the window, and is under its law's true rate if that reads the time."""
    bounds, trials, until = thinning.bounds, thinning.trials, thinning.bounds.tables.lanes.window_end[0]
    if thinning.is_doubted and not _are_rates_good(thinning, smaller(arrival, until)):
        return False
    if not arrival <= until:
        return False
    law, seat = trials.leaf[trial] - bounds.tables.groups, trials.seat[trial]
    if not 0 <= law < bounds.tables.timed_laws:
        return True
    share = trials.in_leaf[trial] * rounded_weight(bounds.tree, seat) / bounds.tree.weight[seat]
    height = share * bounds.law_bound[law]
    return height < bounds.law_floor[law] or _is_under_rate(thinning, law, height, arrival)


@outlined
def _is_under_rate(thinning: Thinning, law: int, height: float, time: float) -> bool:
    lanes = thinning.bounds.tables.lanes
    if height < _near_rate(thinning, law, height, time):
        return True
    lanes.rejections[0] += 1.0
    firings = lanes.firings[0] - lanes.window_firings[0]
    if thinning.is_rough and _FIRINGS_FOR_A_REJECTION * lanes.rejections[0] <= firings < _MANY_FIRINGS:
        return False
    lanes.window[0] *= thinning.shrinking
    if lanes.window_end[0] > time + _OUTGROWN * lanes.window[0]:
        lanes.window_end[0] = -inf
    return False


@inlined
def _near_rate(thinning: Thinning, law: int, height: float, time: float) -> float:
    """The rate, or a bound on it that lies on the same side of the height."""
    lanes, machine = thinning.bounds.tables.lanes, thinning.bounds.tables.interpreter
    if thinning.glance_program[law] != NO_GLANCE and not thinning.is_doubted and is_worth_a_glance(lanes):
        machine.now = time
        call(machine, thinning.glance_program[law], 0)
        low, high = machine.values[0], machine.values[1]
        is_settled = (low >= 0) & (high >= 0) & ((height < low) | (height >= high))
        after_a_glance(lanes, not is_settled)
        if is_settled:
            return low
    return _rate(thinning, law, time)


@outlined
def _are_rates_good(thinning: Thinning, time: float) -> bool:
    for law in range(thinning.bounds.tables.timed_laws):
        if not (thinning.bounds.law_floor[law] >= 0 or _rate(thinning, law, time) >= 0):
            return False
    return True


@jit
def _rate(thinning: Thinning, law: int, time: float) -> float:
    """A bad one closes the window, so that it becomes its own bound in the next step."""
    tables = thinning.bounds.tables
    run_at_instant(tables, law, time)
    rate = tables.interpreter.values[TRUE_RATE]
    if not rate >= 0:
        tables.lanes.window[0], tables.lanes.window_end[0] = 0.0, -inf
    return rate
