"""A fixed spread of states, at which the reader tries a formula to see what it can come to."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rxnc.ir import Expr, Network
from rxnc.ir.evaluate import evaluate
from rxnc.ir.expr import names_read
from rxnc.ir.jumps import with_rounded_amounts
from rxnc.ir.operations import Numbers
from rxnc.ir.values import starting_state

_STATES = 256


class Probes:
    """Counts from 0 to a million and times from 0 to 1e7, with the parameters that the file and its events give."""

    def __init__(self, network: Network) -> None:
        random = np.random.default_rng(0)
        self._lets = {d.name: d.value for d in network.definitions}
        self._order = {name: n for n, name in enumerate(self._lets)}
        self._values = starting_state(with_rounded_amounts(network)[0])
        self._time = np.append(0.0, 10 ** random.uniform(-3, 7, _STATES - 1))
        for s in network.species:  # the first state is the start
            spread = np.floor(10 ** (6 * random.random(_STATES - 1) ** 2)) - 1
            self._values[s.name] = np.append(self._values[s.name], spread)
        for name in (*(d.name for d in network.derivatives), *(e.name for e in network.equations)):
            start = self._values[name]
            self._values[name] = np.append(start, (start[0] or 1) * 10 ** random.uniform(-1, 1, _STATES - 1))
        parameters = {p.name for p in network.parameters}
        for event in network.events:
            has_run = np.append(False, random.random(_STATES - 1) < 0.5)
            self._values |= {
                a.target: np.where(has_run, self(a.value), self._values[a.target])
                for a in event.assignments
                if a.target in parameters
            }

    def __call__(self, expr: Expr, lacking: str | None = None) -> NDArray[np.float64]:
        """Its value at each state, or one value if they all share it. The species `lacking` is at 0."""
        read = names_read(expr, self._lets)
        values: dict[str, Numbers] = {
            name: np.zeros(1) if name == lacking else self._values[name] for name in read - self._lets.keys()
        }
        for name in sorted(read & self._lets.keys(), key=self._order.__getitem__):
            values[name] = evaluate(self._lets[name], values, self._time)
        return np.atleast_1d(evaluate(expr, values, self._time))
