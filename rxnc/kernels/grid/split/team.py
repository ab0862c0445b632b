"""What the threads that share one trajectory have in common.

A step is a few *phases*, each of which passes over every *slab* of voxels. A slab has its own random streams and
writes only its own part of each array, so no count depends on which thread takes it.
"""

from __future__ import annotations

from rxnc.kernels.grid.voxels import ABREAST, Voxels
from rxnc.kernels.job import Job
from rxnc.kernels.lanes import Lanes
from rxnc.kernels.records import Flags, Indices, Longs, Reals, Record, Words

SLAB = 32 * ABREAST  # voxels
STREAM_ROWS = 16  # of a slab, each with a word for each lane: the three streams of a step, and one for hops
HOPS = 12  # the first row of that

REACT, LEAVE, ARRIVE = range(3)  # the phases
SHIFTS = (-2, -1, 1, 2)  # how far along an axis a molecule can get in a step
COUNT_WIDTH = 2  # which is 32 bits


class Team(Record):
    job: Job
    lanes: Lanes  # of the thread that leads
    voxels: Voxels
    slabs: int
    streams: Words

    # By species that diffuses.
    movers: int
    mover: Indices
    graded: Indices  # its place among the graded, or -1
    mobility_row: Indices  # among the constants, if it is not graded
    flows: Indices  # in planes, after an empty one: how many leave each voxel, by each shift

    # For each open axis, a plane of bytes. Bit n says that the n-th shift stays inside, and bit 4 + n that it wraps.
    edges: Flags

    phase: int = REACT
    axis: int = 0  # among the open ones
    start: float = 0.0
    stop: float = 0.0
    left: Longs = Longs.per_lane()  # slabs that no thread has taken
    unfinished: Longs = Longs.per_lane()

    # What each slab found in the last phase.
    firings: Reals
    busyness: Reals  # the sum of its propensities
    turnover: Reals  # the fastest at which a molecule that diffuses is made or lost
    fault: Flags  # a status, or 0
    culprit: Indices
