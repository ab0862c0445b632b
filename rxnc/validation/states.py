"""A network as a Markov chain. It shares no code with the kernels, so that it can judge them.

A state is a row of floats: the counts, the parameters that events assign, and whether it has stopped.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rxnc.ir import Event, Expr, Name, Network, Time
from rxnc.ir.evaluate import evaluate, propensity, with_definitions
from rxnc.ir.expr import walk
from rxnc.ir.instants import instant, on_instants, periods
from rxnc.ir.operations import Numbers
from rxnc.ir.spelling import spelled_out
from rxnc.ir.tables import tables_in
from rxnc.ir.values import is_whole
from rxnc.validation.enclosures import Vector
from rxnc.validation.reach import Budget, Unsolvable
from rxnc.validation.timeline import MOST_INSTANTS, Timeline

States = NDArray[np.float64]
Mask = NDArray[np.bool_]
_LONGEST_CASCADE, _LARGEST, _MOST_ROWS = 1000, 20_000, 200


@dataclass
class _Waiting:
    """An event in the queues of some of the states."""

    index: int
    states: Mask
    values: list[Numbers]  # of its assignments, when it was triggered


def _read_by(event: Event) -> list[Expr]:
    return [x for x in (event.trigger, event.priority, *(a.value for a in event.assignments)) if x is not None]


class Chain:
    def __init__(self, network: Network, parameters: Vector, counts: NDArray[np.int64], budget: Budget) -> None:
        if len(network.reactions) * len(network.species) > _LARGEST:
            raise Unsolvable("the network is too large for the master equation")
        for table in tables_in(network.expressions()):
            if len(table.rows) > _MOST_ROWS:
                raise Unsolvable(f"the master equation takes no table of over {_MOST_ROWS} rows", table.span)
        network = network.rewritten(spelled_out)  # so that the jumps of tables, `mod` and `round` are seen
        self.network, self.budget = on_instants(network), budget
        self.fixed = {p.name: float(value) for p, value in zip(network.parameters, parameters, strict=True)}
        targets = {a.target for e in network.events for a in e.assignments}
        assigned = [name for name in self.fixed if name in targets]
        self.start = np.array([[*counts, *(self.fixed.pop(name) for name in assigned), 0.0]])
        self.columns = {name: n for n, name in enumerate([*(s.name for s in network.species), *assigned])}
        self.changes = np.zeros((len(network.reactions), self.start.shape[1]))
        self._needs = np.zeros((len(network.reactions), len(network.species)))
        for j, reaction in enumerate(network.reactions):
            for name, n in reaction.change().items():
                self.changes[j, self.columns[name]] = n
            for name, n in reaction.reactants:
                self._needs[j, self.columns[name]] = n

        as_written = Timeline(network, self.fixed)
        for event in network.events:
            if event.delay is not None or any(map(as_written.drifts, _read_by(event))):
                raise Unsolvable(
                    "the master equation takes no delays, and its events may only compare t with constants", event.span
                )
        self._timeline = Timeline(self.network, self.fixed)
        self._drifts = np.array([self._timeline.drifts(r.rate) for r in self.network.reactions], bool)
        self.drifting = bool(self._drifts.any())
        self.stops = any(event.stops for event in network.events)
        self._size = len(network.reactions) + sum(1 for expr in self.network.expressions() for _ in walk(expr))

    def reads_time(self, name: str) -> bool:
        return Time() in self._timeline.reads(Name(name))

    def instants(self, end: float) -> set[float]:
        """The times at which a trigger or a rate may jump, and an observable that a stop holds."""
        network = self.network
        exprs = [r.rate for r in network.reactions] + [x for event in network.events for x in _read_by(event)]
        if self.stops:
            exprs += map(Name, network.observables)
        found = self._timeline.switches(exprs, end, self.budget)
        for period in (float(evaluate(e.period, self.fixed)) for e in network.events if e.period is not None):
            count = min(float(periods(end, period)), MOST_INSTANTS + 1)
            found.update(instant(np.arange(1, count + 1) * period).tolist())
        if len(found) > MOST_INSTANTS:
            raise Unsolvable(f"the events and the rates jump at over {MOST_INSTANTS:,} times")
        return found

    def knots(self, states: States, end: float) -> Vector:
        """The times at which a solver must look at the drifting rates of these states, in order."""
        columns = {name: states[:, at] for name, at in self.columns.items()}
        return np.sort(list(self._timeline.knots((r.rate for r in self.network.reactions), columns, end, self.budget)))

    def values(self, states: States, time: float | Vector) -> dict[str, Numbers]:
        return with_definitions(self.network, self.fixed | {n: states[..., at] for n, at in self.columns.items()}, time)

    def _charged_values(self, states: States, time: float) -> dict[str, Numbers]:
        self.budget.spend(2e4 + self._size * (2000 + 2 * len(states)))
        return self.values(states, time)

    def rates(self, states: States, time: float) -> NDArray[np.float64]:
        """(reaction, state)."""
        values, rates = self._charged_values(states, time), np.zeros((len(self.changes), len(states)))
        for j, reaction in enumerate(self.network.reactions):
            rates[j] = propensity(reaction, values, time)
        return np.where(states[:, -1], 0, rates)

    def possible(self, states: States, time: float) -> Mask:
        """(reaction, state): which may fire between this time and the next instant."""
        rates = self.rates(states, time)
        possible = (rates > 0) & ~is_bad(rates[~self._drifts]).any(0)
        for j in np.flatnonzero(self._drifts):  # a rate that is zero now may not stay so
            possible[j] = (states[:, : self._needs.shape[1]] >= self._needs[j]).all(1) & (states[:, -1] == 0)
        return possible

    def levels(self, states: States, time: float) -> NDArray[np.float64]:
        """(event, state): an event is triggered when its level rises."""
        levels = np.zeros((len(self.network.events), len(states)))
        values = self._charged_values(states, time) if self.network.events else {}
        for n, event in enumerate(self.network.events):
            if event.trigger is not None:
                levels[n] = evaluate(event.trigger, values, time) != 0
            elif event.period is not None:
                levels[n] = periods(time, evaluate(event.period, values))
        return levels

    def settled(self, states: States, before: NDArray[np.float64], time: float) -> States:
        """The states after the events that are set off, given the levels before they came about."""
        states = states.copy()
        moved = (self.levels(states, time) > before).any(0) & (states[:, -1] == 0)
        if moved.any():
            states[moved] = self._cascade(states[moved], before[:, moved], time)
        return states

    def _cascade(self, states: States, before: NDArray[np.float64], time: float) -> States:
        """In each round, each state runs the first event of its queue."""
        events, queue = self.network.events, list[_Waiting]()
        for _ in range(_LONGEST_CASCADE):
            now, values = self.levels(states, time), self._charged_values(states.copy(), time)
            for waiting in queue:
                if not events[waiting.index].persistent:
                    waiting.states &= now[waiting.index] >= before[waiting.index]
            for n in map(int, np.flatnonzero((now > before).any(1))):
                held = [evaluate(a.value, values, time) for a in events[n].assignments]
                queue.append(_Waiting(n, now[n] > before[n], held))
            queue = [waiting for waiting in queue if waiting.states.any()]
            if not queue:
                return states
            self.budget.spend(len(queue) * (5e4 + 20 * len(states)))
            turn = self._turns(queue, values, time)
            for place, waiting in enumerate(queue):
                self._run(waiting, waiting.states & (turn == place), states, values, time)
            before = now
        raise Unsolvable("the events can cascade for ever")

    def _turns(self, queue: list[_Waiting], values: dict[str, Numbers], time: float) -> NDArray[np.intp]:
        """For each state, the place in the queue of the event that it runs next."""
        waits = np.array([waiting.states for waiting in queue])
        ranks = np.full(waits.shape, -np.inf)
        for place, waiting in enumerate(queue):
            if (priority := self.network.events[waiting.index].priority) is not None:
                rank = np.maximum(evaluate(priority, values, time), np.finfo(float).min)
                ranks[place] = np.where(waiting.states, rank, -np.inf)
        highest = ranks.max(0)
        first = waits & (ranks == highest)
        unclear = np.isnan(highest) | ((highest > -np.inf) & (first.sum(0) > 1))
        if unclear.any():
            event = self.network.events[queue[ranks[:, unclear.argmax()].argmax()].index]
            raise Unsolvable("the master equation takes no events of equal priority", event.span)
        return first.argmax(0)

    def _run(self, waiting: _Waiting, chosen: Mask, states: States, values: dict[str, Numbers], time: float) -> None:
        event = self.network.events[waiting.index]
        for assignment, held in zip(event.assignments, waiting.values, strict=True):
            value = held if event.values_at_trigger else evaluate(assignment.value, values, time)
            np.copyto(states[:, self.columns[assignment.target]], value, where=chosen)
        counts = states[:, : len(self.network.species)]
        if not (np.isfinite(states).all() and (counts >= 0).all() and is_whole(counts).all()):
            raise Unsolvable("the event can assign an impossible value", event.span)
        counts[:] = counts.round()
        if event.stops:
            states[chosen, -1] = 1
        waiting.states &= ~chosen


def is_bad(rates: NDArray[np.float64]) -> Mask:
    """Which would fail a trajectory. A rate near the largest float would, once it was summed."""
    return ~((rates >= 0) & (rates < 1e300))
