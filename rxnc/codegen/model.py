"""What every method needs of a network: its graph, its programs, and the tables that the driver reads."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rxnc.analysis.graph import Graph, Node
from rxnc.analysis.intervals import Intervals
from rxnc.codegen.bytecode import Assembler
from rxnc.codegen.casts import Casts
from rxnc.ir import Event, Network, Precision
from rxnc.numerics import layout

PENDING_EVENTS = 4096  # delayed events that one trajectory may have waiting


@dataclass
class Program:
    """All that a method hands to the runtime."""

    fields: dict[str, Any]  # numbers and tables for the block
    rows: dict[str, int]  # the length of each of its arrays, for one lane
    units: dict[str, str] = field(default_factory=dict)  # field -> the module in `rxnc.kernels` that it calls
    source: str = ""  # a generated stepper
    width: int = 1
    rescaled: bool = False


def compressed(rows: Iterable[Sequence[Any]]) -> tuple[Any, list[Any]]:
    """Where each row starts, and all the rows joined."""
    listed = list(rows)
    return np.cumsum([0, *map(len, listed)]), [item for row in listed for item in row]


class Model:
    def __init__(self, network: Network, precision: Precision) -> None:
        self.network, self.precision = network, precision
        self.graph = g = Graph(network)
        self.intervals, self.casts, self.assembler = Intervals(g), Casts(g, precision), Assembler()
        self.changes = [{g.species[name]: n for name, n in r.change().items()} for r in network.reactions]
        self.floors = self.casts.floors(network.reactions)
        self.watch = self.watching(self.intervals)
        self._add_programs()

    def _level(self, event: Event) -> Node:
        """A number that rises when the event is triggered: a condition, or the periods gone by."""
        g = self.graph
        if event.period is not None:
            return g("floor", g("div", g("now"), g.expression(event.period)))
        assert event.trigger is not None
        return g.truth(g.expression(event.trigger))

    def watching(self, intervals: Intervals) -> Node:
        """A condition: whether any event's level may change within these intervals."""
        g, levels = self.graph, map(self._level, self.network.events)
        moved = [g("ne", end, g("level", detail=e)) for e, level in enumerate(levels) for end in intervals(level)]
        return g.fold("max", dict.fromkeys(moved)) if moved else g.number(0)

    def _add_programs(self) -> None:
        g, events = self.graph, self.network.events
        self.assembler.add([g.names[name] for name in self.network.observables])
        self.assembler.add([self._level(event) for event in events])
        self.assembler.add([self.watch])
        for event in events:
            for option in (event.delay, event.priority):
                self.assembler.add([g.number(0) if option is None else g.expression(option)])
            self.assembler.add([g.expression(assignment.value) for assignment in event.assignments])

    def finish(self, program: Program) -> Program:
        """Add the common tables to a method's own."""
        network, events = self.network, self.network.events
        starts, changes = compressed([list(change.items()) for change in self.changes])
        program.fields |= (
            self._checks()
            | self._event_tables()
            | self._tops()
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
        tables, lengths = self.assembler.finish()
        program.fields |= tables
        # The count after the last species is always 1: it stands in for a missing reactant.
        program.rows = dict.fromkeys([*layout.LANES, *layout.SCRATCH], 1) | program.rows | lengths | {
            "counts": len(network.species) + 1, "constants": len(self.assembler.rows), "streams": 12,
            "levels": len(events), "parameters": len(network.parameters),
            "queue": program.fields["queue_size"] * program.fields["entry_size"],
        }  # fmt: skip
        program.units |= {"interpret": "interpreter"} | ({"handle_events": "events"} if events else {})
        program.rescaled = self.casts.rescaled
        return program

    def _checks(self) -> dict[str, Any]:
        first_user: dict[int, int] = {}
        for j, reaction in enumerate(self.network.reactions):
            rate = self.graph.coefficient(reaction) if reaction.mass_action else self.graph.propensity(reaction)
            if not rate.reads:
                first_user.setdefault(self.assembler.row(rate), j)
        return {"checks": len(first_user), "check_row": list(first_user), "check_reaction": list(first_user.values())}

    def _tops(self) -> dict[str, int]:
        g, rows = self.graph, {}
        for name, role, floor in zip(
            ("wait", "clock"), (self.precision.sum, self.precision.clock), self.floors[1:], strict=True
        ):
            top = g("mul", g("div", floor, g.number(role.format.smallest_normal)), g.number(role.format.largest))
            rows[f"{name}_top_row"] = self.assembler.row(top)
        return rows

    def _event_tables(self) -> dict[str, Any]:
        events = self.network.events
        slots = self.graph.species | {p.name: -1 - i for i, p in enumerate(self.network.parameters)}
        starts, targets = compressed([[slots[a.target] for a in event.assignments] for event in events])
        flags = [
            layout.AT_START * (event.at_start and event.period is None)
            | layout.PERSISTENT * event.persistent
            | layout.VALUES_AT_TRIGGER * event.values_at_trigger
            | layout.STOPS * event.stops
            | layout.RANKED * (event.priority is not None)
            for event in events
        ]
        delayed = any(event.delay is not None for event in events)
        return {
            "events": len(events), "event_flags": flags, "target_start": starts, "target": targets,
            "queue_size": PENDING_EVENTS * delayed + 16 * len(events),
            "entry_size": 2 + max((len(event.assignments) for event in events), default=0),
        }  # fmt: skip
