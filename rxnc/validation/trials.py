"""Runs candidates, and holds each against one reference."""

from __future__ import annotations

import math
import time
import warnings
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxnc.errors import InputError, RxncWarning
from rxnc.ir import Arithmetic, Network, Precision
from rxnc.ir.precision import DOUBLE
from rxnc.runtime.kernel import Kernel
from rxnc.runtime.result import Result
from rxnc.validation.master import MOST_STATES, exact
from rxnc.validation.reports import Report
from rxnc.validation.reach import Unsolvable
from rxnc.validation.statistics import Comparison, Marginal, adjust, compare, judge

Marginals = dict[tuple[int, str], Marginal]  # by sample and name
_PILOT, _STATES, _PATIENCE = 256, 20_000, 100
_OTHER_SEED = 0x9E3779B97F4A7C15  # the reference must not share its random numbers with what it judges


@dataclass(frozen=True)
class Candidate:
    precision: Precision
    overrides: tuple[tuple[int, Arithmetic], ...] = ()  # on top of the file's, by reaction
    epsilon: float | None = None


@dataclass
class Outcome:
    report: Report
    ends: dict[str, Marginal]
    failure: tuple[int, int, str] | None  # the first failure's status and culprit, and the whole message


def marginals(result: Result) -> Marginals:
    return {(n, name): Marginal.of(result[name][:, n]) for n in range(len(result.time)) for name in result.names}


def compare_all(tested: Marginals, reference: Marginals, times: Any) -> list[Comparison]:
    pairs = []
    for (n, name), own in tested.items():
        other = reference[n, name]
        if np.isfinite(own.values).all() and np.isfinite(other.values).all():
            pairs.append((name, n, own, other))
        else:
            labels = (name, f"{name} is finite")
            pairs += [
                (label, n, a, b) for label, a, b in zip(labels, own.parts(), other.parts(), strict=True) if a and b
            ]
    comparisons = [compare(name, float(times[n]), own, other, len(pairs)) for name, n, own, other in pairs]
    adjust(comparisons)
    return comparisons


class Trials:
    """`options` are those of `Kernel.simulate`, with the trajectories, the times and the seed settled."""

    def __init__(
        self, network: Network, method: str, tolerance: float, reference: str, options: dict[str, Any]
    ) -> None:
        self.network, self.method, self.tolerance, self.options = network, method, tolerance, options
        plain = replace(network, reactions=tuple(replace(r, arithmetic=None) for r in network.reactions))
        self._fp64 = Kernel(plain, Precision())
        self._outcomes: dict[Candidate, Outcome] = {}
        self._small = {"trajectories": min(_PILOT, options["trajectories"]), "client": None, "progress": False}
        self.pilot = self._run(self._fp64, **self._small)
        self.reference_name, self.reference, self.broken = "fp64", Marginals(), self.pilot.meta.get("failures", "")
        if not self.broken and (reference == "fp64" or not self._solve(required=reference == "exact")):
            result = self._run(self._fp64, seed=options["seed"] ^ _OTHER_SEED)
            self.reference, self.broken = marginals(result), result.meta.get("failures", "")

    def _run(self, kernel: Kernel, **changes: Any) -> Result:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the .* clock stood still", RxncWarning)  # the report says so
            return kernel.simulate(**self.options | changes, on_failure="keep")

    def _solve(self, required: bool) -> bool:
        params, initial, most = self.options["params"], self.options["initial"], MOST_STATES if required else _STATES
        try:
            solution = exact(self.network, self.pilot.time, params=params, initial=initial, max_states=most)
        except Unsolvable as error:
            if required:
                raise InputError(error.message, error.span, "use the reference fp64") from None
            return False
        self.reference_name = "the master equation"
        for n, name in marginals(self.pilot):
            values, p = solution.distribution(name, n)
            self.reference[n, name] = Marginal(values, p / p.sum(), math.inf)
        return True

    def pilot_states(self) -> NDArray[np.int64]:
        """States that fp64 visits, as (state, species)."""
        counts = self._run(self._fp64, **self._small, record=None).counts
        return counts.reshape(-1, counts.shape[2])

    def ends(self, all_times: Marginals) -> dict[str, Marginal]:
        return {name: m for (n, name), m in all_times.items() if n == len(self.pilot.time) - 1}

    def annotated(self, candidate: Candidate) -> Network:
        given = dict(candidate.overrides)
        return replace(
            self.network,
            reactions=tuple(
                replace(r, arithmetic=given.get(j, r.arithmetic)) for j, r in enumerate(self.network.reactions)
            ),
        )

    def kernel(self, candidate: Candidate) -> Kernel:
        return Kernel(self.annotated(candidate), candidate.precision, self.method)

    def outcome(self, candidate: Candidate) -> Outcome:
        if candidate not in self._outcomes:
            kernel, clock, limits = self.kernel(candidate), candidate.precision.clock, {"epsilon": candidate.epsilon}
            if clock != DOUBLE and not clock.stochastic and not self.options.get("max_firings"):
                limits["max_firings"] = _PATIENCE * int(self.pilot.firings.max()) + 10**5  # such a clock may crawl
            result = self._run(kernel, **self._small, **limits)
            outcome = self._judged(kernel, result)
            costly = result.firings.sum() > 3 * self.pilot.firings.sum()
            if not (self.broken or result.status.any() or (costly and outcome.report.verdict == "fail")):
                outcome = self._judged(kernel, self._run(kernel, **limits))
            self._outcomes[candidate] = outcome
        return self._outcomes[candidate]

    def _judged(self, kernel: Kernel, result: Result) -> Outcome:
        size, failed = len(result.status), np.flatnonzero(result.status)
        report = Report(
            kernel.precision, "fail", kernel.method, self.reference_name, size, self.options["seed"], self.tolerance,
            len(failed), float(result.stalls.sum() / max(1, result.firings.sum())),
        )  # fmt: skip
        if failed.size:
            status, _, _, _, culprit = result.meta["statuses"][0]
            return Outcome(report, {}, (status, culprit, result.meta["failures"]))
        own = marginals(result)
        if not self.broken:
            report.comparisons = compare_all(own, self.reference, result.time)
            report.verdict, report.trajectories_needed = judge(report.comparisons, self.tolerance, size)
        return Outcome(report, self.ends(own), None)

    def seconds(self, candidate: Candidate) -> float:
        """The best of three timings on one thread, of an ensemble of about 20 million firings."""
        kernel, size = self.kernel(candidate), self._timed_size
        timings = []
        for _ in range(3):
            began = time.perf_counter()
            self._run(kernel, **self._small | {"trajectories": size}, threads=1, epsilon=candidate.epsilon)
            timings.append(time.perf_counter() - began)
        return min(timings)

    @cached_property
    def _timed_size(self) -> int:
        return int(np.clip(2e7 / (self.pilot.firings.mean() + 1), 128, 50_000))
