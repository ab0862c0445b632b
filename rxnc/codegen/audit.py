"""The program and tables with which a run below fp64 is audited."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from rxnc.analysis.graph import NOISE, TIME, Node, cone
from rxnc.codegen.model import Model, Program
from rxnc.ir.precision import DOUBLE

_DRAWS = 8
# Operations that pass on a relative error with little change. Any other can make a small one large.
_GENTLE = frozenset(
    {"add", "mul", "div", "square", "sqrt", "min", "max", "round", "single", "double", "guard", "poison"}
)


def _is_delicate(propensities: Sequence[Node]) -> bool:
    """Whether one stochastic rounding may change any of them by much."""
    noisy = (node for node in cone(propensities, lambda n: not n.reads & NOISE) if node.reads & NOISE)
    return any(node.op not in _GENTLE for node in noisy)


def add_audit(model: Model, program: Program, suspects: Sequence[int], leaves: Mapping[int, int]) -> None:
    """`suspects` are the reactions that rounding could distort. `leaves` says where a tree holds their values."""
    reactions, precision, casts = model.network.reactions, model.precision, model.casts
    if precision.sum == DOUBLE and all(casts.arithmetic(reaction) == DOUBLE for reaction in reactions):
        suspects = ()
    if not (suspects or (reactions and precision.clock.stochastic)):
        return
    exact = [model.graph.propensity(reactions[j]) for j in suspects]
    # Thinning carries the error of a bound's cast over to the rate.
    rounded = [
        casts.bound(node, reactions[j]) if node.reads & TIME else casts.propensity(reactions[j])
        for j, node in zip(suspects, exact, strict=True)
    ]
    program.audited = tuple(suspects)
    program.units["audit"] = "audit"
    program.fields |= {
        "audited_reactions": len(suspects),
        "audit_program": model.assembler.add([*exact, *rounded]),
        "audit_draws": _DRAWS if _is_delicate(rounded) else 0,
        "audit_leaf": [leaves.get(j, -1) for j in suspects],
    }
