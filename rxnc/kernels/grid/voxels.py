"""One trajectory's counts in every voxel, and the ways between the voxels.

The counts are held in the narrowest of 8, 16, 32 and 64 bits that holds them all. There is room for the widest, but
memory that is never written takes none, so a count that would not fit widens them all in place.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from llvmlite import ir

from rxnc.ir.grid import AXES
from rxnc.kernels.memory import Rows, View, arrays, number_in, viewed_as
from rxnc.kernels.records import Flags, Longs, Reals, Record, inlined, jit
from rxnc.numerics.values import F64, I64, Value, traced
from rxnc.numerics.vectors import cases, integer, smaller, where

WIDTHS = 4  # a count of width w has 2^w bytes
NO_VOXEL = -1
ABREAST = 16  # voxels in a vector, on every CPU, so that a seed means one result
FIRST_GRADED_PLACE = len(AXES)  # a voxel's places are its centre, and then a bound on the hops of each graded species


class Voxels(Record):
    """Species s of voxel v is count number `v * voxel_stride + s * species_stride`."""

    size: int
    species: int
    voxel_stride: int
    species_stride: int
    counts: Flags  # as bytes
    narrowest: int
    limit: int  # of a count
    width: int = 0
    most: int = 0  # that a count may be at this width

    # By axis, for three of them.
    side: Reals
    per_stride: Reals
    spacing: float

    # By direction: down and up each axis that has more than one voxel.
    directions: int
    offset: Longs  # to the neighbour
    period: Longs  # the voxels in a whole line along the axis, with all that lie between them
    per_period: Reals
    periodic: bool

    # A species is *graded* if its diffusion depends on the position. Its *mobility* is D / spacing^2.
    graded: int
    plane: int  # room for a value in each voxel
    mobility: Reals  # in planes, after an empty one
    most_mobile: Reals


def at_width(voxels: View, width: Value, then: Callable[[Rows], Sequence[Value]]) -> list[Value]:
    """Do one thing to the counts, whichever their width."""
    counts = arrays(voxels).counts
    return cases(width, [partial(then, viewed_as(counts, ir.IntType(8 << own))) for own in range(WIDTHS)])


@traced
def _load(voxels: View, width: Value, at: Value) -> Value:
    return at_width(voxels, width, lambda counts: [counts[at].to(I64)])[0]


@traced
def _store(voxels: View, width: Value, at: Value, count: Value) -> None:
    def store(counts: Rows) -> list[Value]:
        counts[at] = count.to(counts.row)
        return []

    at_width(voxels, width, store)


@inlined
def count_of(voxels: Voxels, voxel: int, species: int) -> int:
    return _load(voxels, voxels.width, voxel * voxels.voxel_stride + species * voxels.species_stride)


@inlined
def set_count(voxels: Voxels, voxel: int, species: int, count: int) -> bool:
    """Returns whether it is within the limit."""
    if count > voxels.most and not _widen(voxels, count):
        return False
    _store(voxels, voxels.width, voxel * voxels.voxel_stride + species * voxels.species_stride, count)
    return True


@jit
def choose_width(voxels: Voxels, largest: int) -> None:
    """It moves no count."""
    voxels.width = voxels.narrowest
    while voxels.width < WIDTHS - 1 and largest >> (8 << voxels.width):
        voxels.width += 1
    voxels.most = smaller(voxels.limit, (1 << smaller(8 << voxels.width, 62)) - 1)


@jit
def _widen(voxels: Voxels, count: int) -> bool:
    if count > voxels.limit:
        return False
    before, at = voxels.width, voxels.size * voxels.species
    choose_width(voxels, count)
    while at:  # from the end, so that none is overwritten before it is read
        at -= 1
        _store(voxels, voxels.width, at, _load(voxels, before, at))
    return True


@inlined
def neighbour(voxels: Voxels, voxel: int, direction: int) -> int:
    """NO_VOXEL beyond a reflecting wall."""
    offset, period = voxels.offset[direction], voxels.period[direction]
    along = voxel - period * integer((voxel + 0.5) * voxels.per_period[direction]) + offset
    if 0 <= along < period:
        return voxel + offset
    if not voxels.periodic:
        return NO_VOXEL
    return voxel + offset + (period if along < 0 else -period)


@traced
def centre(voxels: View, voxel: Value, axis: Value | int) -> Value:
    """Of a voxel whose number is a float. It has the bits of `Grid.centres`."""
    own = arrays(voxels)
    lines = ((voxel + 0.5) * own.per_stride[axis]).intrinsic("floor")
    index = lines - own.side[axis] * ((lines + 0.5) * (1.0 / own.side[axis])).intrinsic("floor")
    return (index + 0.5) * number_in(voxels, "spacing")


@traced
def across(own: Value, other: Value) -> Value:
    """The rate of hops between voxels of these mobilities. As their harmonic mean, it is 0 into an obstacle."""
    return where(own + other > 0, own * (other / (own + other)) * 2.0, 0)


@traced
def mobility_at(voxels: View, graded: Value | int, voxel: Value) -> Value:
    return arrays(voxels).mobility[number_in(voxels, "plane") * (graded + 1) + voxel]


@traced
def hop_bound(voxels: View, graded: Value | int, voxel: Value) -> Value:
    """The rate at which one molecule would leave, if every neighbour had the greatest mobility."""
    each_way = across(mobility_at(voxels, graded, voxel), arrays(voxels).most_mobile[graded])
    return each_way * number_in(voxels, "directions").to(F64)
