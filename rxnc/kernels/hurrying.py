"""The driver's short way for held lanes that need only an arrival, or a firing by `kernels.effects`."""

from __future__ import annotations

from math import inf

from rxnc.kernels.driver import Driver, release_lane
from rxnc.kernels.effects import add_arrival, fire_reaction
from rxnc.kernels.lanes import UNDECIDED, next_other_due
from rxnc.kernels.records import Unit, inlined, jit
from rxnc.numerics.vectors import first_lane, integer
from rxnc.status import RUNNING


class Hurry(Unit):
    driver: Driver


@jit
def hurry(unit: Hurry, held: int, _: int) -> int:
    """It takes a bit for each held lane, and returns the bits of those that are still held."""
    driver, lanes, arriving = unit.driver, unit.driver.lanes, 0
    for lane in range(lanes.width):
        arriving |= (lanes.arrival_due[lane] <= lanes.later[lane]) << lane
    driver.effort = 0
    # Each kind in a loop of its own, since the CPU would guess wrong for every other lane.
    return _still_held(driver, held & arriving, True) | _still_held(driver, held & ~arriving, False)


@inlined
def _still_held(driver: Driver, held: int, arrives: bool) -> int:
    left = 0
    while held:
        lane = first_lane(held)
        held &= held - 1
        driver.effort += 1
        if not _takes_effect_alone(driver, lane, arrives):
            left |= 1 << lane
    return left


@inlined
def _takes_effect_alone(driver: Driver, lane: int, arrives: bool) -> bool:
    """Make a lane's arrival or its proposed firing as the driver would, if nothing else needs the driver."""
    lanes = driver.lanes
    later, total, reaction = lanes.later[lane], lanes.total[lane], integer(lanes.reaction[lane])
    is_sound = total == 0 or (0 < total < inf and lanes.time[lane] < later < inf and reaction != UNDECIDED)
    due = lanes.arrival_due[lane] if arrives else later
    is_alone = due < next_other_due(lanes, lane) and lanes.firings[lane] < lanes.allowed[lane]
    if lanes.fault[lane] or not (is_sound and is_alone):
        return False
    if not (arrives or (reaction >= 0 and driver.changes.attended[reaction])):
        return False
    lanes.time[lane] = due
    status = add_arrival(driver.effects, lane) if arrives else fire_reaction(driver.effects, reaction, lane)
    if status != RUNNING:
        lanes.fault[lane], lanes.reaction[lane] = status, driver.effects.reaction
        return False
    if not arrives:
        lanes.firings[lane], lanes.still[lane] = lanes.firings[lane] + 1.0, 0.0
    lanes.just_fired = driver.effects.reaction
    if lanes.recheck[lane]:
        release_lane(driver, lane)
    return True
