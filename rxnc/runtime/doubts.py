"""All that a finished run has to say of its own distribution."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rxnc.formats.notes import NET_LAW, Notes
from rxnc.ir.precision import DOUBLE, Arithmetic
from rxnc.results.batch import Tally
from rxnc.runtime.audit import THRESHOLD, Audit
from rxnc.runtime.clock_audit import REMEDY, judged_clock, tick_at
from rxnc.runtime.engine import Engine
from rxnc.runtime.plan import Keeping, Plan
from rxnc.runtime.readings import FOR_THE_CLOCK, Readings, Schedule, full_schedule, most_to_read, spread
from rxnc.runtime.ticks import hasty_rates

STALLS = 0.01  # of the firings
# A second look takes this share of the run. A small run gets more, within the three bounds that follow.
_LOOK_SHARE = 0.02
_LOOK_TRAJECTORIES, _LOOK_FIRINGS, _LOOK_MULTIPLE = 512, 2e6, 8
_LOOK_POINTS = 4  # of a sweep
_LOOK_LONGEST = 20  # times the run's mean firings, after which one of its trajectories is cut short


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
        found.append(
            f"the {clock} clock stood still in {tally.stalls / tally.firings:.1%} of the firings, which "
            "biases the result; use a mixed mode, or a clock with stochastic rounding"
        )
    if engine.program.audit and schedule and readings:
        size = plan.repeats if swept else tally.trajectories
        first_sample = float(plan.times[plan.times > plan.t_start][0]) - plan.t_start
        audit = Audit(engine.network, engine.precision, engine.program.audit, schedule, size, swept, size, first_sample)
        blurred: list[int] = []
        if clock.stochastic:
            of_clock, blurred = judged_clock(audit, readings)
            found += of_clock or hasty_rates(audit, plan, tally.firings / tally.trajectories)
        of_reactions, unsettled = audit.judged(readings)
        found += of_reactions
        if unsettled and not found:
            found += _second_look(engine, plan, tally, audit, unsettled)
        if blurred and not found:
            found += _second_look_at_the_clock(engine, plan, tally, audit, blurred)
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


def _second_look(engine: Engine, plan: Plan, tally: Tally, audit: Audit, points: list[int]) -> list[str]:
    count = _affordable(tally, audit)
    if count < 2:
        return []
    schedule_of = partial(full_schedule, start=plan.t_start, end=float(plan.times[-1]))
    again, readings = _read_afresh(engine, plan, tally, audit, points, count, schedule_of)
    return again.judged(readings)[0]


def _second_look_at_the_clock(engine: Engine, plan: Plan, tally: Tally, audit: Audit, points: list[int]) -> list[str]:
    """It needs only a variance, so a large run gets no more than a small one. A sweep's goes to its worst points."""
    count = min(_affordable(tally, audit), _LOOK_TRAJECTORIES)
    if count <= FOR_THE_CLOCK:
        return []
    worst = points[: max(1, count * _LOOK_POINTS // _LOOK_TRAJECTORIES)]
    return judged_clock(*_read_afresh(engine, plan, tally, audit, worst, count, audit.schedule.repeated))[0]


def _affordable(tally: Tally, audit: Audit) -> int:
    """The trajectories of a second look."""
    firings = tally.firings / tally.trajectories + 1
    count = min(_LOOK_TRAJECTORIES, _LOOK_MULTIPLE * tally.trajectories, int(_LOOK_FIRINGS / firings))
    return min(max(count, int(_LOOK_SHARE * tally.trajectories)), most_to_read(audit.scope))


def _read_afresh(
    engine: Engine,
    plan: Plan,
    tally: Tally,
    audit: Audit,
    points: list[int],
    count: int,
    schedule_of: Callable[[int], Schedule],
) -> tuple[Audit, Readings]:
    """Run up to so many trajectories for the audit alone, and read them all."""
    if audit.swept:
        chosen = np.array(points)[spread(len(points), min(len(points), _LOOK_POINTS, count))]
        repeats = count // len(chosen)
        rows, swept = chosen.repeat(repeats), {name: column[chosen] for name, column in audit.swept.items()}
    else:
        rows, swept, repeats = spread(plan.trajectories // plan.repeats, count), {}, count
    longest = int(_LOOK_LONGEST * (tally.firings / tally.trajectories + 1)) + 1000
    again = replace(
        plan,
        times=plan.times[-1:],
        trajectories=len(rows),
        parameters=plan.parameters[rows] if len(plan.parameters) > 1 else plan.parameters,
        initial=plan.initial[rows] if len(plan.initial) > 1 else plan.initial,
        repeats=1,
        past=plan.past and plan.past.of(rows * plan.repeats, 0),
        keeping=Keeping(),
        species=(),
        observables=(),
        layout=plan.layout and replace(plan.layout, is_field=()),
        max_firings=longest if plan.max_firings is None else min(plan.max_firings, longest),
    )
    schedule = schedule_of(len(rows))
    _, readings = engine.run(again, schedule, 0, len(rows))
    assert readings
    return replace(audit, schedule=schedule, swept=swept, repeats=repeats), readings
