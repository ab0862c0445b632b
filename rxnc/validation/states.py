"""A network as a Markov chain. It shares no code with the kernels, so that it can judge them.

A state is a row of floats: the counts, the parameters that events assign, and whether it has stopped.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxnc.errors import InputError, Span
from rxnc.ir import Expr, Name, Network, Op, Time
from rxnc.ir.evaluate import evaluate, propensity, with_definitions
from rxnc.ir.expr import walk
from rxnc.ir.values import is_whole

States = NDArray[np.float64]
_LONGEST_CASCADE, _MOST_INSTANTS, _LARGEST = 1000, 10_000, 20_000


class Unsolvable(InputError):
    """The master equation is out of reach, though the network can be simulated."""

    def __init__(self, message: str, span: Span | None = None, hint: str = "simulate it instead") -> None:
        super().__init__(message, span, hint)


class Chain:
    def __init__(self, network: Network, parameters: NDArray[np.float64], counts: NDArray[np.int64]) -> None:
        self.network = network
        self.fixed = {p.name: float(value) for p, value in zip(network.parameters, parameters, strict=True)}
        targets = {a.target for e in network.events for a in e.assignments}
        assigned = [name for name in self.fixed if name in targets]
        if len(network.reactions) * len(network.species) > _LARGEST:
            raise Unsolvable("the network is too large for the master equation")
        self.start = np.array([[*counts, *(self.fixed.pop(name) for name in assigned), 0.0]])
        self.columns = {name: n for n, name in enumerate([*(s.name for s in network.species), *assigned])}
        self.changes = np.zeros((len(network.reactions), self.start.shape[1]))
        for j, reaction in enumerate(network.reactions):
            for name, n in reaction.change().items():
                self.changes[j, self.columns[name]] = n
        self._instants: set[float] = set()
        smooth: set[str] = set()
        for d in network.definitions:
            smooth |= {d.name} if self._drifts(d.value, smooth) else set()
        self.drifting = any([self._drifts(r.rate, smooth) for r in network.reactions])  # noqa: C419 (each notes instants)
        for e in network.events:
            read = [x for x in (e.trigger, e.priority, *(a.value for a in e.assignments)) if x is not None]
            if e.delay is not None or any([self._drifts(x, smooth) for x in read]):  # noqa: C419
                raise Unsolvable(
                    "the master equation takes no delays, and its events may only compare t with constants", e.span
                )

    def _drifts(self, expr: Expr, smooth: set[str]) -> bool:
        """Whether it reads t other than by comparing it with a constant. Those constants are noted."""
        if not isinstance(expr, Op):
            return isinstance(expr, Time) or (isinstance(expr, Name) and expr.name in smooth)
        if expr.op in ("lt", "le", "gt", "ge", "eq", "ne") and Time() in expr.args:
            other = expr.args[expr.args[0] == Time()]
            if not any(isinstance(x, Time) or (isinstance(x, Name) and x.name not in self.fixed) for x in walk(other)):
                self._instants.add(float(evaluate(other, self.fixed)))
                return False
        return any([self._drifts(arg, smooth) for arg in expr.args])  # noqa: C419

    def instants(self, end: float) -> list[float]:
        """The times at which a trigger or a rate may jump. `t > 2` does so one float after `t >= 2`."""
        found = set(self._instants)
        for period in (float(evaluate(e.period, self.fixed)) for e in self.network.events if e.period is not None):
            if end / period > _MOST_INSTANTS:
                raise Unsolvable(f"there are over {_MOST_INSTANTS:,} periods")
            found |= {
                math.nextafter(n * period, side) for n in range(1, int(end / period) + 2) for side in (0, n * period)
            }
        return sorted(t for t in found | {math.nextafter(t, math.inf) for t in found} if 0 < t <= end)

    def values(self, states: States, time: float) -> dict[str, Any]:
        return with_definitions(self.network, self.fixed | {n: states[..., at] for n, at in self.columns.items()}, time)

    def rates(self, states: States, time: float) -> NDArray[np.float64]:
        """(reaction, state)."""
        values, rates = self.values(states, time), np.zeros((len(self.changes), len(states)))
        for j, reaction in enumerate(self.network.reactions):
            rates[j] = propensity(reaction, values, time)
        return np.where(states[:, -1], 0, rates)

    def levels(self, states: States, time: float) -> NDArray[np.float64]:
        """(event, state): an event is triggered when its level rises."""
        values, levels = self.values(states, time), np.zeros((len(self.network.events), len(states)))
        for n, e in enumerate(self.network.events):
            value = evaluate(e.period or e.trigger, values, time)  # type: ignore[arg-type]
            levels[n] = np.floor(time / value) if e.period else value != 0
        return levels

    def settled(self, states: States, before: NDArray[np.float64], time: float) -> States:
        """The states after the events that are set off, given the levels before they came about."""
        states = states.copy()
        if self.network.events:
            for n in np.flatnonzero((self.levels(states, time) > before).any(0) & (states[:, -1] == 0)):
                self._cascade(states[n], before[:, n], time)
        return states

    def _cascade(self, state: States, before: NDArray[np.float64], time: float) -> None:
        events, queue = self.network.events, list[tuple[int, list[float]]]()
        for _ in range(_LONGEST_CASCADE):
            now, values = self.levels(state[None], time)[:, 0], self.values(state.copy(), time)
            queue = [(n, held) for n, held in queue if events[n].persistent or now[n] >= before[n]]
            queue += [
                (n, [evaluate(a.value, values, time) for a in e.assignments])
                for n, e in enumerate(events)
                if now[n] > before[n]
            ]
            if not queue:
                return
            ranks = [-np.inf if (p := events[n].priority) is None else evaluate(p, values, time) for n, _ in queue]
            n, held = queue.pop(int(np.argmax(ranks)))
            if max(ranks) > -np.inf and ranks.count(max(ranks)) > 1:
                raise Unsolvable("the master equation takes no events of equal priority", events[n].span)
            for a, value in zip(events[n].assignments, held, strict=True):
                state[self.columns[a.target]] = (
                    value if events[n].values_at_trigger else evaluate(a.value, values, time)
                )
            counts = state[: len(self.network.species)]
            if not (np.isfinite(state).all() and counts.min() >= 0 and is_whole(counts).all()):
                raise Unsolvable("the event can assign an impossible value", events[n].span)
            counts[:], state[-1], before = counts.round(), max(state[-1], events[n].stops), now
        raise Unsolvable("the events can cascade for ever")
