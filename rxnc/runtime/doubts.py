"""All that a finished run has to say of its own distribution."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from rxnc.formats.notes import NET_LAW, Notes
from rxnc.ir.precision import DOUBLE, Arithmetic
from rxnc.results.batch import Tally
from rxnc.runtime.audit import THRESHOLD, Audit
from rxnc.runtime.clock_audit import REMEDY, judged_clock, tick_at
from rxnc.runtime.engine import Engine
from rxnc.runtime.failures import stall_remedy
from rxnc.runtime.looks import second_look, second_look_at_the_clock
from rxnc.runtime.plan import Plan
from rxnc.runtime.readings import Readings, Schedule
from rxnc.runtime.ticks import hasty_rates

STALLS = 0.01  # of the firings


def doubts(
    engine: Engine,
    plan: Plan,
    schedule: Schedule | None,
    readings: Readings | None,
    tally: Tally,
    swept: Mapping[str, NDArray[np.float64]],
) -> list[str]:
    """`swept` has a value for each point of a sweep whose points are to be judged apart."""
    clock, found = engine.precision.clock, []
    if not clock.stochastic and tally.stalls > STALLS * tally.firings:
        share, remedy = tally.stalls / tally.firings, stall_remedy(clock)
        found.append(f"the {clock} clock stood still in {share:.1%} of the firings, which biases the result; {remedy}")
    if engine.program.audit and schedule and readings:
        size = plan.repeats if swept else tally.trajectories
        first_sample = float(plan.times[plan.times > plan.t_start][0]) - plan.t_start
        audit = Audit(engine.network, engine.precision, engine.program.audit, schedule, size, swept, size, first_sample)
        blurred: list[int] = []
        if clock.stochastic:
            of_clock, blurred = judged_clock(audit, readings)
            found += of_clock or hasty_rates(audit, plan, tally.firings / tally.trajectories)
        of_reactions, questions = audit.judged(readings)
        found += of_reactions
        if questions and not found:
            found += second_look(engine, plan, tally, audit, questions)
        if blurred and not found:
            found += second_look_at_the_clock(engine, plan, tally, audit, blurred)
    if plan.t_start and clock != DOUBLE:
        found += _late_start(plan, clock)
    return [*found, *_fired_backwards(engine, tally)] if tally.backward else found


def _late_start(plan: Plan, clock: Arithmetic) -> list[str]:
    """A clock's ticks grow with the time, so a short run that starts late may have few of them."""
    span = plan.times[-1] - plan.t_start
    tick = float(tick_at(plan.times[-1], clock))
    if not 0 < THRESHOLD * span < tick:
        return []
    return [f"the {clock} clock has ticks of {tick:.3g} here, in a run of {span:.3g}; {REMEDY}"]


def _fired_backwards(engine: Engine, tally: Tally) -> list[str]:
    """The importer has spoken already of the net laws that it could not split."""
    notes, network = Notes(), engine.network
    for j, firings in zip(engine.compiled.jumps.backward, tally.backward, strict=False):
        reaction = network.reactions[j]
        name = f"'{reaction.label}'" if reaction.label else "a reaction"
        if firings and not reaction.change():
            finding = f"the law of {name} was negative with no product to take back, so {firings:,} firings are missing"
        elif firings and reaction.label not in network.net_laws:
            finding = f"the law of {name} turned negative, and it fired backwards {firings:,} times"
        else:
            continue
        notes.add(finding, reaction.span, NET_LAW)
    return list(notes.messages())
