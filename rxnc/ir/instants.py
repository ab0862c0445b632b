"""Times that are equal as decimals are one instant.

In floats 3 * 0.1 is not 0.3. So each time that is computed, be it a sample time, a multiple of a period, the end of
a delay or the threshold of a condition on t, is moved to its *instant*: the float of the short decimal or the simple
fraction that it misses by a rounding error, if there is one.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxnc.ir.distributions import DISTRIBUTIONS
from rxnc.ir.expr import Expr, Name, Number, Op, Time, walk
from rxnc.ir.network import Assignment, Event, Network


class _Arithmetic(Protocol):
    """An array here, and an LLVM value in a kernel."""

    def __abs__(self) -> Self: ...
    def __add__(self, other: Self | float, /) -> Self: ...
    def __sub__(self, other: Self, /) -> Self: ...
    def __mul__(self, other: Self | float, /) -> Self: ...
    def __truediv__(self, other: Self | float, /) -> Self: ...
    def __lt__(self, other: float, /) -> object: ...
    def __le__(self, other: Self, /) -> object: ...


Real = TypeVar("Real", bound=_Arithmetic)

_TOLERANCE = 2.0**-50  # four to eight ulp, and less than the gap between any two decimals of 15 digits
_LONGEST = 2.0**44  # a short decimal's digits, read as a whole number, are below this: twelve always fit
_PARTS = 189  # 27 * 7: with the decimals, it covers thirds, weeks, hours, minutes and seconds
_MIRRORED = {"lt": "gt", "le": "ge", "gt": "lt", "ge": "le", "eq": "eq", "ne": "ne"}


def snapped(time: Real, size: Real, where: Callable[..., Real], rint: Callable[[Real], Real]) -> Real:
    """The one definition of an instant. `size` is what the time's rounding error is relative to."""
    scale = where(size * 1e32 < _LONGEST, size * 0 + 1e32, size * 0 + 1)
    for factor in (1e16, 1e8, 1e4, 1e2, 1e1):
        scale = where(size * scale * factor < _LONGEST, scale * factor, scale)
    slack = where(size < _LONGEST, size * _TOLERANCE, 0)
    for denominator in (scale / 1000 * _PARTS, scale):
        nearest = rint(time * denominator) / denominator
        time = where(abs(nearest - time) <= slack, nearest, time)
    return time


def instant(time: ArrayLike, size: ArrayLike | None = None) -> NDArray[np.float64]:
    """With no `size`, it never reverses two times, and an instant is its own instant."""
    times = np.asarray(time, float)
    with np.errstate(all="ignore"):
        return snapped(times, abs(times if size is None else np.asarray(size, float)), np.where, np.rint)[()]


def sample_instants(times: NDArray[np.float64]) -> NDArray[np.float64]:
    """When increasing sample times are taken. Of two at one instant, the second may have been meant to be later."""
    instants = instant(times)
    return np.where(np.diff(instants, prepend=-1) == 0, np.maximum(instants, times), instants)


def periods(time: ArrayLike, period: ArrayLike) -> NDArray[np.float64]:
    """How many of the instants P, 2P, ... have come by this time."""
    nearest = np.rint(np.divide(time, period))
    return nearest - np.greater(instant(nearest * period), time)


def on_instants(network: Network) -> Network:
    """The network with each comparison of t against a threshold written as `t OP instant(threshold)`."""
    return _Rewriter(network).network() if reads_time(network) else network


def reads_time(network: Network) -> bool:
    return any(isinstance(node, Time) for expr in network.expressions() for node in walk(expr))


class _Rewriter:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._timed: dict[str, Expr] = {}  # the lets that read t
        self._continuous = {d.name for d in network.derivatives} | {e.name for e in network.equations}
        for definition in network.definitions:
            if self._reads_time(definition.value):
                self._timed[definition.name] = definition.value
        self._parameters = {parameter.name for parameter in network.parameters}
        # Parameters such as `last` in `last = t`. They may hold the very time of a firing, which must not move.
        self._stamps = {
            assignment.target
            for event in network.events
            for assignment in event.assignments
            if assignment.target in self._parameters and self._reads_time(assignment.value)
        }
        self._in_thresholds: set[str] = set()

    def network(self) -> Network:
        network = self._network
        reactions = tuple(replace(r, rate=self._rewritten(r.rate)) for r in network.reactions)
        definitions = tuple(replace(d, value=self._rewritten(d.value)) for d in network.definitions)
        derivatives = tuple(replace(d, value=self._rewritten(d.value)) for d in network.derivatives)
        events = [self._event(event) for event in network.events]
        # Only now are all thresholds known.
        events = [replace(event, assignments=tuple(map(self._kept_on_instants, event.assignments))) for event in events]
        return replace(
            network, reactions=reactions, definitions=definitions, derivatives=derivatives, events=tuple(events)
        )

    def _event(self, event: Event) -> Event:
        trigger, delay, priority = (e and self._rewritten(e) for e in (event.trigger, event.delay, event.priority))
        assignments = tuple(replace(a, value=self._rewritten(a.value)) for a in event.assignments)
        return replace(event, trigger=trigger, delay=delay, priority=priority, assignments=assignments)

    def _kept_on_instants(self, assignment: Assignment) -> Assignment:
        """So that `next = next + 0.1` gathers no error."""
        if assignment.target not in self._in_thresholds or _draws(assignment.value):
            return assignment
        return replace(assignment, value=self._instant(assignment.value, Time()))

    def _reads_time(self, expr: Expr) -> bool:
        """Or what moves with it."""
        return any(
            isinstance(e, Time) or (isinstance(e, Name) and (e.name in self._timed or e.name in self._continuous))
            for e in walk(expr)
        )

    def _rewritten(self, expr: Expr) -> Expr:
        if not isinstance(expr, Op):
            return expr
        expr = Op(expr.op, tuple(map(self._rewritten, expr.args)), expr.span)
        if expr.op in _MIRRORED and not _draws(expr):
            left, right = expr.args
            if self._reads_time(left) and not self._reads_time(right):
                return self._solved(left, expr.op, right, expr)
            if self._reads_time(right) and not self._reads_time(left):
                return self._solved(right, _MIRRORED[expr.op], left, expr)
        return expr

    def _solved(self, side: Expr, op: str, threshold: Expr, written: Op) -> Expr:
        """`side OP threshold` with t alone on the left; or as it was written, if `side` is not linear in t."""
        while isinstance(side, Name):
            if side.name in self._continuous:
                return written
            side = self._timed[side.name]
        if isinstance(side, Time):
            self._in_thresholds |= {e.name for e in walk(threshold) if isinstance(e, Name)} & self._parameters
            return Op(op, (side, self._instant(threshold)), written.span)
        assert isinstance(side, Op)
        timed = [arg for arg in side.args if self._reads_time(arg)]
        if len(timed) > 1:
            return written
        inner, others = timed[0], tuple(arg for arg in side.args if arg is not timed[0])
        comes_first = inner is side.args[0]
        if side.op == "neg":
            return self._solved(inner, _MIRRORED[op], Op("neg", (threshold,)), written)
        if side.op not in ("add", "sub", "mul", "div") or (side.op == "div" and not comes_first):
            return written
        other = others[0] if len(others) == 1 else Op(side.op, others)
        if side.op == "sub" and not comes_first:
            return self._solved(inner, _MIRRORED[op], Op("sub", (other, threshold)), written)
        undone = {"add": "sub", "sub": "add", "mul": "div", "div": "mul"}[side.op]
        solved = self._solved(inner, op, Op(undone, (threshold, other)), written)
        if side.op in ("add", "sub") or solved is written or (isinstance(other, Number) and other.value > 0):
            return solved
        return Op("if", (Op("gt", (other, Number(0))), solved, written))

    def _instant(self, time: Expr, *exact: Expr) -> Expr:
        """Its instant, unless it equals one of the `exact` times or a stamp that it reads."""
        if isinstance(time, Number):
            return Number(float(instant(time.value)), time.span)
        stamps = dict.fromkeys(e for e in walk(time) if isinstance(e, Name) and e.name in self._stamps)
        moved: Expr = Op("instant", (time, _size(time)))
        for kept in (*stamps, *exact):
            moved = Op("if", (Op("eq", (time, kept)), time, moved))
        return moved


def _draws(expr: Expr) -> bool:
    """An instant's formula repeats its time, which would then be drawn several times."""
    return any(isinstance(node, Op) and node.op in DISTRIBUTIONS for node in walk(expr))


def _size(expr: Expr) -> Expr:
    """What it would come to if nothing in it cancelled: 10.3 - 10 has the rounding error of 20.3."""
    if isinstance(expr, Op) and expr.op in ("add", "sub", "mul"):
        return Op("mul" if expr.op == "mul" else "add", tuple(map(_size, expr.args)))
    if isinstance(expr, Op) and expr.op == "div":
        return Op("div", (_size(expr.args[0]), Op("abs", expr.args[1:])))
    if isinstance(expr, Op) and expr.op == "neg":
        return _size(expr.args[0])
    return Op("abs", (expr,))
