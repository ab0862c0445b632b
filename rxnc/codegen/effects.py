"""The programs and tables of the reactions that have a delay or a computed product."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from rxnc.analysis.graph import Graph, Node
from rxnc.codegen.bytecode import Assembler
from rxnc.codegen.rows import starts
from rxnc.codegen.stocks import StockTables
from rxnc.ir import Expr, Number, Reaction
from rxnc.ir.expr import total
from rxnc.kernels.effects import FIRST_NUMBER, Effects, take_effect
from rxnc.kernels.interpreter import Interpreter
from rxnc.kernels.job import Carry, Job
from rxnc.kernels.lanes import Changes
from rxnc.kernels.records import Indices, Reals
from rxnc.kernels.waiting import empty_queue

Change = Mapping[int, int]  # by species


class _Change(NamedTuple):
    species: int
    amount: int
    number: int  # which of the reaction's computed numbers it adds, or -1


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


def waiting_change(effects: Effects, reaction: int) -> Change:
    """What a delayed reaction's arrival adds, but for any computed numbers."""
    own = slice(*effects.start.table[2 * reaction + 1 : 2 * reaction + 3])
    return dict(zip(effects.species.table[own].tolist(), effects.amount.table[own].astype(int).tolist(), strict=True))


def changes_at_once(net_changes: Sequence[Change], waiting: Mapping[int, Change]) -> list[Change]:
    """Those of each reaction, less what waits."""
    return [
        {species: amount for species, amount in change.items() if species not in waiting.get(j, ())}
        for j, change in enumerate(net_changes)
    ]


class EffectTables:
    def __init__(self, graph: Graph, assembler: Assembler, own_species: int, can_change: Callable[[Node], bool]):
        """The counts after its own species are of firings. `can_change` is whether an event can."""
        self._graph, self._assembler, self._own_species = graph, assembler, own_species
        self._can_change = can_change
        is_used = not all(reaction.is_plain for reaction in graph.network.reactions)
        self._reactions = graph.network.reactions if is_used else ()
        self._stocks = StockTables(graph, assembler, can_change)

    def record(self, machine: Interpreter, changes: Changes, job: Job, carry: Carry) -> Effects:
        graph, programs, ready, delays = self._graph, [], [], set()
        stages: list[list[_Change]] = []
        for reaction in self._reactions:
            numbers, delay = computed_numbers(reaction), graph.drawing(reaction.delay or Number(0))
            if reaction.delay:
                delays.add(delay)
            outputs = [delay, *map(graph.drawing, numbers.values())]
            programs.append(0 if reaction.is_plain else self._assembler.add(outputs))
            are_ready = all(map(self._stocks.is_ready, outputs))
            ready.append([self._stocks.row_and_stock(output) if are_ready else (-1, -1) for output in outputs])
            stages += self._stages(reaction, [graph.species[name] for name in numbers])
        counts = [len(values) - 1 for values in ready]
        are_fixed = not any(delay.reads for delay in delays)
        has_one_delay = are_fixed and len(delays) == 1 and not any(map(self._can_change, delays))
        size = FIRST_NUMBER + max(counts, default=0)
        return Effects(
            entry=take_effect if self._reactions else None,
            job=job,
            lanes=machine.lanes,
            changes=changes,
            interpreter=machine,
            waiting=empty_queue(job, carry, machine.lanes, size, bool(delays), are_fixed, has_one_delay),
            stocks=self._stocks.record(machine, job),
            program=Indices(programs),
            first_value=starts(ready),
            row=Indices([row for values in ready for row, _ in values]),
            stock=Indices([stock for values in ready for _, stock in values]),
            numbers=Indices(counts),
            start=starts(stages),
            species=Indices([change.species for stage in stages for change in stage]),
            amount=Reals([change.amount for stage in stages for change in stage]),
            number=Indices([change.number for stage in stages for change in stage]),
        )

    def _stages(self, reaction: Reaction, computed: list[int]) -> tuple[list[_Change], list[_Change]]:
        """The changes that it may make at once, and those that may wait."""
        at_once, waiting = [], []
        for species, amount in net_change(self._graph, reaction).items():
            change = _Change(species, amount, computed.index(species) if species in computed else -1)
            waits = amount > 0 and species < self._own_species
            if species in computed or not waits:
                at_once.append(change)
            if species in computed or waits:
                waiting.append(change)
        return at_once, waiting
