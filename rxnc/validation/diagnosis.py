"""Names the cause of a failure, and tries ever larger annotations until one cures it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rxnc.codegen.methods import Method, choose
from rxnc.ir import Arithmetic, Network, Precision
from rxnc.ir.precision import DOUBLE, MODES, SINGLE
from rxnc.language.printing import show_reaction
from rxnc.runtime.plan import Plan
from rxnc.runtime.requests import Request
from rxnc.validation.evidence import Finding, findings
from rxnc.validation.reports import Diagnosis, Report, symptom
from rxnc.validation.trials import Candidate, Trials

_MOST_TRIALS, _STATES = 10, 512
_UNCLEAR = "no clear cause"


def diagnose(trials: Trials, candidate: Candidate) -> Diagnosis:
    report, diagnosis = trials.outcome(candidate).report, _diagnosed(trials, candidate)
    if report.worst:
        diagnosis.symptom = symptom(report.worst)
    if diagnosis.cause == _UNCLEAR and report.warnings:
        diagnosis.cause, diagnosis.where = "audit warning", "the reaction that it names"
        diagnosis.evidence = report.warnings[0].splitlines()[0]
    return diagnosis


def _diagnosed(trials: Trials, candidate: Candidate) -> Diagnosis:
    if trials.broken:
        return Diagnosis("failed trajectories", "the model itself, even with fp64", trials.broken)
    outcome, network = trials.outcome(candidate), trials.network
    method = choose(network, trials.method)
    found = [] if network.grid else _findings(trials, candidate, method)
    attempts: dict[Candidate, Finding | None] = {}
    for cure, finding in _attempts(network, candidate, found, method.leaps):
        attempts.setdefault(cure, finding)
    ordered = [cure for cure in attempts if cure != candidate]
    for cure in ordered[: _MOST_TRIALS - 2] + ordered[_MOST_TRIALS - 2 :][-2:]:
        report = trials.outcome(cure).report
        if _cured(report):
            return _described(network, attempts[cure], _annotation(trials, candidate, cure), report.verdict)
    if outcome.failure:
        return Diagnosis("failed trajectories", "some trajectories", outcome.failure[2])
    return _described(network, next(iter(found), None), "", "")


def _findings(trials: Trials, candidate: Candidate, method: Method) -> list[Finding]:
    network, counts = trials.network, trials.pilot_states()
    request = Request(1, params=trials.options.get("params"), initial=trials.options.get("initial"))
    affordable = max(8, min(_STATES, 10**6 // max(1, len(network.reactions))))
    states = counts[np.random.default_rng(0).permutation(len(counts))[:affordable]]
    return findings(network, candidate.precision, trials.outcome(candidate), request.plan(network, method), states)


def _cured(report: Report) -> bool:
    """In a sample too small to pass, it is enough that the error is gone."""
    if report.warnings or any(c.is_suspect for c in report.comparisons):
        return False
    judged = [c for c in report.comparisons if not c.set_aside]
    unexplained = max((c.error - 3 * c.noise_floor / (c.deviation or 1) for c in judged), default=0)
    return report.verdict == "pass" or (report.verdict == "inconclusive" and unexplained < report.tolerance / 5)


def _wider(arithmetic: Arithmetic, cause: str, role: str) -> list[Arithmetic]:
    """From the smallest change to the largest."""
    helps = arithmetic.emulated and not arithmetic.stochastic and cause not in ("overflow", "underflow", "cancellation")
    full = SINGLE if arithmetic.emulated and role != "clock" else DOUBLE
    return [Arithmetic(arithmetic.format, stochastic=True), full] if helps else [full]


def _changed(candidate: Candidate, finding: Finding, arithmetic: Arithmetic) -> Candidate:
    if finding.reaction is not None:
        return replace(candidate, overrides=tuple((dict(candidate.overrides) | {finding.reaction: arithmetic}).items()))
    return replace(candidate, precision=candidate.precision.with_role(finding.role, arithmetic))


def _attempts(
    network: Network, failed: Candidate, found: list[Finding], leaping: bool
) -> Iterator[tuple[Candidate, Finding | None]]:
    precision, first = failed.precision, next(iter(found), None)
    step = "step" if network.grid else "leap"
    leaps = Finding(
        f"too long a {step}", f"{step}s", None, f"a shorter {step} brings the error within the tolerance", 0
    )
    factors = (3, 10, 30, 100) if network.grid else (3, 10)  # the error of splitting falls only as epsilon does
    for factor in factors if leaping and not (first and first.weight > 0.05) else ():
        yield replace(failed, epsilon=float(f"{(failed.epsilon or Plan.epsilon) / factor:.2g}")), leaps
    grave = [f for f in found if first and f.weight >= first.weight / 10][:3]
    together = failed
    for finding in grave:
        own = finding.reaction is not None and network.reactions[finding.reaction].arithmetic
        steps = _wider(own or getattr(precision, finding.role), finding.cause, finding.role)
        steps = steps[-1:] if precision.published and finding.role == "propensity" else steps
        for arithmetic in steps:
            yield _changed(failed, finding, arithmetic), finding
        together = _changed(together, finding, steps[-1])
    yield together, first
    if first and first.role == "propensity" and precision.propensity.emulated:
        stochastic = Arithmetic(precision.propensity.format, stochastic=True)
        yield replace(failed, precision=replace(precision, propensity=stochastic, published=False)), first
    annotated = [j for j, reaction in enumerate(network.reactions) if reaction.arithmetic]
    if precision.propensity.emulated:
        yield replace(failed, precision=MODES[f"mixed-{precision.propensity.format.name}-sr"]), first
    for whole in (Precision(SINGLE, SINGLE), Precision()):
        yield replace(failed, precision=whole, overrides=tuple((j, whole.propensity) for j in annotated)), first


def _annotation(trials: Trials, failed: Candidate, cure: Candidate) -> str:
    reactions = trials.annotated(cure).reactions
    lines = [f"precision {cure.precision}"] if cure.precision != failed.precision else []
    lines += [show_reaction(reactions[j]) for j, _ in cure.overrides]
    if cure.epsilon != failed.epsilon:
        lines.append(f"--epsilon {cure.epsilon}")
    return "  and  ".join(lines)


def _described(network: Network, finding: Finding | None, remedy: str, verdict: str) -> Diagnosis:
    if finding is None:
        return Diagnosis(_UNCLEAR, "no one role or reaction", "no measurement singles out a cause", remedy, verdict)
    where = f"the {finding.role}"
    if finding.reaction is not None:
        reaction = network.reactions[finding.reaction]
        where += f" of '{show_reaction(reaction)}'"
        if reaction.span:
            where += f" ({reaction.span.file}:{reaction.span.line})"
    return Diagnosis(finding.cause, where, finding.evidence, remedy, verdict)
