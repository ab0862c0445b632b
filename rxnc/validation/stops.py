"""When the probability enters each stopped state, on a grid of its own.

The time is cut into cells. Each takes in at most `RESOLUTION` of all that ever stops, and at a nearly even pace, so
that the density inside it is close to a line. A stop that an instant sets off has a cell of no width.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import leggauss

from rxnc.validation.enclosures import Vector
from rxnc.validation.projection import Indices, Projection
from rxnc.validation.reach import Unsolvable
from rxnc.validation.solvers import Advanced, Solver

RESOLUTION = 1 / 256
_UNEVEN = 0.05  # how far the halves of a cell may differ, as a share of the whole
_NODES, _MOST_ATOMS = 16, 4_000_000


@dataclass(frozen=True)
class Cell:
    start: float
    width: float
    states: Indices
    early: Vector  # the probability that enters each in the first half
    late: Vector


class Ledger:
    """Takes what stops out of the probability vector, and notes when. `total` is all that will."""

    def __init__(self, projection: Projection, total: float) -> None:
        self._projection, self._total = projection, total
        self._entries = 0
        self.cells: list[Cell] = []

    def jumped(self, p: Vector, time: float) -> Vector:
        p, stopped = self._taken(p)
        self._note(time, 0, stopped / 2, stopped / 2)
        return p

    def advance(self, solver: Solver, p: Vector, start: float, span: float) -> Advanced:
        """The cells are the span over powers of two, which lets an implicit solver use its factors again."""
        done, share, error = 0.0, 1.0, 0.0
        while done < 1:
            begin, half = start + done * span, share * span / 2
            middle, first_error = solver.advance(p, begin, half)
            middle, early = self._taken(middle)
            after, second_error = solver.advance(middle, begin + half, half)
            after, late = self._taken(after)
            mass, noise = early.sum() + late.sum(), first_error + second_error + 1e-18 * self._total
            unevenness = abs(late - early).sum()
            strain = max(mass / (RESOLUTION * self._total + noise), unevenness / (_UNEVEN * mass + noise))
            if strain > 1 and half > 1e-13 * begin:
                share /= 2
                continue
            self._note(begin, 2 * half, early, late)
            p, done, error = after, done + share, error + first_error + second_error
            if strain < 0.5 and done % (2 * share) == 0:
                share *= 2
        return p, error

    def _taken(self, p: Vector) -> tuple[Vector, Vector]:
        projection = self._projection
        projection.chain.budget.spend(1e5 + 20 * len(p))
        stopped = p[projection.sinks :] * projection.states[:, -1]
        return np.r_[p[: projection.sinks], p[projection.sinks :] - stopped], stopped

    def _note(self, start: float, width: float, early: Vector, late: Vector) -> None:
        states = np.flatnonzero(early + late)
        self._entries += len(states)
        if self._entries > _MOST_ATOMS:
            raise Unsolvable("it can stop in too many states for the master equation to time the stops")
        if len(states):
            self.cells.append(Cell(start, width, states, early[states], late[states]))


def atoms(cells: list[Cell]) -> tuple[Indices, Vector, Vector]:
    """States, times and probabilities. Gauss's nodes give the moments of each cell's line exactly."""
    entries = sum(len(cell.states) for cell in cells)
    nodes, weights = leggauss(int(np.clip(_MOST_ATOMS // max(1, entries), 2, _NODES)))
    states, times, masses = [np.empty(0, np.int64)], [np.empty(0)], [np.empty(0)]
    for cell in cells:
        mass = cell.early + cell.late
        slope = np.clip(2 * (cell.late - cell.early), -mass, mass)
        states.append(cell.states.repeat(len(nodes)))
        times.append(np.tile(cell.start + cell.width * (1 + nodes) / 2, len(mass)))
        masses.append(((mass[:, None] + slope[:, None] * nodes) * weights / 2).ravel())
    return np.concatenate(states), np.concatenate(times), np.concatenate(masses)


def pooled(cells: list[Cell]) -> list[Cell]:
    """The cells, with all their states as one."""
    one = np.zeros(1, np.int64)
    return [Cell(c.start, c.width, one, c.early.sum(keepdims=True), c.late.sum(keepdims=True)) for c in cells]
