"""The equations at one time and state: what is solved for there, what is looked up in the past, and any formula."""

from __future__ import annotations

import bisect
from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rxnc.codegen.equations import Equations, Formulas
from rxnc.jit.blocks import Block, Template
from rxnc.kernels.breaks import Breaks
from rxnc.kernels.draws import SEED, Draws
from rxnc.kernels.interpreter import PREPARE, REFRESH, Interpreter
from rxnc.kernels.lanes import Lanes
from rxnc.runtime.ode.newton import Newton
from rxnc.runtime.sampling import signed
from rxnc.status import Status

Vector = NDArray[np.float64]
Curve = Callable[[float], Vector]  # the state, within one step of the solver


class Fault(Exception):
    """It ends a trajectory, with a status."""

    def __init__(self, status: Status, culprit: int = -1) -> None:
        self.status, self.culprit = status, culprit


class History:
    """The solver's steps so far, each with the parameters that held in it. Before the first, all is as it starts."""

    def __init__(self, state: Vector, parameters: Vector) -> None:
        self._starts: list[float] = [-np.inf]
        self._steps: list[tuple[Curve, Vector]] = [(lambda time: state, parameters)]

    def add(self, start: float, curve: Curve, parameters: Vector) -> None:
        self._starts.append(start)
        self._steps.append((curve, parameters))

    def at(self, time: float) -> tuple[Vector, Vector]:
        """Beyond the last step, its curve goes on."""
        curve, parameters = self._steps[bisect.bisect_right(self._starts, time) - 1]
        return curve(time), parameters


class Point:
    def __init__(self, equations: Equations, template: Template, guess: Vector, history: History) -> None:
        """`guess` is where the search for the unknowns starts."""
        self._equations, self._template, self._history = equations, template, history
        self._block = block = Block(template, template.words)
        self._run = block.entry_of(Interpreter)
        self._now, self._values = block.real(Interpreter, "now"), block.scratch(Interpreter, "values")
        moving, states = block.by_lane(Lanes, "counts")[0].view(float), len(equations.states)
        self.state, self._unknowns, self._delayed = np.split(moving, [states, states + len(guess)])
        self._unknowns[:] = guess
        self._slots: Vector = block.by_lane(Interpreter, "parameters")[0].view(float)
        self._newton = Newton(self._unknowns, lambda: self.values(equations.residuals).copy())
        self._is_plain = not (equations.unknowns or equations.delays)
        self.parameters = np.empty(0)  # never changed in place, since the history shares it

    def start(self, parameters: Vector) -> None:
        self.parameters = self._slots[:] = parameters
        self._run(PREPARE, 0)

    def seed_draws(self, seed: int, trajectory: int) -> None:
        for draw in self._block.entries_of(Draws):
            self._block.write(Draws, "seed", signed(seed))
            self._block.write(Draws, "trajectory", trajectory)
            draw(SEED, 0)

    def refused_a_draw(self) -> bool:
        return bool(self._block.read(Draws, "refused"))

    def change(self, parameters: Vector) -> None:
        """To those that an event left."""
        self.parameters = self._slots[:] = parameters
        self._run(REFRESH, 0)

    def move(self, time: float, state: Vector, delays: Iterable[int] | None = None) -> None:
        self._now[0] = time
        self.state[:] = state
        if self._is_plain:
            return
        if self._unknowns.size and not self._newton.solve():
            raise Fault(Status.UNSOLVED_EQUATION)
        for n in range(len(self._delayed)) if delays is None else delays:
            self._delayed[n] = self._look_back(n, time)

    def values(self, formulas: Formulas) -> Vector:
        """They last until the next call."""
        self._run(formulas.program, 0)
        return self._values[: formulas.size]

    def lags(self) -> list[float]:
        return [self.values(delay.lag)[0] for delay in self._equations.delays]

    def next_break(self, start: float, end: float) -> float:
        """The first time after `start` at which a formula of the time has jumped or turned, or else `end`."""
        thresholds = self.values(self._equations.thresholds)
        if thresholds.size:  # a comparison changes at its threshold or at the next float
            ahead = thresholds[thresholds >= start].min(initial=end)
            end = min(end, ahead if ahead > start else np.nextafter(start, np.inf))
        found = self._block.real(Breaks, "end")
        self._block.real(Breaks, "start")[0], found[0] = start, end
        self._block.call(0)
        return float(found[0])

    @cached_property
    def _earlier(self) -> Point:
        earlier = Point(self._equations, self._template, self._unknowns.copy(), self._history)
        earlier.start(self.parameters)
        return earlier

    def _look_back(self, n: int, time: float) -> float:
        delay = self._equations.delays[n]
        lag = self.values(delay.lag)[0]
        if not 0 <= lag < np.inf:
            raise Fault(Status.BAD_LAG)
        state, parameters = self._history.at(time - lag) if lag else (self.state, self.parameters)
        if parameters is not self._earlier.parameters:
            self._earlier.change(parameters)
        self._earlier.move(time - lag, state, delay.needs)
        return self._earlier.values(delay.value)[0]
