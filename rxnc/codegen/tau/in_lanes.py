"""The records and the source of the stepper that has a trajectory in each vector lane."""

from __future__ import annotations

from rxnc.analysis.graph import NOISE, Node
from rxnc.codegen.direct import method as direct
from rxnc.codegen.direct.core import on_clock
from rxnc.codegen.direct.names import code_digest
from rxnc.codegen.direct.printer import Output, Printer
from rxnc.codegen.model import Model, Scope, Stepper
from rxnc.codegen.tau.boxed import Boxed
from rxnc.codegen.tau.flows import firings_in
from rxnc.ir.precision import DOUBLE
from rxnc.kernels.direct.audit import DirectAuditor
from rxnc.kernels.direct.state import Direct
from rxnc.kernels.lanes import Lanes
from rxnc.kernels.leap.audit import CrowdAuditor, audit_crowd
from rxnc.kernels.leap.crowd import Crowd, Doubts, Leaps, settle_doubts, step_crowd
from rxnc.kernels.records import Flags, Generated, Reals


def build(model: Model) -> Stepper:
    exact, boxed = direct.build(model, between_leaps=True), Boxed(model)
    assert isinstance(exact.unit, Direct)
    by_reaction, by_species = Reals.per_lane(len(model.network.reactions)), Reals.per_lane(len(model.network.species))
    rounded = [model.casts.at_an_instant(reaction) for reaction in model.network.reactions]
    source = _source(model, boxed, rounded)
    leaps = Leaps(
        entry=Generated(source, code_digest(source), has_many_masks=True),
        job=model.job,
        lanes=model.lanes,
        doubts=Doubts(entry=settle_doubts, mean=by_reaction, normal=by_reaction, count=by_reaction),
        cost=boxed.cost,
        overshot=by_reaction,
        may_gain=by_species,
        may_lose=by_species,
    )
    crowd = Crowd(
        entry=step_crowd,
        lanes=model.lanes,
        leaps=leaps,
        exact=exact.unit,
        firings=firings_in(model, Lanes(counts=by_species, levels=Reals())),
        aside=Lanes(counts=by_species, levels=Reals()),
        clock=model.rounding(model.precision.clock),
        first_run=boxed.first_run,
    )
    audit = _audit(exact, leaps, rounded)
    return Stepper(crowd, audit, width=max(4, model.vector_bits // 64), fires_many=True, decide=exact.decide)


def _audit(exact: Stepper, leaps: Leaps, rounded: list[Node]) -> tuple[CrowdAuditor, Scope] | None:
    if exact.audit is None:
        return None
    of_steps, scope = exact.audit
    assert isinstance(of_steps, DirectAuditor)
    auditor = CrowdAuditor(
        entry=audit_crowd,
        audit=of_steps.audit,
        direct=of_steps.direct,
        shares=of_steps.shares,
        leaps=leaps,
        stochastic=Flags([bool(rounded[j].reads & NOISE) for j in scope.reactions]),
    )
    return auditor, scope


def _source(model: Model, boxed: Boxed, rounded: list[Node]) -> str:
    """The functions and the `Shape` that `kernels.leap.together` takes."""
    g, reactions, precision = model.graph, model.network.reactions, model.precision
    any_rounded = {precision.sum, *map(model.casts.arithmetic, reactions)} != {DOUBLE}
    formulas = {
        "rates": [boxed.laws.get(j) or g.propensity(reaction) for j, reaction in enumerate(reactions)],
        "rounded": [g("double", node) for node in rounded] if any_rounded else [],
        "bounds": boxed.bounds,
        "stirs": [model.watch],
        "surprises": [boxed.watch],
    }
    shape = {
        "changes": model.net_changes,
        "order": boxed.orders,
        "followed": boxed.followed,
        "laws": list(boxed.laws),
        "to_nearest": [j for j, node in enumerate(rounded) if any_rounded and not node.reads & NOISE],
        "watches": model.events.watches,
        "clock": None if precision.clock.stochastic else f"lambda arrival: {_clock(model)}",
        "coarse_clock": precision.clock != DOUBLE,
        **{name: name for name in formulas},
    }
    lines = [line for name, nodes in formulas.items() for line in _function(model, name, nodes)]
    arguments = ", ".join(f"{name}={value}" for name, value in shape.items())
    return "\n".join([*lines, "def step(leaps, budget, _):", f"    return leap_together(leaps, Shape({arguments}))"])


def _clock(model: Model) -> str:
    return "arrival" if model.precision.clock == DOUBLE else on_clock(model)


def _function(model: Model, name: str, nodes: list[Node]) -> list[str]:
    """A stochastic rounding gets no random bits, since a leap asks only whether it overflows."""
    printer, outputs = Printer(model, False), [Output(f"value_{n}", node) for n, node in enumerate(nodes)]
    lines = printer.lines(outputs)
    body = [
        f"[{', '.join(printer.counts)}] = counts",
        "word = whole(filled(time, 0))",
        *printer.loads,
        *lines,
        f"return [{', '.join(output.variable for output in outputs)}]",
    ]
    return [f"def {name}(lanes, counts, reach, time, until):", *(f"    {line}" for line in body)]
