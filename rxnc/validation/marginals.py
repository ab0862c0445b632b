"""The distribution of one name at one time, from a sample or from the master equation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
STOP_SHARE, STOP_TIME = "share stopped", "stopped_at"  # the time is that of the trajectories that stopped


@dataclass(frozen=True)
class Marginal:
    values: Vector  # distinct, in order
    weights: Vector  # they add up to 1
    size: float  # inf for an exact distribution

    @staticmethod
    def of(samples: NDArray) -> Marginal:
        values, counts = np.unique(samples, return_counts=True)
        return Marginal(values.astype(float), counts / counts.sum(), len(samples))

    def parts(self) -> tuple[Marginal | None, Marginal]:
        """An observable may be undefined: its finite values, and whether it is finite."""
        finite = np.isfinite(self.values)
        share = self.weights[finite].sum()
        defined = Marginal(self.values[finite], self.weights[finite] / share, self.size * share) if share else None
        return defined, Marginal(np.array([0.0, 1.0]), np.array([self.weights[~finite].sum(), share]), self.size)

    @property
    def mean(self) -> float:
        return float(self.values[0] + (self.values - self.values[0]) @ self.weights)

    def moment(self, order: int) -> float:
        return float((self.values - self.mean) ** order @ self.weights)

    @property
    def variance(self) -> float:
        return self.moment(2) / (1 - 1 / self.size) if self.size > 1 else 0.0

    @property
    def variance_noise(self) -> float:
        """The variance of `variance`."""
        return max(0.0, self.moment(4) - self.moment(2) ** 2) / self.size

    def on(self, grid: Vector) -> Vector:
        return np.bincount(np.searchsorted(grid, self.values), self.weights, len(grid)).astype(float)
