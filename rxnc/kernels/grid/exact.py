"""The exact stepper of the reaction-diffusion master equation: the Direct Method over bounds, with rejection.

A trial picks a tile, a voxel in it and a channel. A hop's direction is uniform, and is rejected at a reflecting wall,
or in part where the neighbour is less mobile.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.clock import Clocked, advance, fresh_word, on_clock, propose, total_and_wait
from rxnc.kernels.grid.kinetics import InVoxel
from rxnc.kernels.grid.space import CONTRIBUTE, PUBLISH, WITHDRAW, Space
from rxnc.kernels.grid.tiles import Tiles, change_rate, store_rate, stored_rate, weigh_all
from rxnc.kernels.grid.trials import Trials, begin, next_trial
from rxnc.kernels.grid.voxels import NO_VOXEL, Voxels, across, count_of, mobility_at, neighbour, set_count
from rxnc.kernels.lanes import NO_FIRING, Changes
from rxnc.kernels.memory import call
from rxnc.kernels.records import Flags, Indices, Longs, Unit, inlined, jit, outlined
from rxnc.kernels.sparse.tree import total_weight
from rxnc.kernels.variates import variate
from rxnc.numerics.stepping import above, next_window
from rxnc.numerics.vectors import larger, recast
from rxnc.status import RUNNING, Status

_OVERFLOW = Status.COUNT_OVERFLOW.value
_ABOVE_ALL = 1.7e308
_FEW_REJECTIONS = 16  # in a window, beyond one for each voxel


class Exact(Unit):
    clocked: Clocked
    space: Space
    voxels: Voxels
    tiles: Tiles
    trials: Trials
    changes: Changes
    amount: Longs  # of each entry of those
    bound: InVoxel
    choice: InVoxel
    timed: bool  # whether any rate reads the time
    watches_time: bool

    first_hop: int
    # By channel.
    graded: Indices  # its place among the graded species, or -1
    moves_totals: Flags  # that are watched

    # The firing that was last picked.
    voxel: int = 0
    target: int = 0

    bad_voxel: int = NO_VOXEL
    bad_rate: float = 0.0
    stirred: bool = False  # whether a watched total has changed since the triggers were read
    rejections: int = 0  # in this window
    fired: float = 0.0  # before it


@jit
def step_exactly(exact: Exact, budget: int, proposed: int) -> int:
    """With no budget it makes the firing that it proposed, and returns a status."""
    clocked, trials, lanes = exact.clocked, exact.trials, exact.clocked.lanes
    if not budget:
        return _fire_for_driver(exact, proposed)
    steps = 0
    if lanes.fresh[0]:
        begin(trials, lanes.trajectory[0])
    if lanes.jumped:
        steps, exact.stirred = _rebuild(exact), True
    lanes.held, lanes.fresh[0], lanes.jumped, lanes.just_fired = 0, False, False, NO_FIRING
    if lanes.fault[0]:
        propose(lanes, lanes.time[0], exact.space.culprit, 1.0)
        return steps + 1

    while steps < budget:
        time, steps = lanes.time[0], steps + 1
        if exact.timed and _renews_window(exact, time):
            steps += _rebuild(exact)
            continue
        if exact.bad_voxel != NO_VOXEL:
            propose(lanes, time, _culprit(exact, time), exact.bad_rate)
            break
        total = total_weight(exact.tiles.tree)
        trial = next_trial(trials, total)
        summed, wait = total_and_wait(clocked, total, trials.exponential[trial])
        if not summed < inf:
            propose(lanes, time, NO_FIRING, summed)
            break

        arrival = time + wait
        later, channel = on_clock(clocked, time, arrival), NO_FIRING
        if exact.timed and not arrival < lanes.window_end[0]:
            later, total = lanes.window_end[0], 1.0
        elif total > 0:
            channel = _outcome(exact, trial, arrival)
            if not abs(exact.choice.total) < inf:  # its bound hid that; a negative one is -inf
                exact.bad_voxel, exact.bad_rate, channel = exact.voxel, exact.choice.total, NO_FIRING
                exact.choice.total = 0.0
        if not advance(clocked, time, later, channel, total, exact.stirred):
            break
        exact.stirred = exact.watches_time
        if channel >= 0:
            lanes.firings[0] += 1.0
            if not _fire(exact, channel):
                lanes.fault[0] = _OVERFLOW
                propose(lanes, later, channel, 1.0)
                break
    return steps


@inlined
def _outcome(exact: Exact, trial: int, arrival: float) -> int:
    """The channel that fires, if the trial is accepted."""
    tiles, trials, choice = exact.tiles, exact.trials, exact.choice
    voxel = exact.voxel = trials.voxel[trial]
    if voxel == NO_VOXEL:
        return NO_FIRING
    choice.now = arrival
    if exact.clocked.stochastic:
        choice.word = fresh_word(exact.clocked)
    channel = call(choice, voxel, recast(trials.in_voxel[trial] * stored_rate(tiles, voxel)))
    if channel >= exact.changes.reaction_count:
        exact.rejections += 1
        return NO_FIRING
    if channel < exact.first_hop:
        return channel
    exact.target = neighbour(exact.voxels, voxel, trials.direction[trial])
    if exact.target == NO_VOXEL or (exact.graded[channel] >= 0 and not _crosses(exact, exact.graded[channel])):
        return NO_FIRING
    return channel


@jit
def _crosses(exact: Exact, graded: int) -> bool:
    voxels = exact.voxels
    own, other = mobility_at(voxels, graded, exact.voxel), mobility_at(voxels, graded, exact.target)
    return variate(exact.clocked.lanes.streams) * across(own, voxels.most_mobile[graded]) < across(own, other)


@outlined
def _fire_for_driver(exact: Exact, channel: int) -> int:
    return RUNNING if _fire(exact, channel) else _OVERFLOW


@inlined
def _fire(exact: Exact, channel: int) -> bool:
    """Returns whether the counts are within their limit."""
    changes, voxels, voxel, target = exact.changes, exact.voxels, exact.voxel, exact.target
    is_hop, moves_totals, first = channel >= exact.first_hop, exact.moves_totals[channel], changes.start[channel]
    if moves_totals:
        _tell_space(exact, WITHDRAW, is_hop)
    if is_hop:
        species = changes.species[first]
        set_count(voxels, voxel, species, count_of(voxels, voxel, species) - 1)
        if not set_count(voxels, target, species, count_of(voxels, target, species) + 1):
            return False
        change_rate(exact.tiles, target, _bound(exact, target))
    else:
        for n in range(first, changes.start[channel + 1]):
            species = changes.species[n]
            if not set_count(voxels, voxel, species, count_of(voxels, voxel, species) + exact.amount[n]):
                return False
    change_rate(exact.tiles, voxel, _bound(exact, voxel))
    if moves_totals:
        _tell_space(exact, CONTRIBUTE, is_hop)
    return True


@jit
def _tell_space(exact: Exact, request: int, is_hop: bool) -> None:
    exact.stirred = True
    call(exact.space, request, exact.voxel)
    if is_hop:
        call(exact.space, request, exact.target)
    if request == CONTRIBUTE:
        call(exact.space, PUBLISH, 0)


@inlined
def _bound(exact: Exact, voxel: int) -> float:
    """One that is bad is noted, and counts as 0."""
    rate = recast(call(exact.bound, voxel, 0))
    if 0 <= rate < exact.tiles.largest:
        return rate
    exact.bad_voxel, exact.bad_rate = voxel, inf if rate > 0 else rate
    return 0.0


@outlined
def _rebuild(exact: Exact) -> int:
    """Every rate, over a window that starts now. Returns the steps that this is worth."""
    lanes = exact.clocked.lanes
    time = lanes.time[0]
    exact.bound.now, exact.bound.until = time, time + lanes.window[0]
    lanes.window_end[0] = larger(exact.bound.until, above(time))
    exact.bad_voxel, exact.rejections, exact.fired = NO_VOXEL, 0, lanes.firings[0]
    for voxel in range(exact.voxels.size):
        store_rate(exact.tiles, voxel, _bound(exact, voxel))
        if exact.bad_voxel != NO_VOXEL:
            return 1 + (voxel >> 2)
    weigh_all(exact.tiles)
    return 1 + (exact.voxels.size >> 2)


@jit
def _renews_window(exact: Exact, time: float) -> bool:
    """A window is right if it wastes about as many trials as there are voxels to bound again."""
    lanes, affordable = exact.clocked.lanes, exact.voxels.size + _FEW_REJECTIONS
    window, is_bad = lanes.window[0], exact.bad_voxel != NO_VOXEL
    too_wide = time + window > time and (is_bad or exact.rejections > affordable + (lanes.firings[0] - exact.fired) / 4)
    if not too_wide and (is_bad or time < lanes.window_end[0]):
        return False
    lanes.window[0] = next_window(time, window, too_wide, 4 * exact.rejections < affordable)
    return True


@jit
def _culprit(exact: Exact, time: float) -> int:
    """The first channel that is bad, if any is by itself."""
    exact.choice.now = time
    channel = call(exact.choice, exact.bad_voxel, recast(_ABOVE_ALL))
    exact.choice.total = 0.0
    return channel if channel < exact.changes.reaction_count else NO_FIRING
