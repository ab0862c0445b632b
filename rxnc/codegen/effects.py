"""The programs and tables of the reactions that have a delay or a computed product."""

from __future__ import annotations

from rxnc.analysis.graph import Graph
from rxnc.codegen.bytecode import Assembler
from rxnc.ir import Expr, Number, Reaction
from rxnc.ir.expr import total
from rxnc.kernels.effects import FIRST_NUMBER, Effects, take_effect
from rxnc.kernels.interpreter import Interpreter
from rxnc.kernels.job import Carry, Job
from rxnc.kernels.lanes import Changes
from rxnc.kernels.records import Indices
from rxnc.kernels.waiting import empty_queue


def computed_numbers(reaction: Reaction) -> dict[str, Expr]:
    """One for each species."""
    names = dict.fromkeys(name for name, _ in reaction.computed)
    return {name: total(amount for own, amount in reaction.computed if own == name) for name in names}


def net_change(graph: Graph, reaction: Reaction) -> dict[int, int]:
    """By species. One that only a computed number changes has 0."""
    change = {graph.species[name]: n for name, n in reaction.change().items()}
    for name, _ in reaction.computed:
        change.setdefault(graph.species[name], 0)
    return change


def effects_of(
    graph: Graph, assembler: Assembler, machine: Interpreter, changes: Changes, own_species: int, job: Job, carry: Carry
) -> Effects:
    reactions = graph.network.reactions if changes.attended.table.any() else ()
    programs, delay_rows, counts, places = [], [], [], []
    for reaction in reactions:
        numbers, delay = computed_numbers(reaction), graph.drawing(reaction.delay or Number(0))
        is_constant = not (numbers or delay.reads)
        programs.append(0 if is_constant else assembler.add([delay, *map(graph.drawing, numbers.values())]))
        delay_rows.append(assembler.row(delay) if is_constant else 0)
        counts.append(len(numbers))
        place = {graph.species[name]: n for n, name in enumerate(numbers)}
        places += [place.get(species, -1) for species in net_change(graph, reaction)]
    size, any_delayed = FIRST_NUMBER + max(counts, default=0), any(reaction.delay for reaction in reactions)
    return Effects(
        entry=take_effect if reactions else None,
        job=job,
        lanes=machine.lanes,
        changes=changes,
        interpreter=machine,
        waiting=empty_queue(job, carry, machine.lanes, size, any_delayed),
        own_species=own_species,
        program=Indices(programs),
        delay_row=Indices(delay_rows),
        numbers=Indices(counts),
        number=Indices(places),
    )
