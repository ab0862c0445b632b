"""Every method in every precision on random networks: python -m bench.agreement [--networks N] [--first I]

Each run is held against the master equation, or where that is out of reach against fp64's direct method.
docs/right-or-loud.md says how a run is judged.
"""

from __future__ import annotations

import argparse
import math
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np
from numpy.typing import NDArray

import rxnc
from bench.common import machine, show
from bench.random_networks import EXPLOSION, MEMBERS, Case, Family
from rxnc.codegen.methods import STOCHASTIC
from rxnc.ir import MODES
from rxnc.runtime.doubts import STALLS

RIGHT, CLOSE, LOUD, WRONG, FALSE_ALARM = OUTCOMES = ("right", "close", "loud", "silently wrong", "false alarm")
PAIRINGS = tuple((method, mode) for method in STOCHASTIC for mode in MODES)
_FIRINGS = 80_000  # in a first ensemble
_LARGER = 8  # how much larger the reference is, and the second ensemble of a run that is in doubt
_SUSPECT, _SHOWN = 3.5, 5.0  # standard errors, in the first ensemble and in the second
_SHARES = (0.03, 0.4, 1.0)  # of the end time, at which samples are compared
_STATES = 3000

Vector = NDArray[np.float64]


@dataclass(frozen=True)
class Marginal:
    values: Vector
    weights: Vector
    size: float  # inf if it is exact

    @staticmethod
    def of(samples: NDArray[np.generic]) -> Marginal:
        values, counts = np.unique(samples, return_counts=True)
        return Marginal(values.astype(float), counts / len(samples), len(samples))

    @cached_property
    def mean(self) -> float:
        return float(self.values[0] + ((self.values - self.values[0]) * self.weights).sum())

    @cached_property
    def squares(self) -> Marginal:
        """Its mean is the variance."""
        return Marginal((self.values - self.mean) ** 2, self.weights, self.size)


@dataclass(frozen=True)
class Difference:
    what: str
    tested: float
    reference: float
    error: float  # the standard error of their difference
    scale: float  # what a tolerance is a share of
    of_mean: bool

    def exceeds(self, tolerance: float, standard_errors: float) -> bool:
        return abs(self.tested - self.reference) > tolerance * self.scale + standard_errors * self.error

    def __str__(self) -> str:
        return f"{self.what} is {self.tested:.6g} ± {self.error:.2g}, not {self.reference:.6g}"


@dataclass(frozen=True)
class Verdict:
    network: int
    method: str
    mode: str
    outcome: str
    against_exact: bool
    detail: str


def tolerances(method: str, mode: str) -> tuple[float, float]:
    """Of a mean and of a variance: what the audit lets pass in 16 bits, and what tau-leaping promises."""
    if MODES[mode].propensity.emulated:
        return 0.05, 1 / 3
    return (0.0, 0.0) if STOCHASTIC[method].exact else (0.01, 0.1)


def marginals(result: rxnc.Result) -> dict[str, Marginal]:
    columns = {f"{name} at sample {n}": result[name][:, n] for name in result.names for n in range(len(result.time))}
    columns["the share that stopped"] = ~np.isnan(result.stopped_at)
    columns["the time of the stop or the end"] = np.fmin(result.stopped_at / result.time[-1], 1)
    return {what: Marginal.of(values) for what, values in columns.items()}


def differences(tested: dict[str, Marginal], reference: dict[str, Marginal]) -> Iterator[Difference]:
    for what, expected in reference.items():
        seen, deviation = tested[what], math.sqrt(expected.squares.mean)
        noise = math.sqrt(1 / seen.size + 1 / expected.size)
        # The larger spread of the two, since either sample may lack the other's rare values.
        spread = max(deviation, math.sqrt(seen.squares.mean))
        rounding = 1e-7 * abs(expected.mean) + 1 / seen.size * (expected.size == math.inf) + 1e-12
        scale = max(abs(expected.mean), deviation)
        yield Difference(f"the mean of {what}", seen.mean, expected.mean, spread * noise + rounding, scale, True)
        variance, wanted = seen.squares.mean, expected.squares.mean
        spread = math.sqrt(max(seen.squares.squares.mean, expected.squares.squares.mean))
        # The second term is the square of the mean's own error, which is all there is for a fair coin.
        error = spread * noise + 4 * max(variance, wanted) * noise**2 + 1 / seen.size * (expected.size == math.inf)
        yield Difference(f"the variance of {what}", variance, wanted, error + 1e-12, wanted, False)


@cache
def _kernel(family: Family, method: str, mode: str) -> rxnc.Kernel:
    return rxnc.compile(family.network if mode == "fp64" else family.padded, mode, method)


class Trial:
    """One network, and its reference."""

    def __init__(self, family: Family, case: Case) -> None:
        self.family, self.case = family, case
        self.times = [share * case.end for share in _SHARES]
        self.size = int(np.clip(_FIRINGS / (case.firings + 20), 20, 3000))
        self._sampled = {1: self.run("direct", "fp64", _LARGER * self.size, 0)}
        self._most_firings = 2 * int(self._sampled[1].firings.max()) + 1000
        self._references: dict[int, dict[str, Marginal]] = {}
        self.exact = self._solved()

    def run(self, method: str, mode: str, size: int, stream: int, most: int = EXPLOSION) -> rxnc.Result:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rxnc.RxncWarning)  # `meta` has them
            return _kernel(self.family, method, mode).simulate(
                times=self.times,
                trajectories=size,
                seed=1000 * self.case.number + stream,
                params=self.case.params,
                initial=self.case.initial,
                max_firings=most,
                on_failure="keep",
                threads=1,
            )

    def _solved(self) -> dict[str, Marginal]:
        counts = self._sampled[1].counts
        if len(np.unique(counts.reshape(-1, counts.shape[2]), axis=0)) > _STATES / 20:
            return {}
        try:
            case = self.case
            solution = rxnc.exact(
                case.network, self.times, params=case.params, initial=case.initial, max_states=_STATES
            )
        except rxnc.InputError:
            return {}
        found = {}
        for name in solution.names:
            for n in range(len(self.times)):
                values, probabilities = solution.distribution(name, n)
                found[f"{name} at sample {n}"] = Marginal(values, probabilities / probabilities.sum(), math.inf)
        return found

    def reference(self, growth: int) -> dict[str, Marginal]:
        if growth not in self._references:
            sampled = self._sampled.get(growth) or self.run("direct", "fp64", _LARGER * growth * self.size // 2, 1)
            self._references[growth] = marginals(sampled) | self.exact
        return self._references[growth]

    def judge(self, method: str, mode: str, stream: int) -> tuple[str, str]:
        """The outcome, and the evidence for it."""
        clock = MODES[mode].clock
        # A clock that rounds to nearest may crawl for ever. It says so long before that.
        crawls = clock.emulated and not clock.stochastic
        most = self._most_firings if crawls else EXPLOSION
        first = self.run(method, mode, self.size, stream, most)
        said = first.meta["warnings"]
        if first.status.any():
            return WRONG if mode == "fp64" else LOUD, first.meta["failures"]
        found = list(differences(marginals(first), self.reference(1)))
        stalled = crawls and first.stalls.sum() > STALLS * first.firings.sum()  # a count, which is no false alarm
        if said and (stalled or any(difference.exceeds(0, _SHOWN) for difference in found)):
            return LOUD, said[0]
        if not said and not any(difference.exceeds(0, _SUSPECT) for difference in found):
            return RIGHT, ""

        second = self.run(method, mode, _LARGER * self.size, stream + 500, most)
        if second.status.any():
            return WRONG if mode == "fp64" else LOUD, second.meta["failures"]
        shown = [d for d in differences(marginals(second), self.reference(_LARGER)) if d.exceeds(0, _SHOWN)]
        if said:
            return LOUD if shown else FALSE_ALARM, said[0]
        of_mean, of_variance = tolerances(method, mode)
        if gross := [d for d in shown if d.exceeds(of_mean if d.of_mean else of_variance, 2)]:
            return WRONG, str(gross[0]) + (" (the larger run warned)" if second.meta["warnings"] else "")
        return (CLOSE, str(shown[0])) if shown else (RIGHT, "")


def verdicts(numbers: Iterable[int], pairings: Sequence[tuple[str, str]] = PAIRINGS, idle: int = 0) -> list[Verdict]:
    """Of networks of one family."""
    found, family = [], None
    for number in numbers:
        family = family or Family(number // MEMBERS, idle)
        trial = Trial(family, family.member(number))
        for method, mode in pairings:
            outcome, detail = trial.judge(method, mode, 2 + PAIRINGS.index((method, mode)))
            found.append(Verdict(number, method, mode, outcome, bool(trial.exact), detail))
    _kernel.cache_clear()
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=2200)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--methods", nargs="+", default=list(STOCHASTIC), choices=list(STOCHASTIC))
    parser.add_argument("--modes", nargs="+", default=list(MODES), choices=list(MODES))
    parser.add_argument("--idle", type=int, default=0, help="reactions that never fire, to add below fp64")
    parser.add_argument("--jobs", type=int, help="processes; one for each core by default")
    parser.add_argument("--list", nargs="+", default=[WRONG], choices=OUTCOMES, help="outcomes to print as they come")
    parser.add_argument("--show", type=int, metavar="I", help="print network I and its flags, and do nothing else")
    options = parser.parse_args()
    if options.show is not None:
        print(Family(options.show // MEMBERS).member(options.show))
        return
    first, last = options.first, options.first + options.networks
    families = [range(max(n, first), min(n + MEMBERS, last)) for n in range(first - first % MEMBERS, last, MEMBERS)]
    pairings = [(method, mode) for method, mode in PAIRINGS if method in options.methods and mode in options.modes]
    print(machine())
    found: list[Verdict] = []
    with ProcessPoolExecutor(options.jobs) as pool:
        for part in pool.map(partial(verdicts, pairings=pairings, idle=options.idle), families):
            found += part
            for v in part:
                if v.outcome in options.list:
                    print(
                        f"{v.outcome}: network {v.network}, {v.method}, {v.mode}: {v.detail}".split("\n")[0], flush=True
                    )
    tally = Counter((v.method, v.mode, v.outcome) for v in found)
    rows = [[*pairing, *(tally[*pairing, outcome] for outcome in OUTCOMES)] for pairing in pairings]
    totals = Counter(v.outcome for v in found)
    solved = len({v.network for v in found if v.against_exact})
    show(
        f"{options.networks:,} networks, {solved:,} of them against the master equation",
        ["method", "precision", *OUTCOMES],
        [*rows, ["all", "", *(totals[outcome] for outcome in OUTCOMES)]],
    )
    raise SystemExit(bool(totals[WRONG]))


if __name__ == "__main__":
    main()
