"""Histograms that can be merged exactly, because their bins are aligned powers of two."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

BINS = 256


@dataclass
class Histograms:
    """One for each cell of (time, name). Bin b holds [first + b, first + b + 1) times the width."""

    low: NDArray[np.float64]  # the smallest finite value; inf if there is none
    high: NDArray[np.float64]
    width: NDArray[np.float64]
    bins: NDArray[np.int64]  # (time, name, bin)

    @property
    def first(self) -> NDArray[np.float64]:
        return np.floor(np.where(np.isfinite(self.low), self.low, 0) / self.width)

    @staticmethod
    def of(values: NDArray[np.float64], finest: NDArray[np.float64]) -> Histograms:
        """`values` is (trajectory, time, name), and `finest` the least width for each name."""
        low, high = values.min(0, initial=np.inf), values.max(0, initial=-np.inf)
        finite = None if np.isfinite([low, high]).all() else np.isfinite(values)
        if finite is not None:
            low, high = values.min(0, initial=np.inf, where=finite), values.max(0, initial=-np.inf, where=finite)
        made = Histograms(low, high, _width(low, high, finest), np.zeros((*low.shape, BINS), np.int64))
        used = int((np.floor(high / made.width) - made.first).max(initial=0)) + 1
        stride = used | 1  # a power of two would crowd the cells into few of the cache's sets
        places = values / made.width
        np.floor(places, out=places)
        places -= made.first
        places += stride * np.arange(low.size, dtype=float).reshape(low.shape)
        counted = places.ravel() if finite is None else places[finite]
        found = np.bincount(counted.astype(np.intp), minlength=low.size * stride)
        made.bins[..., :used] = found.reshape(*low.shape, stride)[..., :used]
        return made

    def absorb(self, other: Histograms) -> None:
        """Its own bins are moved only in the cells whose first bin or width changes, which soon are few."""
        before = replace(self)
        self.low, self.high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        self.width = _width(self.low, self.high, np.maximum(self.width, other.width))
        moved = (self.width != before.width) | (self.first != before.first)
        moving, self.bins[moved] = self.bins[moved], 0
        self._count_in(before, np.flatnonzero(moved), moving)
        self._count_in(other, np.arange(self.low.size), other.bins)

    def _count_in(self, source: Histograms, cells: NDArray[np.intp], bins: NDArray[np.int64]) -> None:
        """These cells' bins, which begin where the source's do and are as wide."""
        filled = np.flatnonzero(bins != 0)
        cell, old = cells[filled // BINS], filled % BINS
        shrink = (source.width / self.width).take(cell)
        new = np.floor((source.first.take(cell) + old) * shrink) - self.first.take(cell)
        np.add.at(self.bins.reshape(-1), cell * BINS + new.astype(np.intp), bins.take(filled))


def _width(low: NDArray[np.float64], high: NDArray[np.float64], finest: NDArray[np.float64]) -> NDArray[np.float64]:
    low, high = (np.where(np.isfinite(end), end, 0) for end in (low, high))
    least = np.maximum(np.maximum(high / BINS - low / BINS, np.maximum(abs(low), abs(high)) * 2.0**-52), finest)
    width = 2.0 ** np.ceil(np.log2(least))
    return np.where(np.floor(high / width) - np.floor(low / width) < BINS, width, 2 * width)
