"""`rxnc.validate`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Unpack

from rxnc.codegen.methods import Method, choose, is_stochastic
from rxnc.errors import InputError
from rxnc.ir import Network, Precision
from rxnc.ir.checks import require_network
from rxnc.ir.jumps import as_jumps
from rxnc.ir.settings import checked_positive
from rxnc.runtime.carrying import Carried, earlier_result, some_of
from rxnc.runtime.cluster import connected
from rxnc.runtime.kernel import AllOptions
from rxnc.runtime.requests import AllSettings, Request, observing
from rxnc.validation.diagnosis import diagnose
from rxnc.validation.reports import Validation
from rxnc.validation.trials import Candidate, Trials

if TYPE_CHECKING:
    from distributed import Client

DEFAULT_TRAJECTORIES, DEFAULT_POINTS = 50_000, 11


def validate(
    network: Network,
    precision: str | None = None,
    *,
    tolerance: float = 0.05,
    reference: str = "auto",
    method: str = "auto",
    threads: int | None = None,
    client: Client | str | None = None,
    progress: bool = False,
    **settings: Unpack[AllSettings],
) -> Validation:
    """Say whether a precision gives the distribution of fp64, to within `tolerance` of its deviation.

    `precision` may also be "all", or "auto" for the fastest that passes. `settings` are those of
    `Kernel.simulate`: t_end, trajectories, points, times, seed, params, initial, record, max_firings, epsilon,
    rtol, t_start, start.

    >>> validation = rxnc.validate(rxnc.load("dimer"), "fp32", t_end=5, seed=1)
    >>> validation.verdict
    'pass'
    """
    require_network(network)
    if reference not in ("auto", "exact", "fp64"):
        raise InputError(f"unknown reference '{reference}'", hint="the choices are auto, exact and fp64")
    request = Request(**settings)
    if not is_stochastic(network, method):
        raise InputError("the method ode has no distribution to validate", hint="choose a stochastic method")
    jumps = as_jumps(observing(network, request.recorded_names(network)))
    jumps.require_stoichiometry(request.params, request.initial)
    network, chosen = jumps.network, choose(jumps.network, method)
    if precision is None:
        annotated = network.precision != Precision() or any(r.arithmetic for r in network.reactions)
        precision = str(network.precision) if annotated or not chosen.exact else "all"
    precisions = chosen.modes if precision in ("all", "auto") else [Precision.parse(precision)]
    candidates = [Candidate(p, epsilon=request.epsilon) for p in precisions]
    options = _settled(network, request, chosen)
    with connected(client) as connection:
        options |= AllOptions(threads=threads, progress=progress, client=connection)
        trials = Trials(network, method, checked_positive("tolerance", tolerance), reference, options)
        outcomes = [trials.outcome(candidate) for candidate in candidates]
        if precision == "auto" and not trials.broken:
            _recommend(trials, candidates)
        for candidate, outcome in zip(candidates, outcomes, strict=True):
            explained = precision != "auto" or (trials.broken and candidate == candidates[0])
            if outcome.report.verdict == "fail" and explained:
                outcome.report.diagnosis = diagnose(trials, candidate)
    ends = {f"reference: {trials.reference_name}": trials.ends(trials.reference)}
    ends |= {outcome.report.precision: outcome.ends for outcome in outcomes}
    return Validation(Path(network.name).stem, [o.report for o in outcomes], precision == "auto", ends)


def _settled(network: Network, request: Request, method: Method) -> AllOptions:
    start = None if request.start is None else earlier_result(request.start)
    if start and len(start.status) > 1 and request.trajectories is None:
        request.trajectories = len(start.status)
    request.trajectories = request.whole(network, "trajectories") or DEFAULT_TRAJECTORIES
    if request.times is None:
        request.points = request.whole(network, "points") or DEFAULT_POINTS
    request.start = start and some_of(start, request.trajectories)
    plan = (Carried(network, request, method.fires).request() if start else request).plan(network, method)
    if request.arrays():
        raise InputError("validation takes one number for each name", hint="validate each set of values by itself")
    return AllOptions(
        trajectories=request.trajectories,
        params=request.params,
        initial={**(request.initial or {}), **(request.fields or {})},
        record=request.record,
        times=plan.times,
        seed=plan.seed,
        max_firings=plan.max_firings,
        rtol=plan.rtol,
        t_start=request.t_start,
        start=request.start,
    )


def _recommend(trials: Trials, candidates: list[Candidate]) -> None:
    """The first candidate is fp64."""
    reports = {c: trials.outcome(c).report for c in candidates}
    baseline = trials.seconds(candidates[0])
    for candidate, report in reports.items():
        if report.verdict != "fail" and not report.warnings:
            report.speedup = 1.0 if candidate == candidates[0] else baseline / trials.seconds(candidate)
    if passing := [report for report in reports.values() if report.verdict == "pass"]:
        max(passing, key=lambda report: report.speedup or 0).recommended = True
