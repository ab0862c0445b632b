"""The program and tables with which a run below fp64 is audited."""

from __future__ import annotations

from collections.abc import Iterable

from rxnc.analysis.graph import NOISE, TIME, cone
from rxnc.codegen.model import Model, Scope
from rxnc.ir.operations import OPERATIONS
from rxnc.ir.precision import DOUBLE
from rxnc.kernels.audit import Audit
from rxnc.kernels.records import Flags

_DRAWS = 8


def plan_audit(model: Model, suspects: Iterable[int]) -> tuple[Audit, Scope] | None:
    """`suspects` are the reactions that rounding could distort. None if there is nothing to read."""
    reactions, precision, casts = model.network.reactions, model.precision, model.casts
    if precision.sum == DOUBLE and all(casts.arithmetic(reaction) == DOUBLE for reaction in reactions):
        suspects = ()
    driven = _driven(model) if precision.clock.stochastic else frozenset()
    audited = tuple(sorted(driven.union(suspects)))
    if not (audited or (reactions and precision.clock.stochastic)):
        return None
    exact = [model.graph.propensity(reactions[j]) for j in audited]
    rounded = [casts.at_an_instant(reactions[j]) for j in audited]
    delicate = [
        node
        for node in cone(rounded, lambda n: not n.reads or bool(n.reads & TIME))
        if node.args and node.reads and not node.reads & TIME and not OPERATIONS[node.op].gentle
    ]
    draws = _DRAWS if any(node.reads & NOISE for node in delicate) else 0
    audit = Audit(
        job=model.audit_job,
        lanes=model.lanes,
        interpreter=model.interpreter,
        clock=model.rounding(precision.clock),
        size=len(audited),
        program=model.assembler.add([*exact, *rounded]),
        draws=draws,
        unrounded=Flags.scratch(len(audited)),
    )
    return audit, Scope(audited, driven, bool(delicate), draws)


def _driven(model: Model) -> frozenset[int]:
    rates = (model.graph.expression(reaction.rate) for reaction in model.network.reactions)
    return frozenset(j for j, rate in enumerate(rates) if rate.reads & TIME or model.events.can_change(rate))
