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
from rxnc.ir.fields import with_drawn_fields
from rxnc.ir.instants import instant
from rxnc.ir.values import Table, with_draws
from rxnc.kernels.job import DEFAULT_EPSILON, DEFAULT_RTOL
from rxnc.results.batch import Amounts, Batch
from rxnc.results.layout import Layout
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
    layout: Layout | None = None  # on a grid, where a row of `initial` has each species' voxels in turn

    @property
    def stream_seed(self) -> int:
        """A run that starts later has other variates, so that it can follow one with the same seed."""
        if not self.t_start:
            return self.seed
        return int.from_bytes(hashlib.sha256(f"{self.seed} {float(self.t_start).hex()}".encode()).digest()[:8])

    @property
    def names(self) -> int:
        return len(self.species) + len(self.observables)

    @property
    def columns(self) -> int:
        """Of a sample."""
        return self.layout.columns() if self.layout else self.names

    def empty_batch(self, size: int) -> Batch:
        whole = self.initial.dtype.kind == "i"
        counts = len(self.species) * (self.layout.grid.voxels if self.layout else 1)
        batch = Batch.empty(size, len(self.times), counts, self.columns - counts, self.backward, whole)
        if not any(self.keeping):
            return batch
        drawn = self.parameters[:, list(self.keeping.drawn)]
        return replace(
            batch, drawn=np.resize(drawn, (size, drawn.shape[1])), moved=np.zeros((size, self.keeping.moved))
        )

    def empty_moments(self, first_point: int, last_point: int) -> Moments:
        return Moments.none(first_point, last_point, len(self.times), self.columns + (self.names if self.layout else 0))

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
            parameters, initial = self._with_draws(network, parameters, initial, start, stop - start, count_limit)
        past = self.past and self.past.of(np.arange(start, stop), start)
        levels = levels_before(
            network, parameters, initial, float(instant(self.t_start)), past.levels if past else None
        )
        return replace(
            self, parameters=parameters, initial=initial, repeats=1, first_row=start, past=past, levels=levels
        )

    def _with_draws(
        self, network: Network, parameters: Table, initial: Amounts, start: int, size: int, count_limit: int | None
    ) -> tuple[Table, Amounts]:
        def drawing(each: int) -> Drawing:
            return Drawing(start, partial(sampler, seed=self.stream_seed, first=start * each, count=size * each))

        if not (network.grid and count_limit):
            parameters, amounts = with_draws(
                network, parameters, initial.astype(float), self.drawn, drawing(1), count_limit
            )
            return parameters, np.rint(amounts).astype(np.int64) if count_limit else amounts
        own, no_counts = {p.name for p in network.parameters}, np.zeros((1, len(network.species)))
        drawn = [name for name in self.drawn if name in own]
        parameters, _ = with_draws(network, parameters, no_counts, drawn, drawing(1), count_limit)
        batch = drawing(network.grid.voxels)
        return parameters, with_drawn_fields(
            network, parameters, np.asarray(initial, np.int64), self.drawn, batch, size, count_limit
        )

    def add_counted(self, batch: Batch) -> None:
        """The firings of earlier runs, once it is settled."""
        if self.past and self.observables and self.past.counted.any():
            widths = self.layout.widths[len(self.species) :] if self.layout else 1
            batch.observables[:] += self.past.counted.repeat(widths, axis=1)[:, None]
