"""What the engine is asked to run."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxnc.ir import Network
from rxnc.ir.draws import Drawing
from rxnc.ir.instants import instant
from rxnc.ir.values import with_draws
from rxnc.kernels.job import DEFAULT_EPSILON, DEFAULT_RTOL
from rxnc.results.batch import Amounts, Batch
from rxnc.results.moments import Moments
from rxnc.runtime.past import Levels, Past, levels_before
from rxnc.runtime.sampling import sampler


class Keeping(NamedTuple):
    """What a run keeps for a later one."""

    drawn: tuple[int, ...] = ()  # parameters
    moved: int = 0  # how many parameters move
    waiting: bool = False


@dataclass(frozen=True)
class Plan:
    """A checked request for an ensemble.

    `parameters` and `initial` have one row for all trajectories, or else trajectory i takes row
    `i // repeats - first_row`.
    """

    times: NDArray[np.float64]  # increasing, from `t_start` or later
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
    t_start: float = 0.0
    past: Past | None = None
    levels: Levels | None = None  # once it is settled, if it starts after t = 0
    keeping: Keeping = Keeping()

    @property
    def stream_seed(self) -> int:
        """A run that starts later has other variates, so that it can follow one with the same seed."""
        if not self.t_start:
            return self.seed
        return int.from_bytes(hashlib.sha256(f"{self.seed} {float(self.t_start).hex()}".encode()).digest()[:8])

    @property
    def names(self) -> int:
        return len(self.species) + len(self.observables)

    def empty_batch(self, size: int) -> Batch:
        whole = self.initial.dtype.kind == "i"
        batch = Batch.empty(size, len(self.times), len(self.species), len(self.observables), self.backward, whole)
        if not any(self.keeping):
            return batch
        drawn = self.parameters[:, list(self.keeping.drawn)]
        return replace(
            batch, drawn=np.resize(drawn, (size, drawn.shape[1])), moved=np.zeros((size, self.keeping.moved))
        )

    def empty_moments(self, first_point: int, last_point: int) -> Moments:
        return Moments.none(first_point, last_point, len(self.times), self.names)

    def chunk(self, start: int, stop: int) -> Plan:
        """The same plan, with only the rows that these trajectories take."""
        first, last = start // self.repeats, (stop - 1) // self.repeats + 1
        rows = slice(first - self.first_row, last - self.first_row)
        parameters = self.parameters[rows] if len(self.parameters) > 1 else self.parameters
        initial = self.initial[rows] if len(self.initial) > 1 else self.initial
        past = self.past and self.past.of(np.arange(start, stop), start)
        return replace(self, parameters=parameters, initial=initial, first_row=first, past=past)

    def settled(self, network: Network, start: int, stop: int, count_limit: int | None) -> Plan:
        """For these trajectories alone, with their starts drawn. With no limit, the amounts need not be counts."""
        if not (self.drawn or self.t_start or self.past) or self.levels is not None:
            return self
        rows = np.arange(start, stop) // self.repeats - self.first_row
        parameters = self.parameters[rows] if len(self.parameters) > 1 else self.parameters
        initial = self.initial[rows] if len(self.initial) > 1 else self.initial
        if self.drawn:
            batch = Drawing(start, partial(sampler, seed=self.stream_seed, first=start, count=stop - start))
            parameters, amounts = with_draws(network, parameters, initial.astype(float), self.drawn, batch, count_limit)
            initial = np.rint(amounts).astype(np.int64) if count_limit else amounts
        past = self.past and self.past.of(np.arange(start, stop), start)
        levels = levels_before(
            network, parameters, initial.astype(float), float(instant(self.t_start)), past.levels if past else None
        )
        return replace(
            self, parameters=parameters, initial=initial, repeats=1, first_row=start, past=past, levels=levels
        )

    def add_counted(self, batch: Batch) -> None:
        """The firings of earlier runs, once it is settled."""
        if self.past and self.observables and self.past.counted.any():
            batch.observables[:] += self.past.counted[:, None]
