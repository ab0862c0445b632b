"""What every method needs of a network: its graph, its programs, and the tables that the driver reads."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rxnc.analysis.graph import Graph, Node
from rxnc.analysis.intervals import Intervals
from rxnc.codegen.bytecode import Assembler
from rxnc.codegen.casts import Casts, cast_code
from rxnc.codegen.events import Events
from rxnc.ir import Network, Precision
from rxnc.ir.instants import on_instants
from rxnc.ir.precision import FP32
from rxnc.numerics import layout


@dataclass(frozen=True)
class Scope:
    """What the audit reads."""

    reactions: tuple[int, ...]
    driven: frozenset[int]  # those whose rates follow the time or an event
    delicate: bool  # whether one rounding can change a propensity by much
    draws: int  # of fresh roundings for each reading's average, or 0


@dataclass
class Program:
    """All that a method hands to the runtime."""

    fields: dict[str, Any]  # numbers and tables for the block
    rows: dict[str, int]  # the length of each of its arrays, for one lane
    units: dict[str, str] = field(default_factory=dict)  # field -> the module in `rxnc.kernels` that it calls
    source: str = ""  # a generated stepper
    width: int = 1
    audit: Scope | None = None  # if the run needs one


def compressed(rows: Iterable[Sequence[Any]]) -> tuple[Any, list[Any]]:
    """Where each row starts, and all the rows joined."""
    listed = list(rows)
    return np.cumsum([0, *map(len, listed)]), [item for row in listed for item in row]


class Model:
    def __init__(self, network: Network, precision: Precision) -> None:
        self.written, self.precision = network, precision  # `written` is for comments: the user's own expressions
        self.network = network = on_instants(network)
        self.graph = g = Graph(network)
        self.intervals, self.casts, self.assembler = Intervals(g), Casts(g, precision), Assembler()
        self.changes = [{g.species[name]: n for name, n in r.change().items()} for r in network.reactions]
        self.events = Events(g)
        self.watch = self.watching(self.intervals)
        self.assembler.programs[layout.OBSERVE] = [g.names[name] for name in network.observables]
        self.assembler.programs[layout.LEVELS] = list(self.events.levels.values())
        self.assembler.programs[layout.WATCH] = [self.watch]
        self.events.add_programs(self.assembler)

    def watching(self, intervals: Intervals) -> Node:
        """A condition: whether any trigger may change within these intervals."""
        return self.events.watching(intervals)

    def finish(self, program: Program) -> Program:
        """Add the common tables to a method's own."""
        network, events = self.network, self.network.events
        starts, changes = compressed([list(change.items()) for change in self.changes])
        program.fields |= (
            self._checks()
            | self.events.tables(self.assembler)
            | self._formats()
            | {
                "species": len(network.species),
                "parameter_count": len(network.parameters),
                "reactions": len(network.reactions),
                "published": self.precision.published,
                "change_start": starts,
                "change_species": [i for i, _ in changes],
                "change_amount": [n for _, n in changes],
                "largest_change": max((n for _, n in changes if n > 0), default=0),
            }
        )
        tables, lengths = self.assembler.finish(self.events.assigned_parameters)
        program.fields |= tables
        # The count after the last species is always 1: it stands in for a missing reactant.
        own = {
            "counts": len(network.species) + 1,
            "constants": len(self.assembler.rows),
            "streams": 12,
            "parameters": len(network.parameters),
        }
        program.rows = dict.fromkeys([*layout.LANES, *layout.SCRATCH], 1) | program.rows
        program.rows |= lengths | self.events.rows() | own
        program.units |= {"interpret": "interpreter"} | ({"handle_events": "events"} if events else {})
        return program

    def _checks(self) -> dict[str, Any]:
        first_user: dict[int, int] = {}
        for j, reaction in enumerate(self.network.reactions):
            rate = self.graph.coefficient(reaction) if reaction.mass_action else self.graph.propensity(reaction)
            if not rate.reads:
                first_user.setdefault(self.assembler.row(rate), j)
        return {"checks": len(first_user), "check_row": list(first_user), "check_reaction": list(first_user.values())}

    def _formats(self) -> dict[str, float]:
        """How the sums and the clock round, and their ranges. Scaled fp16 has that of fp32, which holds it."""
        fields: dict[str, float] = {}
        for name, top in (("sum", "longest_wait"), ("clock", "latest_time")):
            role = getattr(self.precision, name)
            scaled = self.casts.is_scaled(role)
            fields[f"{name}_cast"] = cast_code(role, not scaled)
            fields[f"{name}_floor"] = role.format.smallest_normal
            fields[top] = (FP32 if scaled else role.format).largest
        return fields
