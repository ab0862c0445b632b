"""What the engine is asked to run."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rxnc.ir import Network
from rxnc.ir.draws import Drawing
from rxnc.ir.values import with_draws
from rxnc.kernels.job import DEFAULT_EPSILON, DEFAULT_RTOL
from rxnc.results.batch import Amounts, Batch
from rxnc.results.moments import Moments
from rxnc.runtime.sampling import sampler


@dataclass(frozen=True)
class Plan:
    """A checked request for an ensemble.

    `parameters` and `initial` have one row for all trajectories, or else trajectory i takes row
    `i // repeats - first_row`.
    """

    times: NDArray[np.float64]  # increasing, from 0 or later
    trajectories: int
    seed: int  # below 2^64
    parameters: NDArray[np.float64]  # (row, parameter)
    initial: Amounts  # (row, species)
    species: tuple[int, ...]  # what to record, as indices into the network's species
    observables: tuple[int, ...]  # and into its observables
    repeats: int = 1
    max_firings: int | None = None
    epsilon: float = DEFAULT_EPSILON  # an approximate method's bound on the relative change of a propensity
    rtol: float = DEFAULT_RTOL
    backward: int = 0  # channels, whose firings are counted
    first_row: int = 0
    varied: bool = False  # whether the rows differ, in the whole run
    drawn: tuple[str, ...] = ()  # the starts that are yet to be drawn, for which the rows have stand-ins

    @property
    def names(self) -> int:
        return len(self.species) + len(self.observables)

    def empty_batch(self, size: int) -> Batch:
        whole = self.initial.dtype.kind == "i"
        return Batch.empty(size, len(self.times), len(self.species), len(self.observables), self.backward, whole)

    def empty_moments(self, first_point: int, last_point: int) -> Moments:
        return Moments.none(first_point, last_point, len(self.times), self.names)

    def chunk(self, start: int, stop: int) -> Plan:
        """The same plan, with only the rows that these trajectories take."""
        first, last = start // self.repeats, (stop - 1) // self.repeats + 1
        rows = slice(first - self.first_row, last - self.first_row)
        parameters = self.parameters[rows] if len(self.parameters) > 1 else self.parameters
        initial = self.initial[rows] if len(self.initial) > 1 else self.initial
        return replace(self, parameters=parameters, initial=initial, first_row=first)

    def settled(self, network: Network, start: int, stop: int, count_limit: int | None) -> Plan:
        """For these trajectories, with their starts drawn. With no limit, the amounts need not be counts."""
        if not self.drawn:
            return self
        rows = np.arange(start, stop) // self.repeats - self.first_row
        parameters, initial = (table[rows] if len(table) > 1 else table for table in (self.parameters, self.initial))
        batch = Drawing(start, partial(sampler, seed=self.seed, first=start, count=stop - start))
        parameters, amounts = with_draws(
            network, parameters.astype(float), initial.astype(float), self.drawn, batch, count_limit
        )
        initial = np.rint(amounts).astype(np.int64) if count_limit else amounts
        return replace(self, parameters=parameters, initial=initial, repeats=1, first_row=start, drawn=())
