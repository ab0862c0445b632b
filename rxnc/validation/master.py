"""Exact distributions, from the master equation."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxnc.ir import Network
from rxnc.ir.settings import checked_setting
from rxnc.ir.values import Given, starting_values
from rxnc.runtime.kernel import require_network
from rxnc.runtime.requests import checked_times
from rxnc.runtime.result import position
from rxnc.validation.projection import Projection, Vector, advance, is_slow
from rxnc.validation.states import Chain, States, Unsolvable

TRUNCATION, MOST_STATES = 1e-9, 200_000


class Solution:
    """`error` bounds the probability that the truncation left out. With one time, each statistic is a number."""

    def __init__(self, chain: Chain, time: Any, states: States, probabilities: list[Vector], error: float) -> None:
        self.time, self.error = time, error
        self.names = (*(s.name for s in chain.network.species), *chain.network.observables)
        self._chain, self._states, self._probabilities = chain, states, probabilities

    def distribution(self, name: str, sample: int = -1) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The values that `name` takes at the time with this index, in order, and their probabilities."""
        position(name, self.names)
        p = self._probabilities[sample]
        held = np.flatnonzero(p)
        values = self._chain.values(self._states[held], np.atleast_1d(self.time)[sample])[name]
        distinct, index = np.unique(np.broadcast_to(values, held.shape), return_inverse=True)
        return distinct, np.bincount(index, p[held]).astype(float)

    def mean(self, name: str) -> Any:
        return self._each(name, lambda x, p: np.average(x, weights=p))

    def variance(self, name: str) -> Any:
        return self._each(name, lambda x, p: np.average((x - np.average(x, weights=p)) ** 2, weights=p))

    def _each(self, name: str, statistic: Any) -> Any:
        values = np.array([statistic(*self.distribution(name, n)) for n in range(len(self._probabilities))])
        return values if np.ndim(self.time) else float(values[0])

    def __repr__(self) -> str:
        return f"<Solution: {len(self._states):,} states, {len(self._probabilities)} times, error {self.error:.1g}>"


def exact(
    network: Network, t: Any, *, params: Given = None, initial: Given = None, max_states: int = MOST_STATES
) -> Solution:
    """Solve the master equation at a time, or at several. Raises `InputError` where that is out of reach."""
    require_network(network)
    return solve(network, t, params, initial, checked_setting("max_states", max_states), patient=True)


def solve(network: Network, t: Any, params: Given, initial: Given, most: int, patient: bool) -> Solution:
    """Without patience, it gives up on what is slow, and on rates in which it could step over a pulse."""
    times, (parameters, counts) = checked_times(t), starting_values(network, params, initial)
    if len(parameters) > 1 or len(counts) > 1:
        raise Unsolvable("the master equation takes one number for each name", hint="solve it once for each")
    chain = Chain(network, parameters[0], counts[0])
    if chain.drifting and not patient:
        raise Unsolvable("a rate moves with the time")
    room = np.full(len(network.species), 16.0)
    while True:
        projection = Projection(chain, counts[0] + room, most)
        probabilities, lost = _in_box(projection, times, patient)
        if lost[-1] > TRUNCATION:
            raise Unsolvable("a propensity can become negative, infinite or undefined", hint="simulate it to see which")
        if lost.sum() <= TRUNCATION:
            return Solution(
                chain, times if np.ndim(t) else float(times[0]), projection.states, probabilities, float(lost.sum())
            )
        room[lost[:-1] >= min(lost[:-1].max(), TRUNCATION / len(lost))] *= 2


def _in_box(projection: Projection, times: Vector, patient: bool) -> tuple[list[Vector], Vector]:
    chain, sinks, instants = projection.chain, projection.sinks, set(projection.chain.instants(times[-1]))
    projection.place(chain.start)
    p = projection.padded(np.eye(sinks + 1)[-1])
    fresh = np.array([e.at_start for e in chain.network.events], bool)[:, None]
    p = projection.jump(p, np.where(fresh, 0, chain.levels(chain.start, 0.0)), 0.0)
    now, generator, found = 0.0, None, []
    for time in sorted(instants.union(times.tolist())):
        if time > np.nextafter(now, np.inf):
            generator = generator or projection.generator(now)
            if not patient and is_slow(generator(now), times[-1]):
                raise Unsolvable("the master equation is large and stiff")
            p = advance(projection.padded(p), generator, now, time, chain.drifting)
        if time in instants:
            p, generator = projection.jump(p, chain.levels(projection.states, now), time), None
        if time in times:
            found.append(p[sinks:])
        now = time
        if p[:sinks].sum() > 0.01:  # the box is too small already
            break
    return found, p[:sinks]
