"""Takes a plan to the rate equations, and gives back their solutions as trajectories."""

from __future__ import annotations

import threading
import warnings
from dataclasses import replace

import numpy as np
from scipy.integrate import BDF, LSODA

from rxnc.codegen.equations import START
from rxnc.compiler import CompiledEquations
from rxnc.ir.instants import instant, sample_instants
from rxnc.results.batch import NOTHING, Batch, joined_waiting
from rxnc.runtime.ode.course import Course, Problem, Settings
from rxnc.runtime.ode.point import Vector
from rxnc.runtime.plan import Plan
from rxnc.runtime.progress import Progress, after
from rxnc.runtime.readings import Schedule
from rxnc.runtime.sampling import load_samplers
from rxnc.status import Status

_FOR_A_STEP, _FINEST = 0.01, 1e-13  # a step's share of rtol, since the steps' errors add up; and its least tolerance
_FLOOR = 1e-6  # the share of a variable's size below which its error is absolute
_MISJUDGED = 1e-6  # a variable that stays below this share of its guessed size is solved again
_lock = threading.Lock()  # LSODA keeps its state in globals, up to SciPy 1.16


class Solver:
    width = narrowest = 1

    def __init__(self, compiled: CompiledEquations) -> None:
        self.compiled, self.network = compiled, compiled.network
        self.precision, self.method = compiled.precision, compiled.method
        names = [*(p.name for p in self.network.parameters), *(s.name for s in self.network.species)]
        column, equations = {name: n for n, name in enumerate([*names, START])}, compiled.equations
        groups = (equations.states, equations.unknowns, equations.parameters)
        self._columns = [[column.get(name, -1) for name in group] for group in groups]  # a counter takes a last 0
        variables = [*(d.name for d in self.network.derivatives), *(s.name for s in self.network.species)]
        number = {name: n for n, name in enumerate(variables)}
        self._culprits = [number.get(name, -1) for name in equations.states]

    def schedule(self, plan: Plan) -> None:
        """There is nothing to audit."""

    def run(
        self,
        plan: Plan,
        schedule: Schedule | None,
        start: int,
        stop: int,
        workers: int = 1,
        progress: Progress | None = None,
    ) -> tuple[Batch, None]:
        """In one thread, since the solver is Python's."""
        if plan.drawn:
            load_samplers(self.compiled)
        plan = plan.settled(self.network, start, stop, count_limit=None)
        batch, species = plan.empty_batch(stop - start), len(self.network.species)
        batch.firings[:] = batch.stalls[:] = 0
        waiting = []
        for n, trajectory in enumerate(range(start, stop)):
            course = _solved(self._problem(plan, trajectory, after(n, progress)), plan.rtol)
            batch.counts[n] = course.samples[:, list(plan.species)]
            batch.observables[n] = course.samples[:, [species + i for i in plan.observables]]
            status, culprit = (course.fault.status, course.fault.culprit) if course.fault else (Status.OK, -1)
            batch.status[n] = status
            batch.culprit[n] = self._culprits[culprit] if status == Status.BAD_DERIVATIVE else culprit
            batch.ended_at[n] = course.time if course.fault or course.stopped else np.nan
            if any(plan.keeping):
                batch.moved[n] = course.moved
                waiting.append(np.insert(course.waiting, 0, trajectory, axis=1))
            if progress:
                progress(n + 1)
        plan.add_counted(batch)
        return replace(batch, waiting=joined_waiting(waiting)), None

    def _problem(self, plan: Plan, trajectory: int, progress: Progress | None) -> Problem:
        row = trajectory // plan.repeats - plan.first_row
        start, past, levels = float(instant(plan.t_start)), plan.past, plan.levels
        rows = [table[row if len(table) > 1 else 0] for table in (plan.parameters, plan.initial)]
        state, guess, parameters = (np.hstack([*rows, start, 0.0])[columns] for columns in self._columns)
        return Problem(
            self.network,
            self.compiled.equations,
            self.compiled.template(1),
            sample_instants(plan.times),
            state,
            guess,
            parameters,
            seed=(plan.stream_seed, trajectory),
            start=start,
            levels=None if levels is None else levels[row if len(levels) > 1 else 0],
            waiting=past.waiting[past.waiting_start[row] : past.waiting_start[row + 1], 1:] if past else NOTHING,
            stopped_at=past.stopped_at[row] if past else np.nan,
            progress=progress,
        )


def _solved(problem: Problem, rtol: float) -> Course:
    """Amounts may be in any unit, so the absolute tolerance follows each variable's size, which is first guessed."""
    tolerance, sizes = max(_FOR_A_STEP * rtol, _FINEST), _guessed_sizes(problem.state)
    settings = Settings(LSODA, tolerance, tolerance * _FLOOR * sizes)
    with _lock, np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="scipy")  # the solver's status repeats them
        course = Course(problem, settings)
        if _gave_up(course):  # LSODA can miss that a problem is stiff, and a tiny tolerance can chase rounding errors
            sizes = np.maximum(sizes, np.minimum(course.peaks, sizes / _FLOOR))
            again = Course(problem, Settings(BDF, tolerance, rtol * _FLOOR * sizes))
            return again if again.time >= course.time else course
        small = (course.peaks > 0) & (course.peaks < _MISJUDGED * sizes)
        if course.fault or not small.any():
            return course
        atol = tolerance * _FLOOR * np.where(small, np.maximum(course.peaks, 1e-200), sizes)
        # If this is far more work, what is small is a rounding error.
        again = Course(problem, replace(settings, atol=atol, most_steps=10 * course.steps + 1000))
        return course if again.fault else again


def _guessed_sizes(state: Vector) -> Vector:
    sizes = abs(state)
    return np.where(sizes > 0, sizes, sizes.min(initial=1.0, where=sizes > 0)).clip(1e-200)


def _gave_up(course: Course) -> bool:
    return bool(course.fault and course.fault.status in (Status.SOLVER_STALLED, Status.BAD_DERIVATIVE))
