"""The finite state projection (Munsky and Khammash, 2006): the master equation on a box of states.

Probability that leaves the box never returns. So each probability is a lower bound, and what has left bounds
the error of all of them together.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from rxnc.validation.enclosures import Vector
from rxnc.validation.states import Chain, States, is_bad

Indices = NDArray[np.int64]


class Projection:
    """The first entries of a probability vector are sinks: one for each face of the box, and one for states in which
    a propensity is bad. The states follow, in the order in which they were found.

    `room` is how far each count may rise from its start, and then how far each may fall.
    """

    def __init__(self, chain: Chain, room: Vector) -> None:
        self.chain, self._room = chain, room
        self.sinks = len(room) + 1
        self._index: dict[bytes, int] = {}
        self._states = np.empty((64, chain.start.shape[1]))
        self.place(chain.start)

    @property
    def states(self) -> States:
        return self._states[: len(self._index)]

    @property
    def size(self) -> int:
        return self.sinks + len(self._index)

    def place(self, states: States) -> Indices:
        """Each state's entry. New ones are added."""
        self.chain.budget.spend(1e5 + 500 * len(states))
        moved = (states - self.chain.start)[:, : len(self._room) // 2]
        outside = np.hstack([moved, -moved]) > self._room
        inside = ~outside.any(1)
        rows, index, known = np.ascontiguousarray(states[inside] + 0.0), self._index, len(self._index)
        keys = rows.view(f"V{rows.itemsize * rows.shape[1]}").ravel().tolist()
        found = np.array([index.setdefault(key, len(index)) for key in keys], np.int64)
        self.chain.budget.hold(len(index))
        if len(index) > len(self._states):
            self._states = np.pad(self._states[:known], ((0, 2 * len(index) - known), (0, 0)))
        self._states[found] = rows
        places = np.column_stack([outside, inside]).argmax(1)
        places[inside] = self.sinks + found
        return places

    def padded(self, p: Vector) -> Vector:
        return np.pad(p, (0, self.size - len(p)))

    def jump(self, p: Vector, before: NDArray[np.float64], time: float) -> Vector:
        """Move each state's probability to where the events of this instant take it."""
        held = np.flatnonzero(p[self.sinks :])
        places = self.place(self.chain.settled(self.states[held], before[:, held], time))
        moved = self.padded(p[: self.sinks])
        np.add.at(moved, places, p[self.sinks + held])
        return moved

    def transitions(self, time: float) -> Transitions:
        """Find all the states within reach between `time` and the next instant."""
        chain, done, edges = self.chain, 0, []
        while len(frontier := self.states[done:]):
            reaction, source = np.nonzero(chain.possible(frontier, time))
            before = chain.levels(frontier, time)[:, source]
            target = self.place(chain.settled(frontier[source] + chain.changes[reaction], before, time))
            edges.append(np.array([reaction, self.sinks + done + source, target]))
            done += len(frontier)
        found = np.hstack(edges)
        return Transitions(self, *found[:, found[1] != found[2]])


class Transitions:
    """The edges between a projection's entries. A state that is seen to have a bad propensity lets nothing out."""

    def __init__(self, projection: Projection, reaction: Indices, source: Indices, target: Indices) -> None:
        self.chain, self.states = projection.chain, projection.states
        self.size, self.sinks = projection.size, projection.sinks
        self.source, self.target, self._reaction = source, target, reaction
        self._bad = np.zeros(self.size, bool)

    def rates(self, time: float) -> Vector:
        """Of each edge."""
        rates = self.chain.rates(self.states, time)
        self._bad[self.sinks :] |= is_bad(rates).any(0)
        return np.where(self._bad[self.source], 0, rates[self._reaction, self.source - self.sinks])

    def generator(self, rates: Vector) -> sparse.csr_array:
        self.chain.budget.spend(2e5 + 100 * len(rates))
        entries = np.r_[self.target, self.source], np.r_[self.source, self.source]
        return sparse.csr_array((np.r_[rates, -rates], entries), (self.size, self.size))

    def derivative(self, p: Vector, rates: Vector) -> Vector:
        """The generator times p, in which fast flows that cancel do not swamp the slow ones."""
        self.chain.budget.spend(4e4 + 15 * len(rates))
        flows = rates * p[self.source]
        # Sums of the coarse parts are exact: all are multiples of one ulp of `large`.
        large = np.ldexp(4.0, np.frexp(abs(flows).sum())[1])
        coarse = (flows + large) - large
        return self._incidence @ coarse + self._incidence @ (flows - coarse)

    @cached_property
    def _incidence(self) -> sparse.csr_array:
        edges, ones = np.arange(len(self.source)), np.ones(len(self.source))
        entries = np.r_[self.target, self.source], np.r_[edges, edges]
        return sparse.csr_array((np.r_[ones, -ones], entries), (self.size, len(edges)))

    def without_failures(self, p: Vector) -> Vector:
        """With what lies in bad states moved to their sink: a trajectory fails as soon as it enters one."""
        kept = np.where(self._bad, 0, p)
        kept[self.sinks - 1] += p[self._bad].sum()
        return kept
