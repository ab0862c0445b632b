"""Runs the events of one instant in the order of `kernels.events`.

That code cannot serve here, since the equations must be solved and the past looked up after each assignment.
"""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rxnc import limits
from rxnc.codegen.equations import Equations, Formulas
from rxnc.ir import Network
from rxnc.ir.instants import instant, periods
from rxnc.kernels.events import FIRST_VALUE, LONGEST_CASCADE
from rxnc.kernels.job import AS_IT_IS
from rxnc.runtime.ode.point import Fault, Point, Vector
from rxnc.runtime.past import Levels
from rxnc.status import Status

_DELAY, _PRIORITY, _PERIOD = range(3)


@dataclass(order=True)
class _Entry:
    due: float
    order: float  # in which it was triggered; no two have the same
    event: int
    values: Vector


class Queue:
    def __init__(self, network: Network, equations: Equations, point: Point, lots: np.random.Generator) -> None:
        """The point is at the start."""
        self._events, self._equations, self._point, self._lots = network.events, equations, point, lots
        self._takes_any_number = network.imported
        self._states = {name: i for i, name in enumerate(equations.states)}
        self._parameters = {name: i for i, name in enumerate(equations.parameters)}
        self._ready: list[_Entry] = []
        self._waiting: list[_Entry] = []  # a heap
        self._triggered = 0.0
        self._levels, self._ticks = point.values(equations.triggers).copy(), np.empty(0)

    def take_over(self, levels: Levels | None, waiting: NDArray[np.float64], now: float) -> None:
        """From before the start."""
        before = np.where([event.at_start for event in self._events], 0, AS_IT_IS) if levels is None else levels
        self._levels = np.where(before == AS_IT_IS, self._levels, before)
        self._ticks = np.array([self._tick(n, now) if e.period else math.inf for n, e in enumerate(self._events)])
        for due, source, order, *values in waiting.tolist():
            count = len(self._events[int(source)].assignments)
            heapq.heappush(self._waiting, _Entry(due, order, int(source), np.array(values[:count])))
            self._triggered = max(self._triggered, order + 1)

    def waiting(self) -> NDArray[np.float64]:
        """As entries of `kernels.waiting`."""
        rows = np.zeros((len(self._waiting), FIRST_VALUE + max((len(e.assignments) for e in self._events), default=0)))
        for row, entry in zip(rows, sorted(self._waiting), strict=True):
            row[: FIRST_VALUE + len(entry.values)] = entry.due, entry.event, entry.order, *entry.values
        return rows

    @property
    def due(self) -> float:
        """When the next delayed or periodic event is."""
        return min([self._ticks.min(initial=math.inf), *(entry.due for entry in self._waiting[:1])])

    def is_stirred(self) -> bool:
        """Whether a trigger has changed, where the point is now."""
        return not np.array_equal(self._point.values(self._equations.triggers), self._levels)

    def execute(self, now: float) -> bool:
        """Returns whether a `stop when` was met."""
        stops, number = False, -1
        while self._waiting and self._waiting[0].due <= now:
            self._ready.append(heapq.heappop(self._waiting))
        for _ in range(LONGEST_CASCADE + 2 * len(self._events)):
            self._read_triggers(now)
            entry = self._next_entry()
            if entry is None:
                return stops
            self._ready = [other for other in self._ready if other is not entry]
            number, event = entry.event, self._events[entry.event]
            stops |= event.stops
            self._assign(now, number, entry.values if event.values_at_trigger else self._values(number))
        raise Fault(Status.ENDLESS_CASCADE, number)

    def _option(self, number: int, option: int) -> float:
        return float(self._drawn(number, self._equations.events[number].options[option])[0])

    def _values(self, number: int) -> Vector:
        return self._drawn(number, self._equations.events[number].values).copy()

    def _drawn(self, number: int, formulas: Formulas) -> Vector:
        values = self._point.values(formulas)
        if self._point.refused_a_draw():
            raise Fault(Status.BAD_DRAW, number)
        return values

    def _tick(self, number: int, after: float) -> float:
        period = self._option(number, _PERIOD)
        return float(instant((periods(after, period) + 1) * period))

    def _read_triggers(self, now: float) -> None:
        before, self._levels = self._levels, self._point.values(self._equations.triggers).copy()
        for number in np.flatnonzero((self._levels != before) | (self._ticks <= now)).tolist():
            if self._ticks[number] <= now:
                self._ticks[number] = self._tick(number, now)
                self._enqueue(now, number)
            elif self._levels[number]:
                self._enqueue(now, number)
            elif not self._events[number].persistent:
                self._ready = [entry for entry in self._ready if entry.event != number]
                self._waiting = sorted(entry for entry in self._waiting if entry.event != number)

    def _enqueue(self, now: float, number: int) -> None:
        delay = self._option(number, _DELAY)
        if not delay >= 0:
            raise Fault(Status.BAD_DELAY, number)
        if len(self._waiting) >= limits.WAITING:
            raise Fault(Status.TOO_MANY_PENDING, number)
        values = self._values(number) if self._events[number].values_at_trigger else np.empty(0)
        entry, self._triggered = _Entry(_after(now, delay), self._triggered, number, values), self._triggered + 1
        if entry.due > now:
            heapq.heappush(self._waiting, entry)
        else:
            self._ready.append(entry)

    def _next_entry(self) -> _Entry | None:
        ready = self._ready
        ranked = [entry for entry in ready if self._events[entry.event].priority]
        if not ranked:
            return ready[0] if ready else None
        priorities = np.nan_to_num([self._option(entry.event, _PRIORITY) for entry in ranked], nan=-math.inf)
        highest = np.flatnonzero(priorities == priorities.max())
        return ranked[highest[self._lots.integers(len(highest))]]

    def _assign(self, now: float, number: int, values: Vector) -> None:
        point = self._point
        state, parameters = point.state.copy(), point.parameters.copy()
        for assignment, value in zip(self._events[number].assignments, values, strict=True):
            is_state = assignment.target in self._states
            if not math.isfinite(value) and (is_state or not self._takes_any_number):
                raise Fault(Status.BAD_ASSIGNMENT, number)
            if is_state:
                state[self._states[assignment.target]] = value
            else:
                parameters[self._parameters[assignment.target]] = value
        point.change(parameters)
        point.move(now, state)


def _after(now: float, delay: float) -> float:
    """When a delay ends. One that began just after an instant ends just after one too."""
    if delay in (0, math.inf):
        return now + delay
    before = math.nextafter(now, -math.inf)
    if before == 0 or instant(now) == before:
        return max(now, math.nextafter(float(instant(before + delay)), math.inf))
    return max(now, float(instant(now + delay)))
