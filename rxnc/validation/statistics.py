"""Compares two distributions of one name at one time. docs/validation.md derives the bounds."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import stats

ALPHA = 0.01  # bounds both the chance of failing a right simulator, and that of passing a wrong one
_ONE_SIDED, _TWO_SIDED = float(stats.norm.isf(ALPHA)), float(stats.norm.isf(ALPHA / 2))
_LEAST_TO_FAIL, _BINS, _LEAST_IN_BIN = 30, 50, 20
Vector = NDArray[np.float64]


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


@dataclass
class Comparison:
    name: str
    time: float
    mean: float
    reference_mean: float
    mean_difference_interval: tuple[float, float]
    variance: float
    reference_variance: float
    variance_difference_interval: tuple[float, float]
    ks: float
    ks_p_value: float  # conservative on counts
    p_value: float  # chi-squared, which is valid on counts
    wasserstein: float
    noise_floor: float  # the distance that sampling alone is expected to give
    wasserstein_interval: tuple[float, float]
    deviation: float  # what the error is measured against
    error: float  # the distance as a share of that deviation
    error_interval: tuple[float, float]
    adjusted_p_value: float = 1.0


def compare(name: str, time: float, tested: Marginal, reference: Marginal, comparisons: int) -> Comparison:
    grid = np.union1d(tested.values, reference.values)
    p, q, gaps = tested.on(grid), reference.on(grid), np.diff(grid)
    noise = math.sqrt(1 / tested.size + 1 / reference.size)
    distance = float(stats.wasserstein_distance(grid - grid[0], grid - grid[0], p, q))
    ks, shift = float(abs(np.cumsum(p - q)).max()), tested.mean - reference.mean

    pooled = Marginal(grid, (p + q) / 2, math.inf)
    below = pooled.weights.cumsum()[:-1].clip(0, 1)
    floor = noise * math.sqrt(2 / math.pi) * float(np.sqrt(below * (1 - below)) @ gaps)
    spread = noise * math.sqrt(max(pooled.variance, tested.variance, reference.variance))
    each = ALPHA / (2 * comparisons)
    low = max(
        0, distance - floor - math.sqrt(-2 * math.log(each)) * spread, abs(shift) - stats.norm.isf(each / 2) * spread
    )
    low, high = float(low) * (min(tested.size, reference.size) >= _LEAST_TO_FAIL), distance + _ONE_SIDED * spread

    # A reference that hardly varies is given the deviation that could hide in a sample of this size.
    whole = bool((grid == grid.round()).all())
    hidden = (gaps.min() if gaps.size else 0) * math.sqrt(3 / tested.size)
    deviation = max(math.sqrt(reference.variance), hidden, 0 if whole else 1e-9 * abs(grid).max())
    doubt = min(0.5, _ONE_SIDED * math.sqrt(reference.variance_noise) / (2 * deviation**2)) if deviation else 0
    shares = (
        (distance / deviation, low / (deviation * (1 + doubt)), high / (deviation * (1 - doubt)))
        if deviation
        else (0.0, 0.0, 0.0)
    )
    return Comparison(
        name, time, tested.mean, reference.mean,
        _interval(shift, tested.variance / tested.size + reference.variance / reference.size),
        tested.variance, reference.variance,
        _interval(tested.variance - reference.variance, tested.variance_noise + reference.variance_noise),
        ks, float(stats.kstwobign.sf(ks / noise)), chi_squared(p, q, tested.size, reference.size),
        distance, floor, (low, high), float(deviation), float(shares[0]), (float(shares[1]), float(shares[2])),
    )  # fmt: skip


def _interval(centre: float, variance: float) -> tuple[float, float]:
    return centre - _TWO_SIDED * math.sqrt(variance), centre + _TWO_SIDED * math.sqrt(variance)


def chi_squared(p: Vector, q: Vector, size: float, reference_size: float) -> float:
    """The p-value that two distributions on one grid are the same, over bins of about equal weight."""
    share = size / (size + reference_size)  # 0 against an exact reference
    expected, least = share * p + (1 - share) * q, max(1 / _BINS, _LEAST_IN_BIN / min(size, reference_size))
    running, starts = expected.cumsum(), [0]
    while (end := int(np.searchsorted(running, least + (running[starts[-1] - 1] if starts[-1] else 0))) + 1) < len(p):
        if 1 - running[end - 1] < _LEAST_IN_BIN / min(size, reference_size):
            break
        starts.append(end)
    if len(starts) < 2:
        return 1.0
    statistic = (np.add.reduceat(p - q, starts) ** 2 / np.add.reduceat(expected, starts)).sum()
    return float(stats.chi2.sf(statistic / (1 / size + 1 / reference_size), len(starts) - 1))


def adjust(comparisons: list[Comparison]) -> None:
    """Holm's correction for their number."""
    highest = 0.0
    for rank, c in enumerate(sorted(comparisons, key=lambda c: c.p_value)):
        c.adjusted_p_value = highest = min(1.0, max(highest, (len(comparisons) - rank) * c.p_value))


def judge(comparisons: list[Comparison], tolerance: float, size: int) -> tuple[str, int | None]:
    """The verdict; and if it is open, about how many trajectories would decide it."""
    if any(c.error_interval[0] > tolerance for c in comparisons):
        return "fail", None
    least = max(100, (_ONE_SIDED / tolerance) ** 2)  # a sample in which nothing varies shows nothing
    if size >= least and all(c.error_interval[1] < tolerance for c in comparisons):
        return "pass", None
    # The bounds close in as 1 / sqrt(n) on the error that is not noise.
    margin, to_pass, to_fail = math.sqrt(2 * math.log(len(comparisons) / ALPHA + 1)), 1.0, math.inf
    for c in comparisons:
        floor, unit = c.noise_floor / (c.deviation or 1), (c.error_interval[1] - c.error) / _ONE_SIDED
        real = math.sqrt(c.error**2 - floor**2) if c.error > floor + margin * unit else 0.0
        growth = ((floor + (_ONE_SIDED + margin / 2) * unit) / max(abs(tolerance - real), tolerance / 10)) ** 2
        to_pass, to_fail = (to_pass, min(to_fail, 2 * growth)) if real > tolerance else (max(to_pass, growth), to_fail)
    needed = max(2 * size, 16 * least * (size < 100), least, size * (to_fail if to_fail < math.inf else to_pass))
    digits = 10 ** (len(str(int(needed))) - 2)
    return "inconclusive", math.ceil(needed / digits) * digits
