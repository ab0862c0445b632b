"""Trajectories that the audit runs for itself, where the readings of a run leave a question open."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rxnc.results.batch import Tally
from rxnc.runtime.audit import THRESHOLD, Audit, Question
from rxnc.runtime.clock_audit import judged_clock
from rxnc.runtime.engine import Engine
from rxnc.runtime.plan import Keeping, Plan
from rxnc.runtime.readings import FOR_THE_CLOCK, Readings, full_schedule, most_to_read, spread

# A second look takes this share of the run. A small run gets more, within the three bounds that follow.
_SHARE = 0.02
_TRAJECTORIES, _FIRINGS, _MULTIPLE = 512, 2e6, 8
_POINTS = 4  # of a sweep
_LONGEST = 20  # times the run's mean firings, after which one of its trajectories is cut short
# A third look is so many times as large as the second, which must have left room for an error this grave.
_GROWTH, _GRAVE = 8, 2 * THRESHOLD


def second_look(engine: Engine, plan: Plan, tally: Tally, audit: Audit, questions: list[Question]) -> list[str]:
    count = _affordable(tally, audit)
    if count < 2:
        return []
    found, grave = _look(engine, plan, tally, audit, questions, count, range(len(audit.scope.reactions)))
    if found or not grave:
        return found
    return _third_look(engine, plan, tally, audit, grave, count)


def _third_look(
    engine: Engine, plan: Plan, tally: Tally, audit: Audit, questions: list[Question], second: int
) -> list[str]:
    """It keeps the readings of the reactions in question alone, so it needs no more memory than the `second`.

    An ensemble that is larger than the last look may show what that leaves open, so it is warned of that.
    """
    columns = sorted({question.column for question in questions})
    count = min(_GROWTH * second, _MULTIPLE * tally.trajectories, most_to_read(len(columns)))
    if count > second:
        found, questions = _look(engine, plan, tally, audit, questions, count, columns)
        if found or not questions:
            return found
    looked_at = max(count, second)
    if looked_at >= audit.size:
        return []
    return [audit.left_open(max(questions, key=lambda question: question.error), looked_at)]


def second_look_at_the_clock(engine: Engine, plan: Plan, tally: Tally, audit: Audit, points: list[int]) -> list[str]:
    """It needs only a variance, so a large run gets no more than a small one. A sweep's goes to its worst points."""
    count = min(_affordable(tally, audit), _TRAJECTORIES)
    if count <= FOR_THE_CLOCK:
        return []
    again, audit = _afresh(plan, tally, audit, points[: max(1, count * _POINTS // _TRAJECTORIES)], count)
    audit = replace(audit, schedule=audit.schedule.repeated(again.trajectories))
    return judged_clock(audit, _read(engine, again, audit, range(len(audit.scope.reactions))))[0]


def _affordable(tally: Tally, audit: Audit) -> int:
    """The trajectories of a second look."""
    firings = tally.firings / tally.trajectories + 1
    count = min(_TRAJECTORIES, _MULTIPLE * tally.trajectories, int(_FIRINGS / firings))
    return min(max(count, int(_SHARE * tally.trajectories)), most_to_read(len(audit.scope.reactions)))


def _few_points(questions: list[Question], count: int) -> list[int]:
    """Of those in question, as many as a look of so many trajectories goes to."""
    points = sorted({question.point for question in questions})
    return [points[n] for n in spread(len(points), min(len(points), _POINTS, count))]


def _look(
    engine: Engine, plan: Plan, tally: Tally, audit: Audit, asked: list[Question], count: int, columns: Sequence[int]
) -> tuple[list[str], list[Question]]:
    """At these of the audited reactions. Returns its warnings, and the grave errors that it leaves room for."""
    points = _few_points(asked, count)
    again, audit = _afresh(plan, tally, audit, points, count)
    audit = replace(audit, schedule=full_schedule(again.trajectories, plan.t_start, float(plan.times[-1])))
    scope = replace(audit.scope, reactions=tuple(audit.scope.reactions[column] for column in columns))
    found, questions = replace(audit, scope=scope).judged(_read(engine, again, audit, columns))
    grave = (question for question in questions if question.error >= _GRAVE)
    return found, [Question(points[question.point], columns[question.column], question.error) for question in grave]


def _afresh(plan: Plan, tally: Tally, audit: Audit, points: list[int], count: int) -> tuple[Plan, Audit]:
    """A run of up to so many trajectories that keeps nothing, and its audit, which still has the old schedule."""
    if audit.swept:
        repeats = count // len(points)
        rows, swept = np.repeat(points, repeats), {name: column[points] for name, column in audit.swept.items()}
    else:
        rows, swept, repeats = spread(plan.trajectories // plan.repeats, count), {}, count
    longest = int(_LONGEST * (tally.firings / tally.trajectories + 1)) + 1000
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
    return again, replace(audit, swept=swept, repeats=repeats)


def _read(engine: Engine, plan: Plan, audit: Audit, columns: Sequence[int]) -> Readings:
    """Every trajectory. The kernel reads all of the audited reactions, so it is given few trajectories at a time."""
    parts, at_a_time = [], most_to_read(len(audit.scope.reactions))
    for start in range(0, plan.trajectories, at_a_time):
        _, part = engine.run(plan, audit.schedule, start, min(start + at_a_time, plan.trajectories))
        assert part
        parts.append(part.of_reactions(columns))
    readings = Readings.joined(parts)
    assert readings
    return readings
