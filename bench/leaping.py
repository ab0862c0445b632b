"""Tau-leaping's error, and its cost beside the exact methods: python -m bench.leaping"""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from functools import partial
from unittest import mock

import numpy as np

import rxnc
from bench.common import DATA, best, machine, show, sized
from rxnc.codegen.tau import method as tau
from rxnc.formats import examples

EPSILONS = (0.3, 0.1, 0.03, 0.01)
LARGE_ENDS = {"multistate": 20, "multisite2": 5, "egfr_net": 2, "BCR": 0.02}


@dataclass(frozen=True)
class Case:
    """A network, with ` / ` between its lines, and the exact moments of its count X from `first` to `last`."""

    name: str
    text: str
    mean: float
    variance: float
    trajectories: int
    first: float
    last: float | None = None  # given for an equilibrium, which is sampled 100 times


_GENE = "species M = {}, X = {} / 0 -> M ; {} / M -> 0 ; {} / M -> M + X ; {} / X -> 0 ; {}"
_GROWN = math.exp(5)
CASES = (
    Case("slow mRNA", _GENE.format(2, 2000, 0.01, 0.005, 0.3, 0.0003), 2000, 115_208, 20_000, 40_000),
    Case("bursts of 1,000", _GENE.format(0, 10_000, 0.1, 1, 1000, 0.01), 10_000, 9_910_990, 40_000, 1000),
    Case("brief mRNA", "0 -> M ; 1 / M -> 0 ; 100 / M -> M + X ; 100 / 0 -> B ; 10000", 99.99, 299.95, 40_000, 100),
    Case(
        "first infected",
        "species X = 1, B = 1e5 / X -> 2X ; 2 / X -> 0 ; 1 / 0 -> B ; 1000 / B -> 0 ; 0.01",
        _GROWN,
        3 * _GROWN * (_GROWN - 1),
        100_000,
        5,
    ),
    Case("logistic", "species X = 100 / 0 => X ; X*(1e4 - X)/200 / X -> 0 ; 0.5", 9900, 100, 200, 2, 12),
    Case("stiff `max`", "species X = 990000 / 0 => X ; 99*max(0, 1e6 - X) / X -> 0 ; 1", 990_000, 9900, 200, 0.5, 5),
    Case("`if`", "species X = 10000 / 0 => X ; if(X < 10050, 2e4, 0) / X -> 0 ; 1", 10_049, 2.02, 1000, 0.1, 0.5),
    Case("growth to a stop", "species X = 100 / X => 2X ; if(X < 10000, X, 0)", 10_000, 0, 1000, 10),
    Case("growth", "species X = 1e6 / X -> 2X ; 1", 1e6 * _GROWN, 1e6 * _GROWN * (_GROWN - 1), 20_000, 5),
)


def _parsed(text: str) -> rxnc.Network:
    return rxnc.parse(text.replace(" / ", "\n"))


def accuracy() -> None:
    rows = []
    for case in CASES:
        kernel = rxnc.compile(_parsed(case.text), method="tau")
        times = [case.first] if case.last is None else np.linspace(case.first, case.last, 100)
        cells = []
        for epsilon in EPSILONS:
            x = kernel.simulate(times=times, trajectories=case.trajectories, seed=1, epsilon=epsilon)["X"].ravel()
            variance_error = x.var() / case.variance - 1 if case.variance else x.var()
            cells.append(f"{100 * (x.mean() / case.mean - 1):.2f}, {100 * variance_error:.1f}")
        mean_noise = x.std() / case.mean / math.sqrt(len(x))
        variance_noise = ((x - x.mean()) ** 2).std() / (case.variance or 1) / math.sqrt(len(x))
        rows.append([case.name, *cells, f"{100 * mean_noise:.2f}, {100 * variance_noise:.1f}"])
    show("Errors of the mean and the variance, in %, by epsilon", ["case", *map(str, EPSILONS), "standard error"], rows)


def _cost_ratios(network: rxnc.Network, end: float | None) -> list[float]:
    """As it is, and in one lane."""
    kernels = [rxnc.compile(network, method=method) for method in ("sparse", "tau")]
    with mock.patch.object(tau, "_may_share_lanes", return_value=False):
        kernels.append(rxnc.compile(network, method="tau"))
    count = sized(network, 2e6, t_end=end)
    sparse, *leaping = (best(partial(kernel.simulate, end, count, 2, seed=1, threads=1)) for kernel in kernels)
    return [seconds / sparse for seconds in leaping]


def overhead() -> None:
    rows = [[name, *_cost_ratios(rxnc.load(name), None)] for name in examples() if not rxnc.load(name).grid]
    if DATA.is_dir():
        for name, end in LARGE_ENDS.items():
            rows.append([name, *_cost_ratios(rxnc.load(DATA / "bionetgen" / f"{name}.net"), end)])
    rows += [[case.name, *_cost_ratios(_parsed(case.text), case.first)] for case in CASES if case.mean < 1e6]
    for count in (30, 100, 300, 1000, 10_000):  # across the point at which leaps begin to pay
        network = _parsed(f"species X = {count} / 0 -> X ; {count} / X -> 0 ; 1")
        rows.append([f"birth and death about {count:,}", *_cost_ratios(network, 20)])
    show("Time of tau over that of sparse", ["network", "ratio", "in one lane"], rows)


def epidemic() -> None:
    network, seconds, means = rxnc.load("sir"), {}, {}
    for method, count in (("direct", 64), ("sparse", 4), ("tau", 2000)):
        kernel = rxnc.compile(network, method=method)
        run = partial(kernel.simulate, 200, points=11, seed=1, params={"N": 1e7, "infected": 1000})
        seconds[method] = best(partial(run, count, threads=1)) / count
        means[method] = run(16 * count).counts.mean(0)[1:]
    exact, large = min(seconds["direct"], seconds["sparse"]), means["direct"] > 1000  # the rest are known less well
    error = np.max(abs(means["tau"] / means["direct"] - 1)[large])
    show(
        "SIR in ten million, 1,000 infected at first",
        ["fastest exact, ms", "tau, ms", "ratio", "largest error of a mean over 1,000"],
        [[1000 * exact, 1000 * seconds["tau"], exact / seconds["tau"], f"{error:.2%}"]],
    )


def main() -> None:
    warnings.simplefilter("ignore", rxnc.RxncWarning)
    print(machine())
    epidemic()
    overhead()
    accuracy()


if __name__ == "__main__":
    main()
