"""Statistics of an ensemble that take the same memory however many trajectories it has."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxnc.errors import InputError
from rxnc.runtime.failures import Tally
from rxnc.runtime.histograms import Histograms
from rxnc.runtime.plan import Batch, Plan
from rxnc.runtime.result import Output, position

_FINEST = 2.0**-60  # bin of an observable; that of a species is 1


@dataclass
class Moments:
    """By point of a sweep, from `first` on; a plain ensemble is one point. Failed trajectories are left out."""

    first: int
    size: NDArray[np.int64]
    mean: NDArray[np.float64]  # (point, time, name)
    squares: NDArray[np.float64]  # of deviations from the mean
    histograms: Histograms | None  # a sweep keeps none
    tally: Tally

    @staticmethod
    def of(batch: Batch, start: int, repeats: int | None) -> Moments:
        """`repeats` is the number of trajectories at each point, if this is a sweep."""
        fine = batch.status == 0
        values: Any = np.concatenate([batch.counts, batch.observables], axis=2)
        values[~fine] = 0
        point = (start + np.arange(len(fine))) // repeats if repeats else np.zeros(len(fine), int)
        starts = np.flatnonzero(np.diff(point, prepend=-1))
        finest = np.repeat([1.0, _FINEST], [batch.counts.shape[2], batch.observables.shape[2]])
        with np.errstate(all="ignore"):
            histograms = None if repeats else Histograms.of(values if fine.all() else values[fine], finest)
            size = np.add.reduceat(fine.astype(np.int64), starts)
            mean = np.add.reduceat(values, starts) / size.clip(1)[:, None, None]
            values -= mean[point - point[0]] if repeats else mean
            values[~fine] = 0
            squares = np.add.reduceat(np.square(values, out=values), starts)
        return Moments(int(point[0]), size, mean, squares, histograms, Tally.of(batch, start))

    @staticmethod
    def none(plan: Plan, first: int, last: int) -> Moments:
        mean, squares = np.zeros((2, last - first, len(plan.times), plan.names))
        return Moments(first, np.zeros(last - first, np.int64), mean, squares, None, Tally())

    def absorb(self, part: Moments) -> None:
        """By the pairwise update of Chan, Golub and LeVeque, which does not cancel."""
        rows = slice(part.first - self.first, part.first - self.first + len(part.size))
        share = (part.size / (self.size[rows] + part.size).clip(1))[:, None, None]
        with np.errstate(all="ignore"):
            gap = part.mean - self.mean[rows]
            self.squares[rows] += part.squares + gap * gap * share * self.size[rows, None, None]
            self.mean[rows] += gap * share
            if part.histograms:
                self.histograms = self.histograms.merged(part.histograms) if self.histograms else part.histograms
        self.size[rows] += part.size
        self.tally.absorb(part.tally)


@dataclass(eq=False, repr=False)
class Summary(Output):
    """Means, variances and histograms at each sample time, over the trajectories that did not fail."""

    time: NDArray[np.float64]
    names: tuple[str, ...]
    _moments: Moments
    meta: dict[str, Any]
    varied: dict[str, NDArray[np.float64]] = field(default_factory=dict)  # by point of a sweep

    @property
    def trajectories(self) -> int:
        return self._moments.tally.trajectories

    @property
    def failed(self) -> int:
        return self._moments.tally.failed

    @property
    def firings(self) -> int:
        return self._moments.tally.firings

    def mean(self, name: str) -> NDArray[np.float64]:
        """By time; or in a sweep, by (point, time)."""
        return self._where(self._moments.mean[:, :, position(name, self.names)], 0)

    def variance(self, name: str) -> NDArray[np.float64]:
        """The unbiased estimate, shaped as `mean` is."""
        squares = self._moments.squares[:, :, position(name, self.names)]
        return self._where(squares / (self._moments.size[:, None] - 1).clip(1), 1)

    def _where(self, values: NDArray[np.float64], more_than: int) -> NDArray[np.float64]:
        known = np.where(self._moments.size[:, None] > more_than, values, np.nan)
        return known if self.meta.get("repeats") else known[0]

    def histogram(self, name: str, sample: int = -1) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """Counts and edges, as `numpy.histogram` gives them, at the sample time with this index."""
        all_of, cell = self._moments.histograms, (sample, position(name, self.names))
        if all_of is None:
            raise InputError("a sweep's summary has no histograms", hint="summarize one point by itself")
        counts = np.trim_zeros(all_of.bins[cell], "b")
        return counts, (all_of.first[cell] + np.arange(len(counts) + 1)) * all_of.width[cell]

    def __repr__(self) -> str:
        return f"<Summary: {self._shape(self.trajectories, self.failed)}>"
