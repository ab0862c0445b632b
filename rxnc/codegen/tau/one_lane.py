"""The records of the scalar stepper, which needs no compilation for its network."""

from __future__ import annotations

from rxnc.codegen.model import Model, Stepper
from rxnc.codegen.sparse import Tabulated
from rxnc.codegen.tau.boxed import Boxed
from rxnc.codegen.tau.flows import factors_of, filled_out, firings_in
from rxnc.ir.precision import DOUBLE
from rxnc.kernels.leap.state import Box, Leap, Rates
from rxnc.kernels.leap.stepper import step_leaping
from rxnc.kernels.records import Flags, Reals


def build(model: Model, draws_in_rows: bool) -> Stepper:
    """Unless it `draws_in_rows`, which is quicker for many reactions, it takes the variates of its twin in lanes."""
    network, tabulated, boxed = model.network, Tabulated(model), Boxed(model)
    arithmetics = [model.casts.arithmetic(reaction) for reaction in network.reactions]
    firings, spare = firings_in(model, model.lanes), filled_out(len(network.species)) - len(network.species)
    by_reaction, by_species = firings.drawn, firings.gained
    model.interpreter.reach = by_species
    leap = Leap(
        entry=step_leaping,
        job=model.job,
        tables=tabulated.tables,
        exact=tabulated.sparse,
        rates=Rates(
            rounded=by_reaction,
            start=by_reaction,
            later=by_reaction,
            top=by_reaction,
            scale=by_reaction,
            leaping=by_reaction,
            any_rounded=any(arithmetic != DOUBLE for arithmetic in arithmetics),
            to_nearest=Flags([not arithmetic.stochastic for arithmetic in arithmetics]),
            factors=factors_of(tabulated.tables),
            law_program=model.assembler.add(list(boxed.laws.values())),
        ),
        box=Box(
            order=Reals(boxed.orders + [0] * spare),
            followed=Flags(boxed.followed),
            leeway=by_species,
            room=by_species,
            saved=by_species,
            gain=by_species,
            gain_variance=by_species,
            loss=by_species,
            loss_variance=by_species,
            bounds_program=model.assembler.add(boxed.bounds),
            watch_program=model.assembler.add([boxed.watch]),
        ),
        firings=firings,
        cost=boxed.cost,
        first_run=boxed.first_run,
        any_attended=not all(reaction.is_plain for reaction in network.reactions),
        draws_in_rows=draws_in_rows,
        critical=Flags.per_lane(len(network.reactions)),
        mean=by_reaction,
        first_variate=by_reaction,
        second_variate=by_reaction,
    )
    return Stepper(leap, tabulated.audit(leaping=True), fires_many=True)
