"""The driver's short way for held lanes that need only an arrival, or a firing by `kernels.effects`."""

from __future__ import annotations

from math import inf

from rxnc.kernels.driver import Driver, release_lane
from rxnc.kernels.effects import add_arrival, fire_reaction
from rxnc.kernels.lanes import UNDECIDED, next_other_due
from rxnc.kernels.memory import View, arrays, in_lanes_of
from rxnc.kernels.records import Unit, inlined, jit
from rxnc.numerics.values import Value, traced
from rxnc.numerics.vectors import first_lane, integer, lane_bits, lane_count, where
from rxnc.status import RUNNING

_TOGETHER = 4  # lanes; with fewer, it reads the padding that ends each array


class Hurry(Unit):
    driver: Driver


@jit
def hurry(unit: Hurry, held: int, _: int) -> int:
    """It takes a bit for each held lane, and returns the bits of those that are still held."""
    driver, arriving, alone = unit.driver, 0, 0
    for group in range((driver.lanes.width + _TOGETHER - 1) // _TOGETHER):
        arrives, is_alone = _needs(driver.lanes, group)
        arriving |= arrives << group * _TOGETHER
        alone |= is_alone << group * _TOGETHER
    driver.effort = lane_count(held)
    # Each kind in a loop of its own, since the CPU would guess wrong for every other lane.
    return _still_held(driver, held & arriving, alone, True) | _still_held(driver, held & ~arriving, alone, False)


@traced
def _needs(lanes: View, group: Value) -> tuple[Value, Value]:
    """A bit for each of these lanes where an arrival is next; and for each where nothing else needs the driver."""
    in_groups = in_lanes_of(lanes, _TOGETHER)
    own, other_due = arrays(in_groups), next_other_due(in_groups, group)
    later, total, arrival = own.later[group], own.total[group], own.arrival_due[group]
    moves_on = (own.time[group] < later) & (later < inf) & (own.reaction[group] != UNDECIDED)
    is_sound = (total == 0.0) | ((total > 0.0) & (total < inf) & moves_on)
    arrives = arrival <= later
    is_alone = (where(arrives, arrival, later) < other_due) & (own.firings[group] < own.allowed[group])
    return lane_bits(arrives), lane_bits(is_sound & is_alone)


@inlined
def _still_held(driver: Driver, held: int, alone: int, arrives: bool) -> int:
    left = 0
    while held:
        lane = first_lane(held)
        held &= held - 1
        if not (alone >> lane & 1 and _takes_effect(driver, lane, arrives)):
            left |= 1 << lane
    return left


@inlined
def _takes_effect(driver: Driver, lane: int, arrives: bool) -> bool:
    """Make a lane's arrival or its proposed firing as the driver would."""
    lanes = driver.lanes
    reaction = integer(lanes.reaction[lane])
    if lanes.fault[lane] or not (arrives or (reaction >= 0 and driver.changes.attended[reaction])):
        return False
    lanes.time[lane] = lanes.arrival_due[lane] if arrives else lanes.later[lane]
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
