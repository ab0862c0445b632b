"""The finite state projection (Munsky and Khammash, 2006): the master equation on a box of states.

Probability that leaves the box never returns. So each probability is a lower bound, and what has left bounds
the error of all of them together.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import sparse, special
from scipy.integrate import solve_ivp

from rxnc.validation.states import Chain, States, Unsolvable

Vector = NDArray[np.float64]
_FEW_STATES = 3000  # an implicit solver factorises these quickly


class Projection:
    """The first entries of a probability vector are sinks: one for each species that can outgrow its bound,
    and one for states in which a propensity is bad. The states follow, in the order in which they were found."""

    def __init__(self, chain: Chain, bounds: Vector, most: int) -> None:
        self.chain, self.bounds, self.most = chain, bounds, most
        self.sinks = len(bounds) + 1
        self.states = np.empty((0, chain.start.shape[1]))
        self._index: dict[bytes, int] = {}
        self._found: list[States] = []

    def place(self, states: States) -> NDArray[np.int64]:
        """Each state's entry. New ones are added."""
        over = states[:, : len(self.bounds)] > self.bounds
        places = over.argmax(1)
        for n in np.flatnonzero(~over.any(1)):
            key = (states[n] + 0.0).tobytes()
            if key not in self._index:
                self._index[key] = self.sinks + len(self._index)
                self._found.append(states[n])
            places[n] = self._index[key]
        if len(self._index) > self.most:
            raise Unsolvable(
                f"the master equation needs over {self.most:,} states", hint="raise max_states, or simulate it instead"
            )
        return places

    def padded(self, p: Vector) -> Vector:
        self.states = np.reshape(self._found, (-1, self.states.shape[1]))
        return np.pad(p, (0, self.sinks + len(self.states) - len(p)))

    def jump(self, p: Vector, before: NDArray[np.float64], time: float) -> Vector:
        """Move each state's probability to where the events of this instant take it."""
        held = np.flatnonzero(p[self.sinks :])
        places = self.place(self.chain.settled(self.states[held], before[:, held], time))
        moved = self.padded(p[: self.sinks])
        np.add.at(moved, places, p[self.sinks + held])
        return moved

    def generator(self, time: float) -> Callable[[float], sparse.csr_array]:
        """Find all the states within reach after `time`, and return the generator as a function of the time."""
        chain, done, edges = self.chain, 0, []
        while done < len(self._found):
            frontier = np.array(self._found[done:])
            possible = chain.rates(frontier, time) != 0
            if chain.drifting:  # a rate that is zero now may not stay so
                possible = (frontier[None] + chain.changes[:, None] >= 0)[..., : len(self.bounds)].all(2) & (
                    frontier[:, -1] == 0
                )
            reaction, source = np.nonzero(possible)
            before = chain.levels(frontier, time)[:, source] if chain.network.events else np.empty(0)
            target = self.place(chain.settled(frontier[source] + chain.changes[reaction], before, time))
            edges.append((reaction, source + done, target))
            done += len(frontier)
        size = len(self.padded(np.zeros(0)))
        reaction, source, target = map(np.concatenate, zip(*edges, strict=True))

        def at(now: float) -> sparse.csr_array:
            rates = chain.rates(self.states, now)[reaction, source]
            bad = ~((rates >= 0) & (rates < np.inf))
            rates = np.where(bad, rates[~bad].max(initial=1), rates)
            rows, columns = np.where(bad, self.sinks - 1, target), source + self.sinks
            return sparse.csr_array(
                (np.r_[rates, -rates], (np.r_[rows, columns], np.r_[columns, columns])), (size, size)
            )

        return at


def _work(matrix: sparse.csr_array, span: float) -> float:
    """Uniformisation's multiplications, with the overhead of a call counted among them."""
    return float(-matrix.diagonal().min() * span * (matrix.nnz + 3000))


def is_slow(matrix: sparse.csr_array, span: float) -> bool:
    return matrix.shape[0] >= _FEW_STATES and _work(matrix, span) > 3e9


def advance(
    p: Vector, generator: Callable[[float], sparse.csr_array], start: float, stop: float, drifting: bool
) -> Vector:
    matrix = generator(start)
    fastest = -matrix.diagonal().min()
    if not drifting and _work(matrix, stop - start) < (1e8 if len(p) < _FEW_STATES else 1e10):
        return _uniformised(p, matrix, fastest, stop - start) if fastest else p
    at = (lambda t: generator(min(start + t, np.nextafter(stop, 0)))) if drifting else (lambda t: matrix)
    solved = solve_ivp(
        lambda t, y: at(t) @ y,
        (0, stop - start),
        p,
        "BDF",
        [stop - start],
        jac=(lambda t, y: at(t)) if drifting else matrix,
        rtol=1e-8,
        atol=1e-13,
        max_step=(stop - start) / 200 if drifting else np.inf,
    )
    if not solved.success:
        raise Unsolvable(f"the master equation could not be integrated: {solved.message}")
    return solved.y[:, -1].clip(0)


def _uniformised(p: Vector, matrix: sparse.csr_array, rate: float, span: float) -> Vector:
    """A Poisson mixture of the powers of a stochastic matrix. No term is negative, so nothing cancels."""
    mean = rate * span
    k = np.arange(int(mean + 8 * mean**0.5 + 20))
    weights = np.exp(special.xlogy(k, mean) - mean - special.gammaln(k + 1))
    step, total = sparse.eye_array(len(p), format="csr") + matrix / rate, np.zeros_like(p)
    for weight in weights / weights.sum():
        if weight > 1e-18:
            total += weight * p
        p = step @ p + 1e-200  # keeps the far tails out of the slow subnormal range
    return np.where(total > 1e-150, total, 0)
