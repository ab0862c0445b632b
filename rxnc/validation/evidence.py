"""Measures what a precision does to the propensities, the sums and the clock, in states that fp64 visits."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from rxnc.codegen.methods import METHODS
from rxnc.codegen.model import Model
from rxnc.compiler import Compiled
from rxnc.ir import Arithmetic, Expr, Name, Network, Op, Precision, Time
from rxnc.ir.evaluate import evaluate
from rxnc.ir.expr import walk
from rxnc.ir.jumps import Jumps
from rxnc.ir.precision import DOUBLE, FP16, SINGLE
from rxnc.ir.tables import Table
from rxnc.kernels.interpreter import OBSERVE
from rxnc.language.printing import show_expr, show_reaction
from rxnc.runtime.engine import Engine
from rxnc.runtime.plan import Plan
from rxnc.status import Status
from rxnc.validation.trials import Outcome

Matrix = NDArray[np.float64]  # (state, reaction)
_SUSPECTS = 4


@dataclass(frozen=True)
class Finding:
    cause: str
    role: str
    reaction: int | None
    evidence: str
    weight: float  # roughly, the share by which it distorts a rate


def findings(
    network: Network, precision: Precision, outcome: Outcome, plan: Plan, states: NDArray[np.int64]
) -> list[Finding]:
    """The gravest first."""
    exact, rounded = _propensities(network, precision, plan, states)
    with np.errstate(all="ignore"):
        found = [*_failures(outcome, rounded), *_clock(precision, outcome), *_sums(network, precision, exact)]
        found += _reactions(network, precision, plan, exact, rounded)
    return sorted(found, key=lambda finding: -finding.weight)


def _propensities(
    network: Network, precision: Precision, plan: Plan, states: NDArray[np.int64]
) -> tuple[Matrix, Matrix]:
    """In fp64, and as the kernel's own casts give them when rounding to nearest."""
    reactions = tuple(
        replace(r, arithmetic=Arithmetic((r.arithmetic or precision.propensity).format)) for r in network.reactions
    )
    twin = replace(network, reactions=reactions, events=(), derivatives=())
    model = Model(replace(twin, reactions=()), Precision(published=precision.published), vector_bits=0)
    outputs = [*map(model.graph.propensity, reactions), *map(model.casts.propensity, reactions)]
    model.assembler.programs[OBSERVE] = outputs
    method = METHODS["sparse"]
    engine = Engine(Compiled(twin, precision, method, Jumps(twin), model.program(method.stepper)))
    probe = replace(
        plan, drawn=(), times=np.zeros(1), initial=states, species=(), observables=tuple(range(len(outputs)))
    )
    exact, rounded = np.split(engine.run(probe, None, 0, len(states))[0].observables[:, 0], 2, axis=1)
    return np.nan_to_num(exact, posinf=0), rounded


def _failures(outcome: Outcome, rounded: Matrix) -> list[Finding]:
    if outcome.failure is None:
        return []
    status, culprit, _ = outcome.failure
    ended = f"{outcome.report.failed:,} of {outcome.report.trajectories:,} trajectories ended with"
    if status in (Status.INFINITE_PROPENSITY, Status.NAN_PROPENSITY):
        guilty = [int(j) for j in np.flatnonzero(~np.isfinite(rounded).all(0))[:_SUSPECTS]]
        what = f"{ended} a propensity or a sum beyond the format's range"
        return [Finding("overflow", "propensity", j, what, 9) for j in guilty] or [
            Finding("overflow", "propensity", culprit if culprit >= 0 else None, what, 9),
            Finding("overflow", "sum", None, what, 8),
        ]
    if status == Status.NEGATIVE_PROPENSITY:
        return [Finding("cancellation", "propensity", culprit, f"{ended} a difference that rounding made negative", 9)]
    if status == Status.COUNT_OVERFLOW:
        return [Finding("overflow", "sum", None, f"{ended} a count beyond 32 bits", 9)]
    if status == Status.CLOCK_OVERFLOW:
        return [
            Finding("overflow", role, None, f"{ended} a time beyond the format's range", 9) for role in ("clock", "sum")
        ]
    return []


def _clock(precision: Precision, outcome: Outcome) -> list[Finding]:
    clock, share = precision.clock, outcome.report.stalled_share
    if clock == DOUBLE:
        return []
    if clock.stochastic:
        evidence = (
            f"the {clock} clock is unbiased, but moves in coarse jumps: it stood still in {share:.1%} of the firings"
        )
        return [Finding("noisy clock", "clock", None, evidence, share / 10)]
    evidence = f"the {clock} clock stood still in {share:.1%} of the firings"
    if outcome.failure:
        evidence += f", and {outcome.report.failed:,} trajectories never reached the end"
    return [Finding("stalled clock", "clock", None, evidence, share)]


def _sums(network: Network, precision: Precision, exact: Matrix) -> list[Finding]:
    role = precision.sum
    selects_exactly = role == DOUBLE or (role == SINGLE and not precision.published)
    if selects_exactly or not exact.any():
        return []
    running, kept = np.zeros(len(exact)), np.zeros(exact.shape[1])
    for j, column in enumerate(exact.T):
        before, running = running, role.format.nearest(running + column)
        kept[j] = (running - before).sum()
    lost = np.nan_to_num(abs(kept / exact.sum(0) - 1))
    j, total = int(lost.argmax()), exact.sum()
    evidence = (
        f"'{show_reaction(network.reactions[j])}' is {exact[:, j].sum() / total:.2g} of the total, "
        f"and adding it in {role.format.name} changes it by {lost[j]:.1%}"
    )
    return [Finding("swamped sum", "sum", None, evidence, lost[j] * (0.01 if role.stochastic else 1))]


def _reactions(network: Network, precision: Precision, plan: Plan, exact: Matrix, rounded: Matrix) -> list[Finding]:
    bias = np.nan_to_num(rounded.sum(0) / exact.sum(0) - 1, posinf=0)
    vanished = np.nan_to_num(np.where(abs(rounded - exact) > exact / 16, exact, 0).sum(0) / exact.sum(0))
    values = {p.name: value for p, value in zip(network.parameters, plan.parameters[0], strict=True)}
    found = []
    for j in map(int, np.argsort(-np.maximum(abs(bias), vanished))[:_SUSPECTS]):
        reaction = network.reactions[j]
        own = reaction.arithmetic or precision.propensity
        keeps_fp16_range = own.format == FP16 and precision.published
        if vanished[j] > 0.1 and not keeps_fp16_range and exact[:, j].max() > SINGLE.format.smallest_normal:
            evidence = f"{own.format.name} loses the digits that it rests on, and its mean moves by {bias[j]:+.1%}"
            found.append(Finding("cancellation", "propensity", j, evidence, vanished[j]))
        elif vanished[j] > 0.1:
            evidence = f"values too small for {own.format.name} move its mean propensity by {bias[j]:+.1%}"
            found.append(Finding("underflow", "propensity", j, evidence, vanished[j]))
        elif own != DOUBLE and bias[j] and (precision.published or not own.stochastic):
            evidence = f"rounding to nearest in {own.format.name} moves its mean propensity by {bias[j]:+.2%}"
            evidence += _worst_constant(reaction.rate, values, own, precision.published)
            found.append(Finding("rounded constant", "propensity", j, evidence, abs(bias[j])))
    return found


def _worst_constant(rate: Expr, values: dict[str, float], own: Arithmetic, published: bool) -> str:
    """Which of the rate's constants moves the most when it is cast."""
    sizes = {show_expr(c): float(evaluate(c, values)) for c in _constants(rate, values, published)}
    casts = {text: float(own.format.nearest(x)) for text, x in sizes.items() if x}
    worst = max(casts, key=lambda text: abs(casts[text] / sizes[text] - 1), default=None)
    if worst is None or casts[worst] == sizes[worst]:
        return ""
    return f"; {worst} is {sizes[worst]:.6g}, and becomes {casts[worst]:.6g}"


def _constants(expr: Expr, values: dict[str, float], published: bool) -> list[Expr]:
    """The parts of a rate, as it is written, that are cast whole."""
    steady = not any(isinstance(x, Time) or (isinstance(x, Name) and x.name not in values) for x in walk(expr))
    if isinstance(expr, Table):
        return []
    if not isinstance(expr, Op) or (steady and not published):
        return [expr] if steady else []
    if expr.op == "mul" and not published:
        leading = tuple(takewhile(lambda arg: _constants(arg, values, published) == [arg], expr.args))
        if len(leading) > 1:
            return [Op("mul", leading)]
    return [constant for arg in expr.args for constant in _constants(arg, values, published)]
