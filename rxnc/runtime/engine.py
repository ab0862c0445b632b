"""A compiled network: takes a plan, and gives back trajectories."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxnc.codegen.model import Program
from rxnc.ir import Network, Precision
from rxnc.ir.instants import reads_time, sample_instants
from rxnc.runtime import native, threads
from rxnc.runtime.blocks import Block, Template
from rxnc.runtime.plan import Batch, Plan
from rxnc.runtime.readings import Readings, Schedule, schedule_for

NARROW = 2  # with this many trajectories for each thread or fewer, a one-lane kernel is faster


Fields = dict[str, float | NDArray[np.generic]]


class Trace(NamedTuple):
    """The time, the reaction (-1 for events) and the counts after each change of one trajectory."""

    times: NDArray[np.float64]
    reactions: NDArray[np.int32]
    counts: NDArray[np.int64]
    batch: Batch
    readings: Readings | None


class Engine:
    def __init__(self, network: Network, precision: Precision, method: str, exact: bool, program: Program) -> None:
        self.network, self.precision, self.method, self.exact = network, precision, method, exact
        self.program, self.compile_seconds = program, 0.0
        self.timed = bool(network.events) or reads_time(network)  # whether an ulp in a sample time can matter
        self._templates: dict[int, Template] = {}

    @property
    def count_limit(self) -> int:
        return int(self.program.fields["count_limit"])

    def template(self, narrow: bool = False) -> Template:
        """Compiles, or loads from the cache, when first asked."""
        program = self.program
        width = 1 if narrow else program.width
        if width not in self._templates:
            began = time.perf_counter()
            units = {field: native.fixed_unit(module) for field, module in program.units.items()}
            if program.source:
                units["step"] = native.generated_unit(program.source, width)
            self._templates.setdefault(width, Template(program, width, units, native.fixed_unit("driver")))
            self.compile_seconds += time.perf_counter() - began
        return self._templates[width]

    def schedule(self, plan: Plan) -> Schedule | None:
        """What the audit reads of this run, if it needs one."""
        if self.program.audit is None:
            return None
        stops = any(event.stops for event in self.network.events)
        return schedule_for(plan, self.program.audit, self.precision.clock, stops)

    def run(
        self, plan: Plan, start: int, stop: int, workers: int = 1, progress: Callable[[int], None] | None = None
    ) -> Batch:
        """Trajectories `start` to `stop`, with no audit."""
        return self.run_audited(plan, None, start, stop, workers, progress)[0]

    def run_audited(
        self,
        plan: Plan,
        schedule: Schedule | None,
        start: int,
        stop: int,
        workers: int = 1,
        progress: Callable[[int], None] | None = None,
    ) -> tuple[Batch, Readings | None]:
        batch, template = Batch.empty(stop - start, plan), self.template(stop - start <= NARROW * workers)
        readings, audit_job = self._audit_job(schedule, start, stop)
        job = self._job(plan, start, batch) | audit_job
        words = template.filled(job)
        threads.run(lambda: Block(template, words), min(workers, math.ceil((stop - start) / template.width)), progress)
        if readings:
            rows = readings.trajectories - start
            readings.stopped_at[:] = np.where(batch.status[rows], np.nan, batch.ended_at[rows])
        return batch, readings

    def path(self, plan: Plan, schedule: Schedule | None, trajectory: int, cap: int) -> Trace | None:
        """None if there are more than `cap` changes."""
        batch, species = Batch.empty(1, plan), len(self.network.species)
        times, reactions, counts = np.empty(cap), np.empty(cap, np.int32), np.empty((cap, species), np.int64)
        readings, audit_job = self._audit_job(schedule, trajectory, trajectory + 1)
        job = self._job(plan, trajectory, batch) | audit_job
        job |= {"trace_cap": cap, "trace_time": times, "trace_reaction": reactions, "trace_counts": counts}
        block = Block(self.template(narrow=True), self.template(narrow=True).filled(job))
        threads.run(lambda: block, 1)
        n = block["traced"]
        return None if n > cap else Trace(times[:n].copy(), reactions[:n].copy(), counts[:n].copy(), batch, readings)

    def _audit_job(self, schedule: Schedule | None, start: int, stop: int) -> tuple[Readings | None, Fields]:
        if schedule is None or self.program.audit is None:
            return None, {}
        rows = slice(*schedule.trajectories.searchsorted((start, stop)))
        if rows.start == rows.stop:
            return None, {}
        readings = Readings.empty(schedule, rows, len(self.program.audit.reactions))
        return readings, {
            "audited": len(readings.trajectories),
            "audit_trajectories": readings.trajectories,
            "audit_points": schedule.times.shape[1],
            "audit_times": schedule.times[rows],
            "audited_species": len(schedule.followed),
            "audit_species": schedule.followed,
            "audit_source": readings.source,
            "audit_rates": readings.rates,
            "audit_totals": readings.totals,
            "audit_counts": readings.counts,
        }

    def _job(self, plan: Plan, start: int, batch: Batch) -> Fields:
        parameters, initial = plan.parameters, plan.initial
        return {
            "seed": plan.seed - (plan.seed >> 63 << 64), "first": start, "last": start + len(batch.status),
            "ticket": np.zeros(16, np.int64)[8:], "repeats": plan.repeats, "first_row": plan.first_row,
            "epsilon": plan.epsilon, "max_firings": math.inf if plan.max_firings is None else plan.max_firings,
            "samples": len(plan.times), "times": sample_instants(plan.times) if self.timed else plan.times,
            "given_parameters": parameters, "parameter_stride": parameters.shape[1] * (len(parameters) > 1),
            "given_counts": initial, "count_stride": initial.shape[1] * (len(initial) > 1),
            "kept_species": len(plan.species), "keep_species": np.array(plan.species, np.int64),
            "kept_observables": len(plan.observables), "keep_observables": np.array(plan.observables, np.int64),
            **{f"out_{name}": array for name, array in vars(batch).items()},
        }  # fmt: skip
