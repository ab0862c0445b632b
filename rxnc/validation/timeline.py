"""Where a network's expressions jump or turn in time, so that no solver steps over a pulse."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from rxnc.ir import Expr, Name, Network, Number, Op, Time
from rxnc.ir.expr import names_read, walk
from rxnc.ir.operations import OPERATIONS
from rxnc.validation.enclosures import Range, Vector, enclose, point
from rxnc.validation.reach import Budget, Unsolvable

MOST_INSTANTS = 20_000
_STEPPED = {name for name, operation in OPERATIONS.items() if operation.stepped}
_MOST_SPANS, _PARTS, _HALVINGS = 100_000, 16, 50
_SWING = 1 / 8  # the share of its whole range that a curve may cover between two knots


class Timeline:
    """`fixed` holds the parameters that no event assigns. Any other species or parameter is part of the state."""

    def __init__(self, network: Network, fixed: Mapping[str, float]) -> None:
        self._fixed = fixed
        self._lets: dict[str, Expr] = {}
        self._reads: dict[str, set[Name | Time]] = {name: set() for name in fixed}
        self._drifting: set[str] = set()
        for definition in network.definitions:
            self._lets[definition.name] = definition.value
            self._reads[definition.name] = self.reads(definition.value)
            if self.drifts(definition.value):
                self._drifting.add(definition.name)

    def reads(self, expr: Expr) -> set[Name | Time]:
        """The time and the parts of the state that it depends on."""
        found: set[Name | Time] = set()
        for node in walk(expr):
            if isinstance(node, Name):
                found |= self._reads.get(node.name, {node})
            elif isinstance(node, Time):
                found.add(node)
        return found

    def drifts(self, expr: Expr) -> bool:
        """Whether it moves with the time between its `switches`."""
        if not isinstance(expr, Op):
            return isinstance(expr, Time) or (isinstance(expr, Name) and expr.name in self._drifting)
        return not self._is_switch(expr) and any(map(self.drifts, expr.args))

    def switches(self, exprs: Iterable[Expr], end: float, budget: Budget) -> set[float]:
        """The first float of each new value of their comparisons, floors and ceilings that read the time alone."""
        nodes = [node for node in self._timed(exprs) if self._is_switch(node)]
        return {time for node in nodes for time in _jumps(self._probe(node, {}, budget), end)}

    def knots(self, exprs: Iterable[Expr], columns: Mapping[str, Vector], end: float, budget: Budget) -> set[float]:
        """Times between which they are smooth and no part of them swings far, in each of these states."""
        found: set[float] = set()
        for node in self._timed(expr for expr in exprs if self.drifts(expr)):
            for corner in _corners(node):
                if Time() in self.reads(corner) and not self._is_switch(node):
                    found.update(_jumps(self._probe(corner, columns, budget), end))
            if self.drifts(node) and self._is_curve(node):
                found.update(_turns(self._probe(node, columns, budget), end))
        return found

    def _is_switch(self, node: Op) -> bool:
        return node.op in _STEPPED and self.reads(node) == {Time()}

    def _is_curve(self, node: Op) -> bool:
        """A sum, a choice or a multiple has no pulse that its arguments and corners do not show."""
        moving = [Time() in self.reads(arg) for arg in node.args]
        if node.op == "mul":
            return sum(moving) > 1
        if node.op == "div":
            return moving[1]
        return node.op not in (*_STEPPED, "add", "sub", "neg", "abs", "min", "max", "if", "and", "or", "not")

    def _with_lets(self, exprs: Iterable[Expr]) -> list[str]:
        """The lets that they need, each after those that it reads."""
        names = {name for expr in exprs for name in names_read(expr, self._lets)}
        return [name for name in self._lets if name in names]

    def _timed(self, exprs: Iterable[Expr]) -> list[Op]:
        """Each operation that reads the time, in them or in their lets."""
        roots = list(exprs)
        roots += [self._lets[name] for name in self._with_lets(roots)]
        nodes = dict.fromkeys(node for root in roots for node in walk(root) if isinstance(node, Op))
        return [node for node in nodes if Time() in self.reads(node)]

    def _probe(self, node: Op, columns: Mapping[str, Vector], budget: Budget) -> _Probe:
        lets = {name: self._lets[name] for name in self._with_lets([node])}
        read = [name for name in columns if Name(name) in self.reads(node)]
        distinct = np.unique([columns[name] for name in read], axis=1) if read else np.empty(0)
        return _Probe(node, lets, self._fixed, dict(zip(read, distinct, strict=True)), budget)


class _Probe:
    """One operation, in each of the states that it can tell apart."""

    def __init__(
        self, node: Op, lets: dict[str, Expr], fixed: Mapping[str, float], columns: dict[str, Vector], budget: Budget
    ) -> None:
        self.node, self._lets, self._columns, self._budget = node, lets, columns, budget
        self._fixed = {name: point(value) for name, value in fixed.items()}
        self._size = sum(1 for expr in (node, *lets.values()) for _ in walk(expr))
        self.states = np.arange(max(map(len, columns.values()), default=1))

    def over(self, states: NDArray[np.intp], time: Range) -> Range:
        self._budget.spend(self._size * (1e4 + 20 * len(states)))
        names = self._fixed | {name: point(column[states]) for name, column in self._columns.items()}
        for name, value in self._lets.items():
            names[name] = enclose(value, names, time)
        return enclose(self.node, names, time)

    def at(self, states: NDArray[np.intp], time: Vector) -> Vector:
        return self.over(states, point(time))[0]

    def require_few(self, spans: int) -> None:
        if spans > _MOST_SPANS:
            raise Unsolvable("this changes with the time too often for the master equation", self.node.span)


def _corners(node: Op) -> Iterator[Op]:
    """Stepped expressions that jump where the operation has a jump or a kink of its own."""
    if node.op in _STEPPED:
        yield node
    elif node.op == "abs":
        yield Op("lt", (node.args[0], Number(0)), node.span)
    elif node.op in ("min", "max"):
        for n in range(1, len(node.args)):
            before = node.args[0] if n == 1 else Op(node.op, node.args[:n])
            yield Op("lt", (before, node.args[n]), node.span)


def _differ(a: Vector, b: Vector) -> NDArray[np.bool_]:
    return (a != b) & ~(np.isnan(a) & np.isnan(b))


def _jumps(probe: _Probe, end: float) -> list[float]:
    """Divide the floats up to `end`, read as integers, until each span is proved level or is two neighbours."""
    states, found = probe.states, list[float]()
    first, last = np.zeros(len(states), np.int64), np.full(len(states), end, float).view(np.int64)
    while len(states):
        moves = _differ(*probe.over(states, (first.view(float), last.view(float))))
        pair = last - first <= 1
        jumped = _differ(probe.at(states, first.view(float)), probe.at(states, last.view(float)))
        found += last[pair & jumped].view(float).tolist()
        states, first, last = (x[(moves | jumped) & ~pair] for x in (states, first, last))
        probe.require_few(len(states))
        stride = -((first - last) // _PARTS)
        edges = np.minimum(first[:, None] + stride[:, None] * np.arange(_PARTS + 1), last[:, None])
        states, first, last = states.repeat(_PARTS), edges[:, :-1].ravel(), edges[:, 1:].ravel()
    return found


def _turns(probe: _Probe, end: float) -> list[float]:
    """Halve each span until the curve's bounds on it are close, compared with the values seen anywhere."""
    states, found = probe.states, list[float]()
    first, last = np.zeros(len(states)), np.full(len(states), end, float)
    least, most = np.full(len(states), np.inf), np.full(len(states), -np.inf)
    for _ in range(_HALVINGS):
        middle = (first + last) / 2
        for time in (first, middle, last):
            values = probe.at(states, time)
            finite = np.isfinite(values)
            np.minimum.at(least, states[finite], values[finite])
            np.maximum.at(most, states[finite], values[finite])
        low, high = probe.over(states, (first, last))
        with np.errstate(invalid="ignore", over="ignore"):
            wide = high - low > _SWING * np.maximum(most - least, 1e-3 * abs(most))[states]
        if not wide.any():
            break
        found += np.unique(middle[wide]).tolist()
        states = np.tile(states[wide], 2)
        first, last = np.r_[first[wide], middle[wide]], np.r_[middle[wide], last[wide]]
        probe.require_few(len(states))
    return found
