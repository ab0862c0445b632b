"""Exact distributions, from the master equation."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from rxnc.codegen.methods import choose
from rxnc.ir import Network, Reaction
from rxnc.ir.checks import require_network
from rxnc.ir.counters import with_counters
from rxnc.ir.distributions import draws_in
from rxnc.ir.evaluate import evaluate, with_definitions
from rxnc.ir.instants import sample_instants
from rxnc.ir.jumps import Jumps, as_jumps
from rxnc.ir.settings import checked_whole
from rxnc.ir.unrolling import unrolled
from rxnc.ir.values import Given, by_member, drawn_names, starting_values
from rxnc.results.samples import Names
from rxnc.runtime.requests import Request, checked_times
from rxnc.validation.enclosures import Vector
from rxnc.validation.projection import Projection
from rxnc.validation.reach import Budget, Unsolvable
from rxnc.validation.solvers import Drifting, Solver, Steady
from rxnc.validation.states import Chain
from rxnc.validation.stops import Cell, Ledger, atoms, pooled

TRUNCATION, MOST_STATES = 5e-10, 200_000
_LARGEST_ERROR = 1e-3
_MOST_UNROLLED = 1000


@dataclass
class _Course:
    """One pass from the start to the last sample time."""

    lost: Vector  # what each sink holds
    probabilities: list[Vector] = field(default_factory=list)  # of the states, at each sample time
    stops: list[list[Cell]] = field(default_factory=list)  # by each sample time, if a ledger was kept
    solver_error: float = 0.0

    @property
    def error(self) -> float:
        return float(self.lost.sum() + self.solver_error)


class Solution:
    """`error` bounds the sum of the errors of a distribution's probabilities, whatever their cause.

    With one time, each statistic is a number. That of a family, or of a field on a grid, has their indices last.

    >>> rxnc.exact(rxnc.load("dimer"), t=[1, 10]).mean("A").round(1).tolist()
    [91.4, 65.5]
    """

    def __init__(self, time: float | Vector, projection: Projection, instants: set[float], course: _Course) -> None:
        self._chain, self._projection, self._instants, self._course = projection.chain, projection, instants, course
        self.time, self.error = time, course.error
        self._times = sample_instants(np.atleast_1d(time))
        network = self._chain.network
        self.names = (*(s.name for s in network.species), *network.observables)
        self._held = [name for name in network.observables if self._chain.stops and self._chain.reads_time(name)]
        if self._held:
            self.stop_times()  # so that `error` is final, and a refusal comes now

    def distribution(self, name: str, sample: int = -1) -> tuple[Vector, Vector]:
        """The values that `name` takes at the time with this index, in order, and their probabilities.

        >>> solution = rxnc.exact(rxnc.parse("species A = 2\\nA -> 0 ; ln(2)"), t=1)
        >>> values, probabilities = solution.distribution("A")
        >>> values.tolist(), probabilities.round(6).tolist()
        ([0.0, 1.0, 2.0], [0.25, 0.5, 0.25])
        """
        Names(self.names).position(name)
        p = self._course.probabilities[sample]
        states = np.flatnonzero(p)
        time, masses = np.full(len(states), self._times[sample]), p[states]
        if name in self._held:
            running = self._projection.states[states, -1] == 0
            parts = zip((states, time, masses), atoms(self._stops[sample]), strict=True)
            states, time, masses = (np.r_[own[running], stopped] for own, stopped in parts)
        values = self._chain.values(self._projection.states[states], time)[name]
        return _merged(np.broadcast_to(values, masses.shape), masses)

    def stop_times(self, sample: int = -1) -> tuple[Vector, Vector]:
        """The distribution of `stopped_at` by the time with this index. It adds up to the share that has stopped.

        >>> solution = rxnc.exact(rxnc.parse("species A = 1\\nA -> 0 ; ln(2)\\nstop when A == 0"), t=1)
        >>> times, probabilities = solution.stop_times()
        >>> print(probabilities.sum().round(6))
        0.5
        """
        _, times, masses = atoms(pooled(self._stops[sample]))
        return _merged(times, masses)

    @cached_property
    def _stops(self) -> list[list[Cell]]:
        """The first pass found how much stops, and a second finds when."""
        last = self._course.probabilities[-1]
        total = float(last @ self._projection.states[: len(last), -1])
        if not total:
            return [[] for _ in self._times]
        self._chain.budget = Budget(self._chain.budget.states)
        course = _followed(self._projection, self._times, self._instants, Ledger(self._projection, total))
        self.error += course.solver_error
        return course.stops

    def mean(self, name: str) -> float | Vector:
        """A number, or an array by time.

        >>> solution = rxnc.exact(rxnc.parse("species A = 2\\nA -> 0 ; ln(2)"), t=1)
        >>> round(solution.mean("A"), 6)
        1.0
        """
        return self._each(name, lambda x, p: np.average(x, weights=p))

    def variance(self, name: str) -> float | Vector:
        """A number, or an array by time.

        >>> solution = rxnc.exact(rxnc.parse("species A = 2\\nA -> 0 ; ln(2)"), t=1)
        >>> round(solution.variance("A"), 6)
        0.5
        """
        return self._each(name, lambda x, p: np.average((x - np.average(x, weights=p)) ** 2, weights=p))

    def _each(self, name: str, statistic: Callable[[Vector, Vector], float]) -> float | Vector:
        def of_one(at: int) -> Vector:
            return np.array([statistic(*self.distribution(self.names[at], n)) for n in range(len(self._times))])

        values = Names(self.names).looked_up(name, of_one)
        if np.ndim(self.time):
            return values
        return values[0] if values.ndim > 1 else float(values[0])

    def __repr__(self) -> str:
        return f"<Solution: {len(self._projection.states):,} states, {len(self._times)} times, error {self.error:.1g}>"


def _merged(values: Vector, masses: Vector) -> tuple[Vector, Vector]:
    distinct, index = np.unique(values, return_inverse=True)
    return distinct, np.bincount(index, masses, len(distinct)).astype(float)


def exact(
    network: Network, t: ArrayLike, *, params: Given = None, initial: Given = None, max_states: int = MOST_STATES
) -> Solution:
    """Solve the master equation at a time, or at several. Raises `InputError` where that is out of reach.

    >>> solution = rxnc.exact(rxnc.parse("species A = 2\\nA -> 0 ; ln(2)"), t=1)
    >>> round(solution.mean("A"), 6), solution.error < 1e-6
    (1.0, True)
    """
    require_network(network)
    if network.grid:
        network, initial = _unrolled(network, params, initial)
    for derivative in network.derivatives:
        raise Unsolvable(
            f"the master equation takes no continuous variable, such as '{derivative.name}'", derivative.span
        )
    jumps = as_jumps(network)
    jumps.require_stoichiometry(params, initial)
    network = with_counters(jumps.network)
    budget, asked = Budget(checked_whole("max_states", max_states)), checked_times(t)
    parameters, counts = starting_values(network, params, initial)
    drawn = drawn_names(network, by_member(network, {**(params or {}), **(initial or {})}))
    if drawn:
        raise Unsolvable(f"the master equation takes no draws, as in '{drawn[0]}'", hint="set it, or simulate instead")
    for draw in (draw for expr in network.expressions() for draw in draws_in(expr)):
        raise Unsolvable(f"the master equation takes no draws, such as '{draw.op}'", draw.span)
    if len(parameters) > 1 or len(counts) > 1:
        raise Unsolvable("the master equation takes one number for each name", hint="solve it once for each")
    chain, times = (
        Chain(_with_plain_reactions(network, jumps, parameters[0]), parameters[0], counts[0], budget),
        sample_instants(asked),
    )
    instants, room = chain.instants(times[-1]), np.full(2 * len(network.species), 16.0)
    while True:
        projection = Projection(chain, room)
        course = _followed(projection, times, instants)
        escaped, failed = course.lost[:-1], course.lost[-1]
        if failed > TRUNCATION:
            raise Unsolvable("a propensity can become negative, infinite or undefined", hint="simulate it to see which")
        if course.lost.sum() <= TRUNCATION:
            break
        room[escaped >= min(escaped.max(), TRUNCATION / len(course.lost))] *= 2
    if not course.error < _LARGEST_ERROR:
        raise Unsolvable("the master equation is too stiff")
    return Solution(asked if np.ndim(t) else float(asked[0]), projection, instants, course)


def _unrolled(network: Network, params: Given, initial: Given) -> tuple[Network, Given]:
    """A grid as a plain network, and the start of each of its species."""
    assert network.grid
    if len(network.species) * network.grid.voxels > _MOST_UNROLLED:
        message = f"the master equation takes grids of up to {_MOST_UNROLLED:,} counts in all"
        raise Unsolvable(message, network.grid.span, "use fewer voxels, or simulate instead")
    plan = Request(1, params=params, initial=initial).plan(network, choose(network, "auto"))
    for name in plan.drawn:
        raise Unsolvable(f"the master equation takes no draws, as in '{name}'", hint="set it, or simulate instead")
    plain = unrolled(network)
    return plain, {
        s.name: column if len(column) > 1 else column[0]
        for s, column in zip(plain.species, plan.initial.T, strict=True)
    }


def _with_plain_reactions(network: Network, jumps: Jumps, parameters: Vector) -> Network:
    known = {amount.value for amount in jumps.settable}
    for reaction in network.reactions:
        if reaction.delay or not known.issuperset(amount for _, amount in reaction.computed):
            raise Unsolvable("the master equation takes no delays, and no product's number that varies", reaction.span)
    if not known:
        return network
    values = {s.name: 0.0 for s in network.species} | dict(
        zip((p.name for p in network.parameters), parameters, strict=True)
    )
    named = with_definitions(network, values)

    def plain(reaction: Reaction) -> Reaction:
        made = tuple((name, round(float(evaluate(amount, named)))) for name, amount in reaction.computed)
        return replace(reaction, products=(*reaction.products, *made), computed=())

    return replace(network, reactions=tuple(map(plain, network.reactions)))


def _followed(projection: Projection, times: Vector, instants: set[float], ledger: Ledger | None = None) -> _Course:
    chain, sinks = projection.chain, projection.sinks
    p = projection.padded(np.eye(sinks + 1)[-1])
    fresh = np.array([e.at_start for e in chain.network.events], bool)[:, None]
    p = projection.jump(p, np.where(fresh, 0, chain.levels(projection.states, 0.0)), 0.0)
    course, now, solvers, solver = _Course(p[:sinks]), 0.0, _Solvers(projection, times[-1]), None
    for time in sorted(instants.union(times.tolist(), [0.0])):
        if time > np.nextafter(now, np.inf):
            solver = solver or solvers.after(now)
            p = projection.padded(p)
            p, error = ledger.advance(solver, p, now, time - now) if ledger else solver.advance(p, now, time - now)
            course.solver_error += error
        if time in instants:
            p, solver = projection.jump(p, chain.levels(projection.states, now), time), None
        if ledger:
            p = ledger.jumped(p, time)
        for _ in range(np.count_nonzero(times == time)):
            course.probabilities.append(p[sinks:])
            course.stops.append(list(ledger.cells) if ledger else [])
        now, course.lost = time, p[:sinks]
        if course.lost.sum() > 0.01:  # the box is too small already
            break
    return course


class _Solvers:
    """Makes the solver for the time after each instant. The knots are found again only for new states."""

    def __init__(self, projection: Projection, end: float) -> None:
        self._projection, self._end = projection, end
        self._knots, self._size = np.empty(0), 0

    def after(self, time: float) -> Solver:
        projection = self._projection
        transitions = projection.transitions(time)
        if not projection.chain.drifting:
            return Steady(transitions, time)
        if projection.size > self._size:
            self._knots, self._size = projection.chain.knots(projection.states, self._end), projection.size
        return Drifting(transitions, self._knots)
