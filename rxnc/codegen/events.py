"""A network's events as programs and tables.

An event whose times are known at the start is *scheduled*. Every other one is *watched*: its trigger is a level,
1 or 0, and the steppers stop wherever a level may change.
"""

from __future__ import annotations

from collections.abc import Sequence

from rxnc.analysis.graph import Graph, Node, cone
from rxnc.analysis.intervals import Intervals
from rxnc.codegen.bytecode import Assembler
from rxnc.ir import Event
from rxnc.numerics import layout

PENDING_EVENTS = 4096  # delayed events that one trajectory may have waiting


class Events:
    def __init__(self, graph: Graph) -> None:
        self._graph, self._events = graph, graph.network.events
        self._slots = graph.species | {p.name: -1 - i for i, p in enumerate(graph.network.parameters)}
        targets = {self._slots[a.target] for event in self._events for a in event.assignments}
        self.assigned_parameters = {-1 - slot for slot in targets if slot < 0}
        self.levels: dict[int, Node] = {}  # of the watched events, by number
        self._times: dict[int, tuple[Node, int]] = {}  # of the scheduled ones: a time or a period, and flags
        for number, event in enumerate(self._events):
            if event.period is not None:
                self._times[number] = graph.expression(event.period), layout.PERIODIC
                continue
            assert event.trigger is not None
            level = graph.truth(graph.expression(event.trigger))
            if level.op in ("le", "lt") and level.args[1].op == "now" and self._is_fixed(level.args[0]):
                self._times[number] = level.args[0], layout.STRICT if level.op == "lt" else 0
            else:
                self.levels[number] = level

    def can_change(self, node: Node) -> bool:
        """Whether it reads a parameter that an event assigns."""
        return any(leaf.op == "parameter" and leaf.detail in self.assigned_parameters for leaf in cone([node]))

    def _is_fixed(self, node: Node) -> bool:
        return not (node.reads or self.can_change(node))

    def watching(self, intervals: Intervals) -> Node:
        """A condition: whether any level may change within these intervals."""
        g = self._graph
        moved = [
            g("ne", end, g("level", detail=n))
            for n, level in enumerate(self.levels.values())
            for end in intervals(level)
        ]
        return g.fold("max", dict.fromkeys(moved)) if moved else g.number(0)

    def add_programs(self, assembler: Assembler) -> None:
        """They keep no constants, or each event would have to bring those of all the others up to date."""
        g = self._graph
        for event in self._events:
            for option in (event.delay, event.priority):
                assembler.add([g.number(0) if option is None else g.expression(option)], hoisted=False)
            assembler.add([g.expression(assignment.value) for assignment in event.assignments], hoisted=False)

    def tables(self, assembler: Assembler) -> dict[str, int | Sequence[int]]:
        events, time_rows = self._events, [0] * len(self._events)
        flags = [_flags(event) for event in events]
        for number, (time, kind) in self._times.items():
            time_rows[number] = assembler.row(time)
            flags[number] |= kind
        starts, targets = [0], list[int]()
        for event in events:
            targets += [self._slots[assignment.target] for assignment in event.assignments]
            starts.append(len(targets))
        return {
            "events": len(events),
            "event_flags": flags,
            "target_start": starts,
            "target": targets,
            "watched_events": len(self.levels),
            "watched_event": list(self.levels),
            "scheduled": len(self._times),
            "scheduled_event": list(self._times),
            "time_row": time_rows,
            "queue_size": self._queue_size,
            "entry_size": self._entry_size,
            "delayed": self._delayed,
        }

    def rows(self) -> dict[str, int]:
        """The lengths of a lane's arrays."""
        heap = dict.fromkeys(("heap_time", "heap_event"), len(self._times))
        return heap | {"levels": len(self.levels), "queue": self._queue_size * self._entry_size}

    @property
    def _delayed(self) -> bool:
        return any(event.delay is not None for event in self._events)

    @property
    def _queue_size(self) -> int:
        """A watched event may be triggered many times in one cascade, and a scheduled one only once."""
        return 16 * len(self.levels) + len(self._times) + (PENDING_EVENTS if self._delayed else 0)

    @property
    def _entry_size(self) -> int:
        return 2 + max((len(event.assignments) for event in self._events), default=0)


def _flags(event: Event) -> int:
    options = {
        layout.AT_START: event.at_start,
        layout.PERSISTENT: event.persistent,
        layout.VALUES_AT_TRIGGER: event.values_at_trigger,
        layout.STOPS: event.stops,
        layout.RANKED: event.priority is not None,
    }
    return sum(flag for flag, chosen in options.items() if chosen)
