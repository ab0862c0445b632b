"""Tau-leaping: the sparse method's tables, and what Cao, Gillespie and Petzold's step size needs."""

from __future__ import annotations

from rxnc.analysis.graph import COUNTS, TIME
from rxnc.analysis.intervals import Intervals
from rxnc.codegen.model import Model, Program
from rxnc.codegen.tables import is_slot, species_read, tabulate

_UNKNOWN_ORDER = 4  # assumed of a law that is not mass action; a Hill function is seldom steeper


def generate(model: Model, vector_bits: int) -> Program:
    network, g = model.network, model.graph
    orders, taken = [0] * len(network.species), [1] * len(network.species)
    for reaction in network.reactions:
        order = sum(n for _, n in reaction.reactants)
        for name, n in reaction.reactants:
            i = g.species[name]
            orders[i], taken[i] = max(orders[i], order), max(taken[i], n)
        for i in () if is_slot(model, reaction) else species_read(g.expression(reaction.rate)):
            orders[i] = max(orders[i], order, _UNKNOWN_ORDER)
    program = tabulate(model)
    program.fields |= {"highest_order": orders, "most_taken": taken}
    program.fields["leap_watch"] = model.assembler.add([model.watching(Intervals(g, TIME | COUNTS))])
    program.rows |= dict.fromkeys(("rate", "midway_rate", "critical"), len(network.reactions))
    program.rows |= dict.fromkeys(("drift", "spread", "loss", "saved", "reach"), len(network.species))
    program.units |= {"step": "leap", "exact_step": "sparse"}
    return program
