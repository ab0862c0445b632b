"""Histograms that can be merged exactly, because their bins are aligned powers of two."""

from __future__ import annotations

from dataclasses import dataclass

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
        finite = np.isfinite(values)
        low, high = values.min(0, initial=np.inf, where=finite), values.max(0, initial=-np.inf, where=finite)
        made = Histograms(low, high, _width(low, high, finest), np.empty(0, np.int64))
        index = np.floor(values / made.width) - made.first + BINS * np.arange(low.size).reshape(low.shape)
        made.bins = np.bincount(index[finite].astype(np.int64), minlength=low.size * BINS).reshape(*low.shape, BINS)
        return made

    def merged(self, other: Histograms) -> Histograms:
        low, high = np.minimum(self.low, other.low), np.maximum(self.high, other.high)
        made = Histograms(low, high, _width(low, high, np.maximum(self.width, other.width)), np.zeros_like(self.bins))
        for part in (self, other):
            time, name, old = np.nonzero(part.bins)
            shrink = (part.width / made.width)[time, name]
            new = np.floor((part.first[time, name] + old) * shrink) - made.first[time, name]
            np.add.at(made.bins, (time, name, new.astype(np.int64)), part.bins[time, name, old])
        return made


def _width(low: NDArray[np.float64], high: NDArray[np.float64], finest: NDArray[np.float64]) -> NDArray[np.float64]:
    low, high = (np.where(np.isfinite(end), end, 0) for end in (low, high))
    least = np.maximum(np.maximum(high / BINS - low / BINS, np.maximum(abs(low), abs(high)) * 2.0**-52), finest)
    width = 2.0 ** np.ceil(np.log2(least))
    return np.where(np.floor(high / width) - np.floor(low / width) < BINS, width, 2 * width)
