"""A network's events as programs and tables.

An event whose times are known at the start is *scheduled*. Every other one is *watched*: its trigger is a level,
1 or 0, and the steppers stop wherever a level may change.
"""

from __future__ import annotations

from rxnc.analysis.graph import TIME, Graph, Node, cone
from rxnc.analysis.intervals import Intervals
from rxnc.codegen.bytecode import Assembler
from rxnc.codegen.flow import FlowTables
from rxnc.codegen.rows import joined, starts
from rxnc.ir import Event
from rxnc.kernels import schedule
from rxnc.kernels.events import FIRST_VALUE, LONGEST_CASCADE, Events, handle_events
from rxnc.kernels.interpreter import Interpreter
from rxnc.kernels.job import Carry, Job
from rxnc.kernels.records import Indices, Order, Reals, Unit
from rxnc.kernels.schedule import Schedule
from rxnc.kernels.waiting import empty_queue

_CASCADE = 16  # entries for each watched event, which one instant may trigger many times


class EventTables:
    def __init__(self, graph: Graph) -> None:
        self._graph, self._events = graph, graph.network.events
        self._slots = graph.species | {p.name: -1 - i for i, p in enumerate(graph.network.parameters)}
        targets = {self._slots[a.target] for event in self._events for a in event.assignments}
        self.assigned_parameters = {-1 - slot for slot in targets if slot < 0}
        self.assigned_parameters |= {-1 - self._slots[derivative.name] for derivative in graph.network.derivatives}
        self.assigned_parameters.update(range(len(graph.network.parameters), len(graph.parameter_names)))
        self._triggers: dict[int, Node] = {}  # of the watched events, by number
        self._times: dict[int, tuple[Node, int]] = {}  # of the scheduled ones: a time or a period, and flags
        for number, event in enumerate(self._events):
            if event.period is not None:
                self._times[number] = graph.expression(event.period), schedule.PERIODIC
                continue
            assert event.trigger is not None
            level = graph.truth(graph.expression(event.trigger))
            if level.op in ("le", "lt") and level.args[1].op == "now" and self._is_fixed(level.args[0]):
                self._times[number] = level.args[0], schedule.STRICT if level.op == "lt" else 0
            else:
                self._triggers[number] = level
        self._flow = FlowTables(graph, first_level=len(self._triggers))
        self.levels = [*self._triggers.values(), *self._flow.levels]
        self._in_steps = {n: level for n, level in enumerate(self.levels) if not self._flow.locates(level)}
        self.watches = bool(self._in_steps)  # whether the steppers must

    def can_change(self, node: Node) -> bool:
        """Whether it reads a parameter that an event assigns."""
        return any(leaf.op == "parameter" and leaf.index in self.assigned_parameters for leaf in cone([node]))

    def _is_fixed(self, node: Node) -> bool:
        return not (node.reads or self.can_change(node))

    def watching(self, intervals: Intervals) -> Node:
        """A condition: whether any level may change within these intervals."""
        g = self._graph
        moved = [g("ne", end, g.leaf("level", n)) for n, level in self._in_steps.items() for end in intervals(level)]
        return g.fold("max", dict.fromkeys(moved)) if moved else g.number(0)

    def record(self, assembler: Assembler, interpreter: Interpreter, job: Job, carry: Carry) -> Events:
        events, flows = self._events, bool(self._graph.continuous)
        flags, time_rows = [_flags(event) for event in events], [0] * len(events)
        for number, (time, kind) in self._times.items():
            time_rows[number] = assembler.row(time)
            flags[number] |= kind
        targets = [[self._slots[assignment.target] for assignment in event.assignments] for event in events]
        any_delayed = any(event.delay is not None for event in events)
        queue_size = _CASCADE * len(self._triggers) + len(self._times) + (LONGEST_CASCADE if any_delayed else 0)
        moving = self._graph.network.moved() if events or flows else ()
        entry_size = FIRST_VALUE + max(map(len, targets), default=0)
        return Events(
            entry=handle_events if events or flows else None,
            job=job,
            carry=carry,
            lanes=interpreter.lanes,
            interpreter=interpreter,
            schedule=Schedule(
                carry=carry,
                lanes=interpreter.lanes,
                size=len(self._times),
                event=Indices(list(self._times)),
                flags=Indices(flags),
                time_row=Indices(time_rows),
                heap_time=Reals.per_lane(len(self._times), Order.BY_LANE),
                heap_event=Indices.per_lane(len(self._times), Order.BY_LANE),
            ),
            flow=self._flow.record(assembler, interpreter, job, self.levels) if flows else Unit(entry=None),
            count=len(events),
            flags=Indices(flags),
            first_program=self._add_programs(assembler),
            final_program=assembler.add([self._graph.names[name] for name in moving]) if moving else 0,
            waiting=empty_queue(job, carry, interpreter.lanes, entry_size, any_delayed, events=len(events)),
            searches=self.watches,
            reads_time=any(level.reads & TIME for level in self.levels),
            level_count=len(self.levels),
            watched_count=len(self._triggers),
            watched=Indices(list(self._triggers)),
            target_start=starts(targets),
            target=joined(targets),
            queue_size=queue_size,
            entry_size=entry_size,
            queue=Reals.scratch(queue_size * entry_size),
        )

    def _add_programs(self, assembler: Assembler) -> int:
        """They keep no constants, or each event would have to bring those of all the others up to date."""
        g, first = self._graph, len(assembler.programs)
        for event in self._events:
            for option in (event.delay, event.priority):
                assembler.add([g.number(0) if option is None else g.drawing(option)], hoisted=False)
            assembler.add([g.drawing(assignment.value) for assignment in event.assignments], hoisted=False)
        return first


def _flags(event: Event) -> int:
    options = {
        schedule.AT_START: event.at_start,
        schedule.PERSISTENT: event.persistent,
        schedule.VALUES_AT_TRIGGER: event.values_at_trigger,
        schedule.STOPS: event.stops,
        schedule.RANKED: event.priority is not None,
        schedule.DELAYED: event.delay is not None,
    }
    return sum(flag for flag, chosen in options.items() if chosen)
