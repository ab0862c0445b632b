"""Delayed reactions that a step fires itself, and whose products it adds when they arrive.

Their products are fixed, and their delay is a constant to which a draw from a stock may be added. All of this lies in
the branch that would leave the loop. It still leaves it if any lane needs more, as when the tray is full or two entries
are due together. The counts are the same.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Set
from typing import NamedTuple

from rxnc import limits
from rxnc.codegen.direct.core import Step, as_tuple
from rxnc.codegen.direct.firing import Firing
from rxnc.codegen.direct.selection import Selection
from rxnc.codegen.direct.skeleton import Slots
from rxnc.codegen.effects import Change, waiting_change

_MOST_KINDS = 48  # of constants and of stocks; each lengthens that branch, so with more the driver is as quick


class Delay(NamedTuple):
    reaction: int
    row: int  # among the constants
    stock: int  # from which a draw is added to that, or -1
    gains: Change  # at its arrival


def ready_delays(step: Step, other_stocks: Container[int]) -> list[Delay]:
    """Or none, if they are of too many kinds."""
    model, effects = step.model, step.model.effects
    ready = []
    for j, reaction in enumerate(model.network.reactions):
        if reaction.delay and not reaction.computed:
            value = effects.first_value.table[j]
            row, stock = int(effects.row.table[value]), int(effects.stock.table[value])
            ready.append(Delay(j, row, stock, waiting_change(effects, j)))
    ready = [delay for delay in ready if delay.row >= 0 and not (delay.stock >= 0 and delay.stock in other_stocks)]
    kinds = len({delay.row for delay in ready}) + len({delay.stock for delay in ready})
    return ready if kinds <= _MOST_KINDS else []


def delaying(
    step: Step, slots: Slots, selection: Selection, firing: Firing, delays: list[Delay], bursting: Set[int]
) -> None:
    """It must be the last to say when a step is quiet. The step adds bursts to the `bursting` species."""
    slots.load.append("queue = direct.waiting")
    # The checks decide only whether the loop goes on, so the next step need not wait for them.
    slots.asking.append("due = lanes.arrival_due[0]")
    slots.asking.append("arrives, sends = live & (due <= later), live & is_delayed & (later < due)")
    _sending(step, slots, delays)
    _arriving(step, slots, selection, firing, delays)
    _keeping_room(step, slots, delays, bursting)
    slots.served = "quiet | (sends & may_send) | (arrives & may_arrive)"
    slots.serving.append("lanes.arrival_due[0] = note_due(queue, 0)")
    slots.serving.append("pause = smaller(lanes.arrival_due[0], other_due)")
    if step.has_timer:
        slots.serving.append("timer = start_timer(later, pause, budget)")
    slots.store.append("set_pause(lanes, 0)")


def _sending(step: Step, slots: Slots, delays: list[Delay]) -> None:
    size, is_otherwise_quiet = step.model.effects.waiting.size, " & ".join(slots.quiet)
    if not step.timed:
        slots.select.append("fires = filled(live, 1)")
    slots.select.append(f"is_delayed = fires & {step.picks_any(slots, _reactions(delays))}")
    slots.quiet.append("~is_delayed")

    (first_row, _), *other_rows = _grouped(delays, lambda delay: delay.row).items()
    slots.asking.append(f"delay = lanes.constants[{first_row}]")
    for row, own in other_rows:
        slots.asking.append(f"delay = where({step.picks_any(slots, own)}, lanes.constants[{row}], delay)")
    if drawn := [delay for delay in delays if delay.stock >= 0]:
        takers = _grouped(drawn, lambda delay: delay.stock)
        takings = [f"({stock}, {step.picks_any(slots, own)})" for stock, own in takers.items()]
        slots.asking += [
            f"draws = {as_tuple(takings)}",
            f"delay = where({step.picks_any(slots, _reactions(drawn))}, delay + next_for(direct.stocks, draws), delay)",
        ]
        slots.serving.append("take_in_lanes(direct.stocks, draws, sends)")
    slots.asking.append(f"may_send = {is_otherwise_quiet} & (later + delay > later) & has_room_in_tray(queue, 0)")
    put = "put_in_run_or_tray" if step.model.effects.waiting.are_fixed else "put_in_tray"
    slots.serving.append(f"{put}(queue, {size}, sends, later + delay, source_picked(picked, time))")


def _arriving(step: Step, slots: Slots, selection: Selection, firing: Firing, delays: list[Delay]) -> None:
    """The step's own proposal is dropped, as the driver would drop it."""
    slots.load.append("other_due = other_due_of(lanes, direct.history)")
    _ending_no_stall(step, slots)
    flags = step.flags(_reactions(delays))
    slots.define("is_taken_here(live, first)", [f"return is_among(live, first, 0, {flags})"])
    slots.asking += [
        f"first, second = first_in_run(queue, {step.model.effects.waiting.size}, live)",
        "rival = smaller(second, due_outside_run(queue, 0))",
        "may_arrive = (due < smaller(rival, arrives_before)) & is_taken_here(live, first)",
    ]
    if step.model.events.watches:
        slots.asking.append("may_arrive = may_arrive & (stirs == 0.0)")
    if step.timed or step.narrow or step.has_rounded_clock:  # else a bad total has made a wait that is too short
        is_sound = "(total > 0.0) & (total < inf) & (later < inf)" + (f" & {selection.sure}" if selection.exact else "")
        slots.asking.append(f"may_arrive = may_arrive & ((total == 0.0) | ({is_sound}))")
    slots.serving.append("take_first(queue, arrives, second)")
    slots.serving += ["arrived = where(arrives, first, 0)", *firing.arriving(slots)]
    slots.serving.append("fires, later = fires & ~arrives, where(arrives, due, later)")
    if not step.timed:  # which counts its firings already
        slots.load.append("arrivals = filled(time, 0)")
        slots.serving.append("arrivals = add(arrivals, (arrives, 1))")
        slots.fired = "(steps - arrivals)"
    if slots.noted_time:
        _noting_arrivals(step, slots)


def _keeping_room(step: Step, slots: Slots, delays: list[Delay], bursting: Set[int]) -> None:
    """No arrival may raise a count past what the driver has reserved. But for a burst, a step adds little to any."""
    gaining, counts = sorted({species for delay in delays for species in delay.gains}), step.printer.counts
    reserved, gain = limits.reserved(step.count_limit), int(step.model.changes.largest_gain)
    if steady := [counts[i] for i in gaining if i not in bursting]:
        slots.load.append(f"has_room = has_room_for(most, {gain}, {reserved}, ({as_tuple(steady)}))")
        slots.load.append("arrives_before = where(has_room, arrives_before, -inf)")
    slots.asking += [f"may_arrive = may_arrive & ({counts[i]} <= {reserved - gain})" for i in gaining if i in bursting]


def _ending_no_stall(step: Step, slots: Slots) -> None:
    """An arrival moves the clock, but the firings in which that stood still are counted on."""
    if step.has_rounded_clock:
        slots.load.append("arrives_before = other_due")
        slots.serving.append("was_still = still")
        slots.after_serving.append("still = where(arrives, was_still, still)")
    else:
        slots.load.append("arrives_before = where(lanes.still[0] == 0.0, other_due, -inf)")


def _noting_arrivals(step: Step, slots: Slots) -> None:
    """A sample sees an arrival at its own time, but not a firing.

    It must also see any event that the arrival sets off, which the history cannot show.
    """
    if step.model.events.watches:
        slots.load.append("arrives_before = where(noted > 0, -inf, arrives_before)")
        return
    slots.load.append("arrived_at = filled(time, -inf)")
    slots.serving.append("arrived_at = where(arrives, due, arrived_at)")
    if step.has_rounded_clock:  # which may stand still at the next firing
        slots.tally.append("arrived_at = where(fires, -inf, arrived_at)")
    slots.noted_time = "where(time == arrived_at, below(time), time)"


def _grouped(delays: list[Delay], key: Callable[[Delay], int]) -> dict[int, set[int]]:
    """Their reactions, by the key."""
    values = dict.fromkeys(map(key, delays))
    return {value: _reactions(delay for delay in delays if key(delay) == value) for value in values}


def _reactions(delays: Iterable[Delay]) -> set[int]:
    return {delay.reaction for delay in delays}
