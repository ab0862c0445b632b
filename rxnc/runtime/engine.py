"""Takes a plan to a compiled network, and gives back trajectories."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rxnc.compiler import Compiled
from rxnc.ir.instants import instant, reads_time, sample_instants
from rxnc.kernels.audit import AuditJob
from rxnc.kernels.job import Job, Trace
from rxnc.kernels.records import Flags, Indices, Longs, Reals, Record
from rxnc.results.batch import Batch
from rxnc.runtime import handover
from rxnc.runtime.plan import Plan
from rxnc.runtime.progress import Progress
from rxnc.runtime.readings import Readings, Schedule, schedule_for
from rxnc.runtime.sampling import load_samplers, signed
from rxnc.runtime.threads import Crew
from rxnc.runtime.widths import Widths


class Changes(NamedTuple):
    """The time, the reaction (-1 for events) and the counts after each change of one trajectory."""

    times: NDArray[np.float64]
    reactions: NDArray[np.int32]
    counts: NDArray[np.int64]
    batch: Batch
    readings: Readings | None


class Engine:
    def __init__(self, compiled: Compiled) -> None:
        self.compiled, self.program, self.method = compiled, compiled.program, compiled.method
        self.network, self.precision = compiled.jumps.network, compiled.precision
        self.width, self.narrowest = compiled.program.width, compiled.program.narrowest
        self._widths = Widths(compiled)
        self._crew = Crew
        if self.method.shares_a_trajectory:
            from rxnc.runtime.sharing import SharingCrew  # as late as the method's own code

            self._crew = SharingCrew
        self._timed = bool(self.network.events) or reads_time(self.network)  # then an ulp in a sample time can matter

    def schedule(self, plan: Plan) -> Schedule | None:
        """What the audit reads of this run, if it needs one."""
        if self.program.audit is None:
            return None
        stops = any(event.stops for event in self.network.events)
        return schedule_for(plan, self.program.audit, self.precision.clock, stops)

    def run(
        self,
        plan: Plan,
        schedule: Schedule | None,
        start: int,
        stop: int,
        workers: int = 1,
        progress: Progress | None = None,
    ) -> tuple[Batch, Readings | None]:
        """Trajectories `start` to `stop`, and the audit's readings of them."""
        if plan.drawn:
            load_samplers(self.compiled)
        plan = plan.settled(self.network, start, stop, self.program.count_limit)
        batch = plan.empty_batch(stop - start)
        readings, audit_job = self._audit_job(plan, schedule, start, stop)
        carry = [handover.carry_for(plan, self.program.driver, batch)] if handover.is_needed(plan) else []
        crew = self._crew(self._widths, self._job(plan, start, batch), [*audit_job, *carry], workers, progress)
        crew.run(stop - start)
        plan.add_counted(batch)
        if plan.keeping.waiting:
            batch = replace(batch, waiting=handover.left_waiting(carry[0]))
        if readings:
            rows = readings.trajectories - start
            readings.stopped_at[:] = np.where(batch.status[rows], np.nan, batch.ended_at[rows])
        return batch, readings

    def path(self, plan: Plan, schedule: Schedule | None, trajectory: int, cap: int) -> Changes | None:
        """None if there are more than `cap` changes."""
        batch, species = plan.empty_batch(1), len(self.network.species)
        times, reactions, counts = np.empty(cap), np.empty(cap, np.int32), np.empty((cap, species), np.int64)
        readings, audit_job = self._audit_job(plan, schedule, trajectory, trajectory + 1)
        trace = Trace(room=cap, time=Reals(times), reaction=Indices(reactions), counts=Longs(counts))
        crew = Crew(self._widths, self._job(plan, trajectory, batch), [trace, *audit_job], threads=1)
        crew.run(1)
        length = crew.total(Trace, "length")
        if length > cap:
            return None
        return Changes(times[:length].copy(), reactions[:length].copy(), counts[:length].copy(), batch, readings)

    def _audit_job(
        self, plan: Plan, schedule: Schedule | None, start: int, stop: int
    ) -> tuple[Readings | None, list[Record]]:
        if schedule is None or self.program.audit is None:
            return None, []
        rows = slice(*schedule.trajectories.searchsorted((start, stop)))
        if rows.start == rows.stop:
            return None, []
        readings = Readings.empty(schedule, rows, len(self.program.audit.reactions))
        job = AuditJob(
            seed=signed(plan.stream_seed),
            trajectory_count=len(readings.trajectories),
            trajectories=Longs(readings.trajectories),
            points=schedule.times.shape[1],
            times=Reals(schedule.times[rows]),
            species_count=len(schedule.followed),
            species=Longs(schedule.followed),
            source=Indices(readings.source),
            rates=Reals(readings.rates),
            totals=Reals(readings.totals),
            counts=Reals(readings.counts),
        )
        return readings, [job]

    def _job(self, plan: Plan, start: int, batch: Batch) -> Job:
        return Job(
            seed=signed(plan.stream_seed),
            first=start,
            last=start + len(batch.status),
            ticket=Longs(np.zeros(16, np.int64)[8:]),  # in a cache line of its own
            max_firings=math.inf if plan.max_firings is None else plan.max_firings,
            epsilon=plan.epsilon,
            rtol=plan.rtol,
            start_time=float(instant(plan.t_start)) if plan.t_start and self._timed else plan.t_start,
            samples=len(plan.times),
            times=Reals(sample_instants(plan.times) if self._timed else plan.times),
            repeats=plan.repeats,
            first_row=plan.first_row,
            parameters=Reals(plan.parameters),
            parameter_stride=_stride(plan.parameters),
            initial=Longs(plan.initial),
            initial_stride=_stride(plan.initial),
            initial_size=plan.initial.shape[1],
            species_count=batch.counts.shape[2],
            species=Longs(plan.species),
            observable_count=batch.observables.shape[2],
            observables=Longs(plan.observables),
            counter_count=plan.backward,
            out_counts=Longs(batch.counts),
            out_observables=Reals(batch.observables),
            out_status=Flags(batch.status),
            out_firings=Longs(batch.firings),
            out_stalls=Longs(batch.stalls),
            out_ended_at=Reals(batch.ended_at),
            out_culprit=Indices(batch.culprit),
            out_counters=Reals(batch.backward),
        )


def _stride(rows: NDArray[np.generic]) -> int:
    return rows.shape[1] if len(rows) > 1 else 0
