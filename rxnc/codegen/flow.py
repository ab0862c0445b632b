"""A network's continuous variables, as programs for the integrator.

The integrator needs smooth slopes. So what may jump in a derivative is a *level*, which stands still for a segment
and is watched as a trigger is: each count, and each comparison or `floor` that reads a count or a continuous variable.
"""

from __future__ import annotations

from rxnc.analysis.breaks import any_changes, is_stepped, signposts
from rxnc.analysis.graph import COUNTS, TIME, Graph, Node, cone
from rxnc.analysis.intervals import Intervals
from rxnc.codegen.bytecode import Assembler
from rxnc.kernels.breaks import Breaks, find_break
from rxnc.kernels.flow.rosenbrock import STAGES, Rosenbrock, Tableau, attempt_step
from rxnc.kernels.flow.segments import Flow, follow
from rxnc.kernels.interpreter import Interpreter
from rxnc.kernels.job import Job
from rxnc.kernels.records import Indices, Order, Reals


class FlowTables:
    def __init__(self, graph: Graph, first_level: int) -> None:
        self._graph = g = graph
        self._first_level = first_level
        slopes = [g.expression(derivative.value) for derivative in g.network.derivatives]
        trials = {node: g.outside_dead_zone(g.leaf("trial", i), i) for i, node in enumerate(g.continuous)}
        at_trial = g.replacing(slopes, trials)

        def is_level(node: Node) -> bool:
            return (node.op == "count" or is_stepped(node)) and bool(at_trial[node].reads & COUNTS)

        parts = cone(slopes, lambda node: node in trials or is_level(node))
        self.levels = [node for node in parts if node not in trials and is_level(node)]
        frozen = {node: g.leaf("level", n) for n, node in enumerate(self.levels, first_level)}
        self._slopes = list(map(g.replacing(slopes, trials | frozen).__getitem__, slopes))

    def locates(self, level: Node) -> bool:
        """Whether its changes are known once a segment is planned, so that no stepper need watch it."""
        continuous = self._graph.continuous
        return bool(continuous) and level.reads == TIME and not set(continuous).isdisjoint(cone([level]))

    def record(self, assembler: Assembler, interpreter: Interpreter, job: Job, levels: list[Node]) -> Flow:
        """`levels` are all that the network has."""
        g, size, intervals = self._graph, len(self._slopes), Intervals(self._graph)
        index = {parameter.name: i for i, parameter in enumerate(g.network.parameters)}

        def search(marks: list[Node]) -> Breaks:
            program = assembler.add([any_changes(g, intervals, marks)]) if marks else 0
            return Breaks(entry=find_break if marks else None, interpreter=interpreter, program=program)

        interpreter.trial = row = Reals.scratch(size)
        step = Rosenbrock(
            entry=attempt_step,
            interpreter=interpreter,
            tableau=Tableau(),
            program=assembler.add(self._slopes),
            size=size,
            reads_time=any(slope.reads & TIME for slope in self._slopes),
            start=row,
            floor=row,
            cubic=Reals.scratch(3 * size),
            slope=row,
            drift=row,
            noise=row,
            jacobian=Reals.scratch(size * size),
            factors=Reals.scratch(size * size),
            pivots=Indices.scratch(size),
            stages=Reals.scratch(STAGES * size),
        )
        return Flow(
            entry=follow,
            job=job,
            lanes=interpreter.lanes,
            interpreter=interpreter,
            step=step,
            breaks=search(signposts(g, self._slopes)),
            crossings=search(list(filter(self.locates, levels))),
            parameter=Indices([index[derivative.name] for derivative in g.network.derivatives]),
            first_hidden=len(index),
            first_level=self._first_level,
            level_count=len(levels),
            peak=Reals.per_lane(size, Order.BY_LANE),
        )
