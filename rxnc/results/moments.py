"""Statistics of an ensemble that take the same memory however many trajectories it has."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rxnc.results.batch import Batch, Tally
from rxnc.results.histograms import Histograms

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
        values = np.concatenate([batch.counts, batch.observables], axis=2, dtype=np.float64)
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
    def none(first: int, last: int, times: int, names: int) -> Moments:
        mean, squares = np.zeros((2, last - first, times, names))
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
