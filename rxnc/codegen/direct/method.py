"""Fills the skeleton for one network, and builds the records around it."""

from __future__ import annotations

from rxnc.codegen.audit import plan_audit
from rxnc.codegen.casts import rounding
from rxnc.codegen.direct import bursts, core, delays
from rxnc.codegen.direct.core import Step
from rxnc.codegen.direct.firing import Firing, Tabled, Unrolled, fires_by_table
from rxnc.codegen.direct.names import code_digest
from rxnc.codegen.direct.selection import Selection, selection_for
from rxnc.codegen.direct.skeleton import Slots
from rxnc.codegen.direct.thinning import Thinning
from rxnc.codegen.model import Model, Scope, Stepper
from rxnc.ir import Arithmetic
from rxnc.kernels.direct import remembered
from rxnc.kernels.direct.audit import DirectAuditor, Shares, apply_shares, audit_direct
from rxnc.kernels.direct.selection import Selector, decide
from rxnc.kernels.direct.state import Direct
from rxnc.kernels.direct.variates import NO_LEAD, Ahead, with_room
from rxnc.kernels.history import History
from rxnc.kernels.records import Generated, Longs, Reals

_MOST_NOTED = 32  # species; with more, a step is long beside a pause


def build(model: Model, between_leaps: bool = False) -> Stepper:
    step = Step(model, between_leaps)
    selection = selection_for(step)
    tabled, takes_effects = fires_by_table(step), not (between_leaps or step.overdraws)
    products = bursts.ready_products(step) if takes_effects and not tabled else []
    delayed = delays.ready_delays(step, {product.stock for product in products}) if takes_effects else []
    firing = (Tabled if tabled else Unrolled)(step, {delay.reaction: delay.gains for delay in delayed})
    thinning = Thinning(step, selection) if step.timed else None
    history = _history(step, firing)
    code = _generated(step, _filled(step, selection, firing, thinning, history, products, delayed))
    kept = Reals.per_lane(len(thinning.kept) if thinning else 0)
    ahead = Ahead() if step.lead == NO_LEAD or step.narrow else with_room()
    stocks, waiting = model.effects.stocks, model.effects.waiting
    direct = Direct(
        entry=code, lanes=model.lanes, stocks=stocks, waiting=waiting, history=history, ahead=ahead, kept=kept
    )
    direct.remembered = Longs.scratch(remembered.ROOM if step.printer.has_remembered else 0)
    direct = firing.record(direct)
    return Stepper(
        direct,
        _audit(model, direct, coarse=step.narrow and not selection.exact),
        width=_width(model, tabled),
        narrowest=1 if tabled else 2,  # a scalar's comparisons would go through the flags, which takes longer
        count_limit=step.count_limit,
        history=history,
        decide=_selector(model, direct, thinning if selection.exact else None),
    )


def _history(step: Step, firing: Firing) -> History:
    """There is none between leaps, which end at samples, nor where a firing may come before a sample at its time."""
    species = len(step.printer.counts)
    if step.between_leaps or step.precision.published or isinstance(firing, Tabled) or species > _MOST_NOTED:
        return History()
    return History(species=species, is_whole=step.whole_counts)


def _filled(
    step: Step,
    selection: Selection,
    firing: Firing,
    thinning: Thinning | None,
    history: History,
    products: list[bursts.Product],
    delayed: list[delays.Delay],
) -> Slots:
    slots = Slots(str(step.precision), step.compared_bits)
    core.counts(step, slots)
    if history.species:
        core.noting(slots)
    if thinning and not selection.is_fine:
        slots.draw.append(selection.third_draw)
    selection.draw(slots)
    core.rounding_words(step, slots)
    if thinning:
        thinning.renew(slots)
    core.propensities(step, slots, firing.arranged, thinning.kept if thinning else None)
    core.wait(step, slots, selection.exponential())
    if step.has_rounded_clock:
        core.rounded_clock(step, slots)
    else:
        core.fp64_clock(step, slots, selection.exact)
    selection.select(slots)
    firing.fire(slots)
    selection.confirm(slots, firing.chosen_sum)
    if thinning:
        thinning.thin(slots)
    if step.model.events.watches:
        core.watching(step, slots)
    if products:
        bursts.bursting(step, slots, products)
    core.attending(step, slots, {each.reaction for each in products} | {each.reaction for each in delayed})
    if delayed:
        delays.delaying(step, slots, selection, firing, delayed, {product.species for product in products})
    slots.load += step.printer.loads
    return slots


def _generated(step: Step, slots: Slots) -> Generated:
    digest = code_digest(slots.source(digest=""))
    return Generated(slots.source(digest), digest, has_many_masks=bool(step.timed or slots.serving))


def _width(model: Model, tabled: bool) -> int:
    """Two registers side by side, so that one works while the other waits, until spills cost more than that."""
    reactions = len(model.network.reactions)
    interleaved = reactions <= 64 or (tabled and (model.vector_bits < 512 or reactions <= 128))
    return (2 if interleaved else 1) * model.vector_bits // max(32, model.precision.sum.format.bits)


def _selector(model: Model, direct: Direct, thinning: Thinning | None) -> Selector:
    reactions = model.network.reactions
    selector = Selector(
        entry=decide,
        direct=direct,
        interpreter=model.interpreter,
        reactions=len(reactions),
        program=model.assembler.add([model.casts.at_an_instant(reaction) for reaction in reactions]),
    )
    return thinning.deciding(selector) if thinning else selector


def _audit(model: Model, direct: Direct, coarse: bool) -> tuple[DirectAuditor, Scope] | None:
    planned = plan_audit(model, range(len(model.network.reactions)))
    if planned is None:
        return None
    audit, scope = planned
    sums = model.rounding(model.precision.sum)
    shares = Shares(
        entry=apply_shares if coarse else None,
        audit=audit,
        sums=sums,
        variate=rounding(Arithmetic(model.precision.sum.format), sums.ranged),
        published=model.precision.published,
    )
    return DirectAuditor(entry=audit_direct, audit=audit, direct=direct, shares=shares), scope
