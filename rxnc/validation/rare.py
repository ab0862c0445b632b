"""Judges the mean of a rare event against itself, since its deviation would hide even its absence.

A sample's mean is bounded as a weighted sum of Poisson counts: by a gamma law with its first two moments, which for
the upper bound has one more burst of the largest size. With bursts of one size, the bounds are the exact ones for
Poisson counts, zero included.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from rxnc.validation.marginals import Marginal

SHARE = 0.25  # by which a rare event's mean may be off
_UNRESOLVED = 1e-12  # a probability that the master equation does not tell from zero


@dataclass
class Rarity:
    """`ratio` is the mean over the reference's. None stands for a ratio or a bound that is not finite."""

    verdict: str  # "off" by a quarter, "close", or "too few" to tell
    seen: int  # trajectories in which it is not zero
    reference_seen: int | None  # None for the master equation
    ratio: float | None
    ratio_interval: tuple[float, float | None]

    @property
    def suspect(self) -> bool:
        """It is shown to differ, and seems to be off."""
        low, high = self.ratio_interval
        differs = low > 1 or (high is not None and high < 1)
        return differs and (self.ratio is None or abs(self.ratio - 1) > SHARE)


@dataclass(frozen=True)
class _Gamma:
    mean: float
    shape: float  # inf for a mean that is known


def rarity(tested: Marginal, reference: Marginal, alpha: float) -> Rarity | None:
    """None unless a mean is smaller than its deviation. Each end of the interval misses with probability alpha / 2."""
    pair = (tested, reference)
    if min(m.values[0] for m in pair) < 0 < max(m.values[-1] for m in pair):
        return None  # its mean may be small because the signs cancel
    burst = max(map(_largest_burst, pair))
    if not burst:
        return None if math.isinf(reference.size) else Rarity("too few", 0, 0, None, (0.0, None))
    if not any(abs(m.mean) < math.sqrt(m.moment(2)) for m in pair):
        return None
    (own_low, own_high), (other_low, other_high) = (_bounding_laws(m, burst) for m in pair)
    low, inverse = _least_ratio(own_low, other_high, alpha / 2), _least_ratio(other_low, own_high, alpha / 2)
    high = 1 / inverse if inverse > _UNRESOLVED else math.inf
    if low > 1 + SHARE or high < 1 - SHARE:
        verdict = "off"
    elif low > 1 - SHARE and high < 1 + SHARE:
        verdict = "close"
    else:
        verdict = "too few"
    return Rarity(
        verdict,
        _seen(tested),
        None if math.isinf(reference.size) else _seen(reference),
        own_low.mean / other_low.mean if other_low.mean > _UNRESOLVED else None,
        (low, high if high < math.inf else None),
    )


def _seen(sample: Marginal) -> int:
    return round(sample.size * sample.weights[sample.values != 0].sum())


def _largest_burst(marginal: Marginal) -> float:
    """The largest value seen; or of an exact law, that below which 99% of the mean lies."""
    sizes = abs(marginal.values)
    if not math.isinf(marginal.size):
        return float(sizes.max())
    order = sizes.argsort()
    below = (sizes * marginal.weights)[order].cumsum()
    return float(sizes[order][np.searchsorted(below, 0.99 * below[-1])])


def _bounding_laws(marginal: Marginal, burst: float) -> tuple[_Gamma, _Gamma]:
    """Those of the lower and the upper bound on the mean, in bursts."""
    sizes = abs(marginal.values) / burst
    mean, n = float(sizes @ marginal.weights), marginal.size
    if math.isinf(n):
        return _Gamma(mean, math.inf), _Gamma(mean + _UNRESOLVED, math.inf)
    total, squares = n * mean, n * float(sizes**2 @ marginal.weights)
    low = _Gamma(mean, total**2 / squares) if squares else _Gamma(0.0, 1.0)
    return low, _Gamma((total + 1) / n, (total + 1) ** 2 / (squares + 1))


def _least_ratio(above: _Gamma, below: _Gamma, alpha: float) -> float:
    if math.isinf(below.shape):
        factor = stats.gamma.ppf(alpha, above.shape) / above.shape
    elif math.isinf(above.shape):
        factor = below.shape / stats.gamma.isf(alpha, below.shape)
    else:
        factor = stats.f.ppf(alpha, 2 * above.shape, 2 * below.shape)
    return float(factor * above.mean / below.mean)
