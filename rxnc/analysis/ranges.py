"""How large each count is likely to get. fp16's scales need this to within a factor of ten or so."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rxnc.ir import Name, Network, Time
from rxnc.ir.evaluate import evaluate, propensity, with_definitions
from rxnc.ir.expr import walk

_FIRINGS = 2.0**24  # how far a network that never settles is followed
_STEPS = 160


class MeanField:
    """The rate equations, followed roughly with growing steps. Losses are implicit, so counts stay positive."""

    def __init__(self, network: Network) -> None:
        self._network = network
        index = {s.name: i for i, s in enumerate(network.species)}
        changes = [(j, index[s], n) for j, r in enumerate(network.reactions) for s, n in r.change().items()]
        self._reaction, self._species, self._amount = np.array(changes, dtype=np.int64).reshape(-1, 3).T
        self._factors = np.full((2, len(network.reactions)), len(index))
        self._simple, self._laws = {}, {}
        parameters = {p.name for p in network.parameters}
        for j, r in enumerate(network.reactions):
            factors = [index[s] for s, n in r.reactants for _ in range(min(n, 3))]
            plain = not any(
                isinstance(e, Time) or (isinstance(e, Name) and e.name not in parameters) for e in walk(r.rate)
            )
            if r.mass_action and len(factors) <= 2 and plain:
                self._simple[j], self._factors[: len(factors), j] = r.rate, factors
            else:
                self._laws[j] = r

    def typical_counts(self, parameters: NDArray[np.float64], initial: NDArray[np.int64]) -> NDArray[np.float64]:
        """The largest value that each count takes on the way."""
        network, size = self._network, len(initial)
        values = {p.name: value for p, value in zip(network.parameters, parameters, strict=True)}
        constants = np.zeros(len(network.reactions))
        constants[list(self._simple)] = [evaluate(rate, values) for rate in self._simple.values()]
        x = np.append(initial.astype(float), 1.0)
        peak, time, fired = x.copy(), 0.0, 0.0
        with np.errstate(all="ignore"):
            for _ in range(_STEPS):
                rates = constants * x[self._factors[0]] * x[self._factors[1]]
                if self._laws:
                    counts = {s.name: n for s, n in zip(network.species, x, strict=False)}
                    known = with_definitions(network, values | counts, time)
                    rates[list(self._laws)] = [propensity(r, known, time) for r in self._laws.values()]
                flow = np.nan_to_num(rates, posinf=0).clip(0)
                if fired > _FIRINGS or not flow.any():
                    break
                step = max(0.2 * time, 0 if time else 1 / flow.sum())
                moved = step * flow[self._reaction] * self._amount
                gain, loss = (np.bincount(self._species, (s * moved).clip(0), size) for s in (1, -1))
                x[:size] = np.minimum((x[:size] + gain) / (1 + loss / x[:size].clip(1e-9)), 4 * x[:size] + 16)
                peak, time, fired = np.fmax(peak, x), time + step, fired + step * flow.sum()
        return peak[:size]
