"""Poisson variates with no loop: each is the quantile at which a normal variate lies, from a short expansion."""

from __future__ import annotations

import math

from rxnc.numerics.elementary import polynomial, sine_and_cosine
from rxnc.numerics.operations import floor, sqrt
from rxnc.numerics.random import minus_log
from rxnc.numerics.values import Value, traced
from rxnc.numerics.vectors import fma, larger, where

UNSURE = -1.0


@traced
def normal_pair(u1: Value, u2: Value) -> tuple[Value, Value]:
    """Two independent normal variates from two uniform ones, by Box and Muller's transform."""
    radius = sqrt(minus_log(u1) * 2.0)
    sine, cosine = sine_and_cosine(u2 * (2 * math.pi))
    return radius * sine, radius * cosine


@traced
def quick_poisson(mean: Value, normal: Value) -> Value:
    """The exact quantile, or UNSURE. That is about one in seven times the mean, and many for a mean near 1."""
    return zero_if_sure(mean, normal, expanded_poisson(mean, normal))


@traced
def expanded_poisson(mean: Value, normal: Value) -> Value:
    """UNSURE for a mean below 1.

    The expansion is Giles's (2016, Algorithm 955), and the doubt is his bound on its error with a quarter to spare.
    """
    root, whole, squared = sqrt(mean), floor(mean), normal * normal
    per_root = 1.0 / root
    skew = fma(squared, -1 / 72, -1 / 36) * normal * per_root
    offset = fma(root, normal, fma(squared, 1 / 6, 1 / 3)) + skew + (mean - whole)
    doubt = polynomial(squared, [1.25 / 160, 1.25 / 80, 1.25 / 40]) * per_root * per_root
    more = floor(offset + doubt)
    sure = (more <= offset - doubt) & (mean >= 1) & (normal > -root)
    return where(sure, whole + more, UNSURE)


@traced
def zero_if_sure(mean: Value, normal: Value, count: Value) -> Value:
    return where(mean <= _under_tail(normal), 0, count)


def _under_tail(normal: Value) -> Value:
    """At most the chance of a larger one. The chance that a count is not zero is at most its mean."""
    share = larger(fma(larger(normal, 0), -0.2, 1.0), 0)
    for _ in range(3):
        share = share * share
    return share * 0.5
