"""Statistics of an ensemble that take the same memory however many trajectories it has.

Sums are taken along one binary tree over the trajectories' numbers. So they have the same bits however a run is cut, as
long as each piece is a branch: a power of two of trajectories, `LEAF` or more, that starts at a multiple of its size.
On a grid, where so many might not fit in memory, a leaf is one trajectory.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxnc.results.batch import Batch, Tally
from rxnc.results.histograms import Histograms
from rxnc.results.layout import Layout

LEAF = 16  # trajectories
_FINEST = 2.0**-60  # bin of an observable; that of a count is 1

Rows = slice | NDArray[np.intp]


class _Sums(NamedTuple):
    """Each row is of one set of trajectories."""

    size: NDArray[np.int64]
    mean: NDArray[np.float64]
    squares: NDArray[np.float64]

    def at(self, rows: Rows) -> _Sums:
        return _Sums(self.size[rows], self.mean[rows], self.squares[rows])

    def put(self, rows: Rows, new: _Sums) -> None:
        self.size[rows], self.mean[rows], self.squares[rows] = new

    def joined(self, other: _Sums) -> _Sums:
        """By the pairwise update of Chan, Golub and LeVeque, which does not cancel."""
        size = self.size + other.size
        share = (other.size / size.clip(1))[:, None, None]
        with np.errstate(all="ignore"):
            gap = other.mean - self.mean
            mean = self.mean + np.where(np.isinf(self.mean), other.mean, gap * share)
            return _Sums(size, mean, self.squares + other.squares + gap * (share * self.size[:, None, None]) * gap)


@dataclass
class Moments:
    """By point of a sweep, from `first` on; a plain ensemble is one point. Failed trajectories are left out."""

    first: int
    size: NDArray[np.int64]
    mean: NDArray[np.float64]  # (point, time, name)
    squares: NDArray[np.float64]  # of deviations from the mean
    histograms: Histograms | None  # a sweep keeps none
    tally: Tally
    stops: Moments | None = None  # of the times at which trajectories stopped, as one name; format 1 kept none

    @staticmethod
    def of(batch: Batch, start: int, repeats: int | None, layout: Layout | None = None) -> Moments:
        """`repeats` is the number of trajectories at each point, if this is a sweep.

        On a grid each name's column holds its total, and the columns of the samples follow them, with no histograms.
        """
        fine = batch.status == 0
        values = np.concatenate([batch.counts, batch.observables], axis=2, dtype=np.float64)
        numbers = start + np.arange(len(fine))
        point = numbers // repeats if repeats else np.zeros_like(numbers)
        leaf = numbers if layout else numbers // LEAF
        species = batch.counts.shape[2] // (layout.grid.voxels if layout else 1)
        with np.errstate(all="ignore"):
            by_name = layout.totals(values) if layout else values
            finest = np.full(by_name.shape[2], _FINEST)
            finest[:species] = 1.0 if batch.counts.dtype.kind == "i" else _FINEST
            histograms = None if repeats else Histograms.of(by_name if fine.all() else by_name[fine], finest)
            if layout:
                values = np.concatenate([by_name, values], axis=2)
            sums = _by_point(values, fine, point, leaf)
        stops = _of_stops(batch, point, leaf, keeps_histogram=not repeats)
        return Moments(int(point[0]), *sums, histograms, Tally.of(batch, start), stops)

    @staticmethod
    def none(first: int, last: int, times: int, names: int) -> Moments:
        return replace(_zeros(first, last, times, names), stops=_zeros(first, last, 1, 1))


def _zeros(first: int, last: int, times: int, names: int) -> Moments:
    mean, squares = np.zeros((2, last - first, times, names))
    return Moments(first, np.zeros(last - first, np.int64), mean, squares, None, Tally())


def _of_stops(batch: Batch, point: NDArray[np.int64], leaf: NDArray[np.int64], keeps_histogram: bool) -> Moments:
    stopped = (batch.status == 0) & ~np.isnan(batch.ended_at)
    if not stopped.any():
        return _zeros(int(point[0]), int(point[-1]) + 1, 1, 1)
    times = batch.ended_at.reshape(-1, 1, 1).copy()
    histograms = Histograms.of(times[stopped], np.full(1, _FINEST)) if keeps_histogram else None
    return Moments(int(point[0]), *_by_point(times, stopped, point, leaf), histograms, Tally())


def _by_point(
    values: NDArray[np.float64], fine: NDArray[np.bool_], point: NDArray[np.int64], leaf: NDArray[np.int64]
) -> _Sums:
    """First of each point's share of each leaf, and then up the tree. `values` is used up."""
    starts = np.flatnonzero(np.diff(point + leaf, prepend=-1))
    sums, point, branch = _of_groups(values, fine, starts), point[starts], leaf[starts]
    while len(point) > point[-1] - point[0] + 1:
        branch //= 2
        new = np.diff(point + branch, prepend=-1) > 0
        kept, second = np.flatnonzero(new), np.flatnonzero(~new)
        sums.put(second - 1, sums.at(second - 1).joined(sums.at(second)))
        sums, point, branch = sums.at(kept), point[kept], branch[kept]
    return sums


def _of_groups(values: NDArray[np.float64], fine: NDArray[np.bool_], starts: NDArray[np.intp]) -> _Sums:
    """Of the short runs of trajectories that begin at these starts. `values` is used up."""
    lengths = np.diff(starts, append=len(values))
    is_member = np.arange(lengths.max()) < lengths[:, None]
    if not is_member.all():
        rows = np.where(is_member, starts[:, None] + np.arange(lengths.max()), 0)
        values, fine = values[rows], fine[rows]
    groups, counted = values.reshape(*is_member.shape, *values.shape[-2:]), fine.reshape(is_member.shape) & is_member
    size = counted.sum(1)
    groups[~counted] = 0
    mean = _added_in_turn(groups) / size.clip(1)[:, None, None]
    groups -= mean[:, None]
    groups[~counted] = 0
    return _Sums(size, mean, _added_in_turn(np.square(groups, out=groups)))


def _added_in_turn(groups: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each group's members. The order of NumPy's own sum would depend on the shape, and so on the cut."""
    total = np.zeros_like(groups[:, 0])
    for member in range(groups.shape[1]):
        total += groups[:, member]
    return total


class Collector:
    """Fills in the moments of a span of trajectories from those of its pieces, which come in order."""

    def __init__(self, empty: Moments) -> None:
        self._whole, self._sums = empty, _Sums(empty.size, empty.mean, empty.squares)
        self._row = 0  # of the latest point, which the next piece may go on with
        self._branches: list[tuple[int, _Sums]] = []  # of that point: the first trajectory of each, and its sums
        self._stops = empty.stops and Collector(empty.stops)

    def add(self, start: int, piece: Moments) -> None:
        whole, sums = self._whole, _Sums(piece.size, piece.mean, piece.squares)
        first, last = piece.first - whole.first, piece.first - whole.first + len(piece.size) - 1
        self._push(first, start, sums.at(slice(1)))
        if last > first:
            self._sums.put(slice(first + 1, last), sums.at(slice(1, -1)))
            self._push(last, start, sums.at(slice(-1, None)))
        if piece.histograms and whole.histograms:
            whole.histograms.absorb(piece.histograms)
        elif piece.histograms:
            whole.histograms = piece.histograms
        whole.tally.absorb(piece.tally)
        if self._stops and piece.stops:
            self._stops.add(start, piece.stops)
        else:
            self._stops = None

    def finished(self) -> Moments:
        self._close_point()
        self._whole.stops = self._stops.finished() if self._stops else None
        return self._whole

    def _push(self, row: int, start: int, sums: _Sums) -> None:
        """Two neighbours meet the lower in the tree, the smaller the power of two that divides their border."""
        if row != self._row:
            self._close_point()
            self._row = row
        while len(self._branches) > 1 and largest_branch(self._branches[-1][0]) < largest_branch(start):
            self._join_last_two()
        self._branches.append((start, sums))

    def _close_point(self) -> None:
        while len(self._branches) > 1:
            self._join_last_two()
        if self._branches:
            self._sums.put(slice(self._row, self._row + 1), self._branches.pop()[1])

    def _join_last_two(self) -> None:
        (start, left), (_, right) = self._branches[-2:]
        self._branches[-2:] = [(start, left.joined(right))]


def largest_branch(start: int) -> int:
    """In trajectories, of those that start at this one."""
    return start & -start if start else 1 << 63
