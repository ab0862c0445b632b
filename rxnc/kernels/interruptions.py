"""The driver's part in events and delayed firings. It is a unit apart, so a plain network never compiles it."""

from __future__ import annotations

from math import inf

from rxnc.kernels import effects, events
from rxnc.kernels.driver import BEGIN, INTERRUPT, STOP, UNINTERRUPTED, Driver, add_to_trace, check_rates, take_samples
from rxnc.kernels.lanes import NO_FIRING
from rxnc.kernels.memory import call
from rxnc.kernels.records import Unit, inlined, jit
from rxnc.numerics.vectors import smaller
from rxnc.status import RUNNING


class Interruptions(Unit):
    driver: Driver


@jit
def interrupt(unit: Interruptions, request: int, lane: int) -> int:
    driver, job = unit.driver, unit.driver.job
    if request == INTERRUPT:
        return _before_proposal(driver, lane)
    if driver.events.entry and request == BEGIN:
        call(driver.events, events.BEGIN, lane)
    elif driver.events.entry:
        ended_at = driver.lanes.time[lane] if request == STOP else job.times[job.samples - 1]
        events.end_events(driver.events, lane, ended_at)
    if driver.effects.entry:
        call(driver.effects, effects.BEGIN if request == BEGIN else effects.END, lane)
    return RUNNING


@inlined
def _before_proposal(driver: Driver, lane: int) -> int:
    """Take the lane to what comes first. The proposal is then dropped, which is exact because waits have no memory."""
    lanes = driver.lanes
    if lanes.fault[lane]:
        return UNINTERRUPTED
    if driver.events.entry:
        trouble = events.look_ahead(driver.events, lane, smaller(lanes.later[lane], lanes.arrival_due[lane]))
        driver.effort = driver.events.effort
        if trouble != RUNNING:
            return trouble
        if driver.events.due < inf:
            return _execute_events(driver, lane)
    return _arrive(driver, lane) if lanes.arrival_due[lane] <= lanes.later[lane] else UNINTERRUPTED


@inlined
def _execute_events(driver: Driver, lane: int) -> int:
    take_samples(driver, lane, driver.events.due, inf)
    driver.lanes.time[lane], driver.safe_until[lane] = driver.events.due, 0.0
    driver.lanes.window_end[lane] = -inf
    status = call(driver.events, events.EXECUTE, lane)
    driver.culprit, driver.effort = driver.events.culprit, driver.events.effort
    check_rates(driver, lane)
    if driver.events.changed:
        add_to_trace(driver, lane, NO_FIRING)
    return status


@inlined
def _arrive(driver: Driver, lane: int) -> int:
    lanes = driver.lanes
    take_samples(driver, lane, lanes.arrival_due[lane], inf)
    lanes.time[lane] = lanes.arrival_due[lane]
    status = call(driver.effects, effects.ARRIVE, lane)
    driver.culprit = driver.effects.reaction
    lanes.jumped |= lanes.just_fired >= 0  # a leap may not have read the last news
    lanes.just_fired = driver.effects.reaction
    add_to_trace(driver, lane, NO_FIRING)
    return status
