"""What one call asks of the driver, and where its output goes."""

from __future__ import annotations

import math

from rxnc.kernels.records import Flags, Indices, Longs, Reals, Record

DEFAULT_EPSILON, DEFAULT_RTOL = 0.03, 1e-6


class Job(Record):
    seed: int = 0
    first: int = 0  # trajectory
    last: int = 0  # the one after the last
    ticket: Longs = Longs()  # how many of them the threads have taken
    max_firings: float = math.inf
    epsilon: float = DEFAULT_EPSILON  # of an approximate method
    rtol: float = DEFAULT_RTOL  # of continuous variables
    start_time: float = 0.0
    samples: int = 0
    times: Reals = Reals()

    # Trajectory i starts from row `i // repeats - first_row`. A stride of 0 gives one row to all.
    repeats: int = 1
    first_row: int = 0
    parameters: Reals = Reals()
    parameter_stride: int = 0
    initial: Longs = Longs()
    initial_stride: int = 0
    initial_size: int = 0  # of a row, on a grid

    # What to record. On a grid the counts are of columns, of which a species has one for each voxel.
    species_count: int = 0
    species: Longs = Longs()
    observable_count: int = 0
    observables: Longs = Longs()
    counter_count: int = 0

    # By trajectory, from `first` on.
    out_counts: Longs = Longs()
    out_observables: Reals = Reals()
    out_status: Flags = Flags()
    out_firings: Longs = Longs()
    out_stalls: Longs = Longs()
    out_ended_at: Reals = Reals()
    out_culprit: Indices = Indices()
    out_counters: Reals = Reals()


class Trace(Record):
    """Every change of one trajectory, if it has room for any."""

    room: int = 0
    length: int = 0  # above `room` if they did not fit
    time: Reals = Reals()
    reaction: Indices = Indices()
    counts: Longs = Longs()


AS_IT_IS = -1  # in place of a trigger's earlier level


class Carry(Record):
    """What trajectories take over from an earlier run, and what they leave for a later one. Rows go from `job.first`.

    A row of what waits has its trajectory, and then an entry of `kernels.waiting`.
    """

    has_levels: int = 0
    levels: Flags = Flags()  # (row, event): whether each trigger held just before the start
    level_stride: int = 0
    has_stops: int = 0
    stopped_at: Reals = Reals()  # NaN for one that goes on

    has_waiting: int = 0
    waiting_start: Longs = Longs()
    waiting: Reals = Reals()
    waiting_width: int = 0

    final_count: int = 0
    out_final: Reals = Reals()  # the parameters that move
    out_room: int = 0  # rows
    out_taken: Longs = Longs()  # above the room if they did not fit
    out_waiting: Reals = Reals()
