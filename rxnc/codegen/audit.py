"""The program and tables with which a run below fp64 is audited."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from rxnc.analysis.graph import NOISE, TIME, cone
from rxnc.codegen.model import Model, Program, Scope
from rxnc.ir.precision import DOUBLE

_DRAWS = 8
# Operations that pass on a relative error with little change. Any other can make a small one large.
_GENTLE = frozenset(
    {"add", "mul", "div", "square", "sqrt", "min", "max", "round", "single", "double", "guard", "poison"}
)


def add_audit(model: Model, program: Program, suspects: Iterable[int], leaves: Mapping[int, int]) -> None:
    """`suspects` are the reactions that rounding could distort. `leaves` says where a tree holds their values."""
    reactions, precision, casts = model.network.reactions, model.precision, model.casts
    if precision.sum == DOUBLE and all(casts.arithmetic(reaction) == DOUBLE for reaction in reactions):
        suspects = ()
    driven = _driven(model) if precision.clock.stochastic else frozenset()
    audited = tuple(sorted(driven.union(suspects)))
    if not (audited or (reactions and precision.clock.stochastic)):
        return
    exact = [model.graph.propensity(reactions[j]) for j in audited]
    # Thinning carries the error of a bound's cast over to the rate.
    rounded = [
        casts.bound(node, reactions[j]) if node.reads & TIME else casts.propensity(reactions[j])
        for j, node in zip(audited, exact, strict=True)
    ]
    delicate = [
        node
        for node in cone(rounded, lambda n: not n.reads or bool(n.reads & TIME))
        if node.args and node.reads and not node.reads & TIME and node.op not in _GENTLE
    ]
    draws = _DRAWS if any(node.reads & NOISE for node in delicate) else 0
    program.audit = Scope(audited, driven, bool(delicate), draws)
    program.units["audit"] = "audit"
    program.fields |= {
        "audited_reactions": len(audited),
        "audit_program": model.assembler.add([*exact, *rounded]),
        "audit_draws": draws,
        "audit_reaction": audited,
        "audit_leaf": [leaves.get(j, -1) for j in audited],
    }


def _driven(model: Model) -> frozenset[int]:
    rates = (model.graph.expression(reaction.rate) for reaction in model.network.reactions)
    return frozenset(j for j, rate in enumerate(rates) if rate.reads & TIME or model.events.can_change(rate))
