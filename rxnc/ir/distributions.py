"""The one table of distributions. `kernels.draws` has a sampler for each, and relies on their order."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxnc import limits
from rxnc.ir.expr import Expr, Number, Op, negated, product, total, walk

Numbers = float | NDArray[np.float64]
_HUGE, _TINY = sys.float_info.max, 1e-300


class Domain(NamedTuple):
    least: float
    most: float
    text: str
    whole: bool = False

    def holds(self, x: Numbers) -> NDArray[np.bool_]:
        return np.asarray((self.least <= x) & (x <= self.most) & (not self.whole or x == np.floor(x)))


_FINITE = Domain(-_HUGE, _HUGE, "finite")
_POSITIVE = Domain(_TINY, _HUGE, "above 0")
_SPREAD = Domain(0, _HUGE, "0 or more")
_SHARE = Domain(0, 1, "from 0 to 1")


@dataclass(frozen=True)
class Distribution:
    name: str
    arguments: dict[str, Domain]
    mean: Callable[..., Expr] | None
    typical: Callable[..., Numbers]  # a value that it can take, for what looks at a network without running it
    signed: bool = False
    discrete: bool = False
    truncates: bool = True  # whether two more arguments may give the least and the most that it is to be

    @property
    def arities(self) -> tuple[int, ...]:
        return (len(self.arguments), len(self.arguments) + 2) if self.truncates else (len(self.arguments),)

    def stand_in(self, *args: Numbers) -> Numbers:
        value, bounds = self.typical(*args[: len(self.arguments)]), args[len(self.arguments) :]
        if bounds:
            value = np.clip(value, np.ceil(bounds[0]) if self.discrete else bounds[0], bounds[1])
        return np.floor(value) if self.discrete else value

    def takes(self, args: Sequence[Numbers]) -> NDArray[np.bool_]:
        """Bounds that leave it no probability are found only when it is drawn."""
        fine = np.asarray(args[-2] <= args[-1] if self.name == "uniform" or len(args) > len(self.arguments) else True)
        for domain, arg in zip(self.arguments.values(), args, strict=False):
            fine = fine & domain.holds(arg)
        return fine

    def needs(self, truncated: bool) -> str:
        rules = [f"{name} is {domain.text}" for name, domain in self.arguments.items()]
        if self.name == "uniform":
            rules.append("low is at most high")
        if truncated:
            rules.append("it has some probability between min and max")
        names = [*self.arguments, *(("min", "max") if truncated else ())]
        return f"in {self.name}({', '.join(names)}), {'; '.join(rules)}"


def _first(first: Expr, *others: Expr) -> Expr:
    return first


def _centred(name: str, centre: str, spread: str, has_mean: bool = True) -> Distribution:
    mean = _first if has_mean else None
    return Distribution(name, {centre: _FINITE, spread: _SPREAD}, mean, lambda x, _: x, signed=True)


_ONE, _TWO = Number(1), Number(2)
DISTRIBUTIONS = {
    distribution.name: distribution
    for distribution in (
        Distribution(
            "uniform",
            {"low": _FINITE, "high": _FINITE},
            lambda low, high: product([total([low, high])], [_TWO]),
            lambda low, high: low / 2 + high / 2,
            signed=True,
            truncates=False,
        ),
        _centred("normal", "mean", "sd"),
        Distribution(
            "lognormal",
            {"mu": _FINITE, "sigma": _SPREAD},
            lambda mu, sigma: Op("exp", (total([mu, product([sigma, sigma], [_TWO])]),)),
            lambda mu, sigma: np.exp(mu),
        ),
        Distribution("exponential", {"rate": _POSITIVE}, lambda rate: product([], [rate]), np.reciprocal),
        Distribution("gamma", {"shape": _POSITIVE, "scale": _SPREAD}, lambda *both: product(both), np.multiply),
        Distribution("chisquare", {"degrees": _POSITIVE}, _first, np.positive),
        Distribution(
            "rayleigh", {"scale": _SPREAD}, lambda scale: product([Number(math.sqrt(math.pi / 2)), scale]), np.positive
        ),
        _centred("laplace", "location", "scale"),
        _centred("cauchy", "location", "scale", has_mean=False),
        Distribution("poisson", {"mean": Domain(0, 4e15, "from 0 to 4e15")}, _first, np.ceil, discrete=True),
        Distribution(
            "binomial",
            {"n": Domain(0, limits.COUNT, "a count", whole=True), "p": _SHARE},
            lambda *both: product(both),
            lambda n, p: np.ceil(n * p),
            discrete=True,
        ),
        Distribution("bernoulli", {"p": _SHARE}, _first, np.ceil, discrete=True, truncates=False),
        Distribution(
            "geometric",
            {"p": Domain(_TINY, 1, "above 0, and at most 1")},
            lambda p: product([total([_ONE, negated(p)])], [p]),
            lambda p: np.ceil(np.reciprocal(p) - 1),
            discrete=True,
        ),
    )
}


def draws_in(expr: Expr | None) -> list[Op]:
    if not isinstance(expr, Op):
        return []
    return [node for node in walk(expr) if isinstance(node, Op) and node.op in DISTRIBUTIONS]
