"""Which states the audit reads, and the arrays that hold what it found there.

The choice depends on the request alone: not on threads, chunks or workers, and not on any random stream.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from rxnc.codegen.model import Scope
from rxnc.ir import Arithmetic
from rxnc.kernels.audit import NOT_READ, READINGS
from rxnc.runtime.plan import Plan

_POINTS, _FEWEST_POINTS = 48, 8  # readings of one trajectory
_EARLIEST = 2.0**-40  # of the end time
_CELLS = 2**15  # readings times reactions, in a run of a thousand trajectories
_FOR_SCATTERED = 4  # times as many, where parameters vary, or stochastic rounding can move a rate or the clock by much
_CELLS_OF_A_LOOK = 2**21  # which take 64 MB, and up to about a second
FOR_THE_CLOCK = 32  # trajectories, from which the clock's noise can be set against their spread
_FOR_DELICATE = 3  # times as many trajectories, where an error may hang on a few states
_FOLLOWED, _PROBES = 64, 6  # species, and sample times, at which it is
SETS, _ONE_IN = 32, 2048  # so many sets of parameters are all read; beyond that, one trajectory in so many
_GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Schedule:
    """Arrays are by audited trajectory. A reading stands for a stratum of time, whose length is its weight."""

    trajectories: NDArray[np.int64]  # in order
    times: NDArray[np.float64]  # (trajectory, reading), in order
    weights: NDArray[np.float64]
    # For a stochastic clock: which readings are shortly before some sample times, and which are at them.
    probes: NDArray[np.int64]  # (trajectory, 2, sample time)
    followed: NDArray[np.int64]  # the species whose counts are kept
    start: float  # the run's

    def repeated(self, count: int) -> Schedule:
        """For every one of so many trajectories."""
        rows = np.arange(count) % len(self.trajectories)
        times, weights, probes = self.times[rows], self.weights[rows], self.probes[rows]
        return Schedule(np.arange(count), times, weights, probes, self.followed, self.start)


@dataclass(frozen=True)
class Readings:
    """Of consecutive audited trajectories. A reading of an unchanged state refers to the first one of it."""

    trajectories: NDArray[np.int64]
    source: NDArray[np.int32]  # (trajectory, reading): the reading that holds its rates and total, or NOT_READ
    rates: NDArray[np.float64]  # (trajectory, reading, kind of reading, audited reaction)
    totals: NDArray[np.float64]  # (trajectory, reading): the rate of steps; inf where they do not round the clock
    counts: NDArray[np.float64]  # (trajectory, reading, followed species); NaN after a failure
    stopped_at: NDArray[np.float64]

    @staticmethod
    def empty(schedule: Schedule, rows: slice, reactions: int) -> Readings:
        shape = schedule.times[rows].shape
        return Readings(
            schedule.trajectories[rows],
            np.full(shape, NOT_READ, np.int32),
            np.zeros((*shape, READINGS, reactions)),
            np.zeros(shape),
            np.full((*shape, len(schedule.followed)), np.nan),
            np.full(shape[0], np.nan),
        )

    @staticmethod
    def joined(parts: Sequence[Readings | None]) -> Readings | None:
        present = [part for part in parts if part is not None]
        if len(present) < 2:
            return next(iter(present), None)
        return Readings(*(np.concatenate([getattr(part, f.name) for part in present]) for f in fields(Readings)))

    def select(self, rows: NDArray[np.bool_]) -> Readings:
        return Readings(*(array[rows] for array in vars(self).values()))

    def of_reactions(self, columns: Sequence[int]) -> Readings:
        """`columns` are in order."""
        return self if len(columns) == self.rates.shape[-1] else replace(self, rates=self.rates[..., columns])


def schedule_for(plan: Plan, scope: Scope, clock: Arithmetic, stops: bool) -> Schedule | None:
    start, end = plan.t_start, float(plan.times[-1])
    if end == start:
        return None
    probes, followed, lag = tuple[float, ...](), tuple[int, ...](), 0.0
    if clock.stochastic:
        wanted = np.searchsorted(plan.times[:-1], start + (end - start) * 0.5 ** np.arange(_PROBES))
        probes = tuple(dict.fromkeys(plan.times[wanted].tolist()))
        followed = plan.species[:: math.ceil(len(plan.species) / _FOLLOWED) or 1]
        lag = 1.2 * 2.0 ** (-clock.format.stored_bits / 2)  # about twice the clock's deviation, over the time
    repeats = plan.repeats if plan.varied else plan.trajectories
    if plan.drawn and not (plan.varied or probes):  # each trajectory is a set of its own
        repeats = 1
    # An average of fresh roundings is worth several readings, but an early stop leaves few of them.
    density = _FOR_DELICATE if scope.delicate and (stops or not scope.draws) else 1
    least_in_a_set = FOR_THE_CLOCK if probes else _FOR_DELICATE if scope.delicate else 1
    size = plan.trajectories
    affordable = _CELLS * min(max(1, math.cbrt(size / 1000)), 8) / max(len(scope.reactions), 1)  # readings
    if repeats < size or probes or scope.draws:
        affordable *= _FOR_SCATTERED
    return _schedule(size, repeats, affordable, density, least_in_a_set, start, end, probes, lag, followed)


@lru_cache(32)
def _schedule(
    size: int,
    repeats: int,
    affordable: float,
    density: int,
    least_in_a_set: int,
    start: float,
    end: float,
    probes: tuple[float, ...],
    lag: float,
    followed: tuple[int, ...],
) -> Schedule:
    trajectories = _chosen(size, repeats, density, affordable, least_in_a_set)
    count = len(trajectories)
    points = max(_FEWEST_POINTS, min(int(affordable / count), _POINTS * max(1, 3 // count)))
    times, weights = _strata(count, points)
    extra = np.array([*(max(probe * (1 - lag), start) for probe in probes), *probes])
    times = np.hstack([start + times * (end - start), np.tile(extra, (count, 1))])
    order = np.argsort(times, axis=1, kind="stable")
    return Schedule(
        trajectories,
        np.take_along_axis(times, order, axis=1),
        np.pad(weights * (end - start), (0, len(extra)))[order],
        np.argsort(order, axis=1)[:, len(weights) :].reshape(count, 2, len(probes)),
        np.array(followed, np.int64),
        start,
    )


def most_to_read(reactions: int) -> int:
    """The trajectories whose readings a look can hold."""
    return _CELLS_OF_A_LOOK // (_POINTS * max(reactions, 1))


def full_schedule(count: int, start: float, end: float) -> Schedule:
    """For the propensities in every one of these trajectories."""
    times, weights = _strata(count, _POINTS)
    no_probes, no_species = np.empty((count, 2, 0), np.int64), np.empty(0, np.int64)
    times, weights = start + times * (end - start), np.tile(weights * (end - start), (count, 1))
    return Schedule(np.arange(count), times, weights, no_probes, no_species, start)


def _strata(count: int, points: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each trajectory's time in each stratum, and the strata's lengths, as shares of the end time.

    Half of the strata are equal, and half shrink toward the start, where a transient may be over in no time.
    """
    late = points // 2
    edges = np.concatenate([[0], np.geomspace(_EARLIEST, 1 / late, points - late), np.linspace(0, 1, late + 1)[2:]])
    offsets = (np.arange(1, count * (len(edges) - 1) + 1) * _GOLDEN % 1).reshape(-1, count).T
    return np.ascontiguousarray(edges[:-1] + offsets * np.diff(edges)), np.diff(edges)


def _chosen(size: int, repeats: int, density: int, affordable: float, least_in_a_set: int) -> NDArray[np.int64]:
    """The cube root of the ensemble; and more if its parameters vary, spread evenly over their sets.

    If few readings are `affordable`, a set keeps its trajectories, and each of those has fewer.
    """
    sets, least = size // repeats, max(1, min(least_in_a_set, int(affordable / _FEWEST_POINTS)))
    wanted = max(density * math.ceil(math.cbrt(size)), min(sets, size // _ONE_IN))
    each = min(repeats, max(min(wanted // sets, int(affordable / _POINTS)), least))
    most_sets = max(int(affordable / max(_POINTS, each * _FEWEST_POINTS)), least // each, 1)
    chosen_sets = min(sets, max(wanted // each, SETS), most_sets)
    firsts = spread(sets, chosen_sets) * repeats
    # Those of a set are neighbours, so that they interrupt one vector of lanes and not many.
    return (firsts[:, None] + np.arange(each)).ravel()


def spread(size: int, count: int) -> NDArray[np.int64]:
    """So many indices at even steps, from the first to the last."""
    return np.linspace(0, size - 1, count).round().astype(np.int64)
