"""The hops of a step along one axis, in a vector of voxels.

With A the step times the matrix of hops, each molecule moves by the chances in 1 + A + A^2 / 2, so up to two voxels.
That matrix is symmetric, so an even spread stays even; and away from walls and obstacles, a molecule's displacement
has the exact second and fourth moments.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, pairwise

from llvmlite import ir

from rxnc.kernels.grid.split.team import HOPS, SHIFTS, STREAM_ROWS
from rxnc.kernels.grid.voxels import ABREAST, across
from rxnc.kernels.memory import Rows, View, arrays, linked, number_in, run_of, viewed_as
from rxnc.numerics.binomial import binomial
from rxnc.numerics.random import Stream, draw
from rxnc.numerics.values import F32, F64, I16, I32, I64, Value, traced
from rxnc.numerics.vectors import cases, if_any, lane_bits, looped, sum_of_lanes, where

_ONE_BY_ONE = 256  # molecules in a voxel, up to which each draws for itself
_ALL_INSIDE = 0b1111


class _Line:
    """A vector of voxels, and what lies beside it along the team's axis."""

    def __init__(self, team: View, first: Value) -> None:
        self.voxels, axis = linked(team, "voxels"), number_in(team, "axis")
        self.first, self.plane = first, number_in(self.voxels, "plane")
        self.edges = run_of(arrays(team).edges, self.plane * axis + first, ABREAST)[0]
        self.stride, self.period = arrays(self.voxels).offset[axis * 2 + 1], arrays(self.voxels).period[axis * 2]
        self.is_near_wall = self.edges != _ALL_INSIDE

    def run(self, array: Rows, plane: Value, offset: Value | int = 0) -> Rows:
        return run_of(array, self.plane * plane + self.first + offset, ABREAST)

    def beside(self, array: Rows, planes: Sequence[Value]) -> list[Value]:
        """For each shift, from its own plane; and 0 beyond a reflecting wall."""
        inside = [self.run(array, plane, self.stride * shift)[0] for plane, shift in zip(planes, SHIFTS, strict=True)]

        def with_walls() -> list[Value]:
            return [where((self.edges & (1 << n)) != 0, value, 0) for n, value in enumerate(inside)]

        def wrapped(n: int) -> Value:
            offset = self.stride * SHIFTS[n] + self.period * (1 if SHIFTS[n] < 0 else -1)
            return where((self.edges & (16 << n)) != 0, self.run(array, planes[n], offset)[0], near[n])

        near = if_any(self.is_near_wall, inside, with_walls)
        return if_any((self.edges >> 4) != 0, near, lambda: [wrapped(n) for n in range(len(SHIFTS))])

    def counts(self, species: Value) -> Rows:
        return self.run(viewed_as(arrays(self.voxels).counts, I32), species)


def _shifts(far_down: Value, down: Value, up: Value, far_up: Value) -> list[Value]:
    """The chance of each, from those of crossing the four nearest faces."""
    stays = 1.0 - (down + up) * 0.5
    return [
        down * far_down * 0.5,
        down * (stays - (down + far_down) * 0.5),
        up * (stays - (up + far_up) * 0.5),
        up * far_up * 0.5,
    ]


def _span(team: View) -> Value:
    return number_in(team, "stop") - number_in(team, "start")


def _even_crossing(team: View, mover: Value) -> Value:
    mobility = arrays(linked(team, "lanes")).constants[arrays(team).mobility_row[mover].to(I64)]
    return (mobility * _span(team)).to(F32)


def _chances(team: View, line: _Line, mover: Value) -> list[Value]:
    """Of each shift, in fp32."""
    graded = arrays(team).graded[mover]

    def even() -> list[Value]:
        each = line.edges.to(F32).like(_even_crossing(team, mover))
        return [where((line.edges & (17 << n)) != 0, each, 0) for n in range(len(SHIFTS))]

    def uneven() -> list[Value]:
        mobility, plane = arrays(line.voxels).mobility, graded.to(I64) + 1
        far_down, down, up, far_up = line.beside(mobility, [plane] * len(SHIFTS))
        faces = pairwise([far_down, down, line.run(mobility, plane)[0], up, far_up])
        return [(across(*pair) * _span(team)).to(F32) for pair in faces]

    return _shifts(*cases((graded >= 0).to(I32), [even, uneven]))


def _limits(chances: Sequence[Value]) -> list[Value]:
    """Their running sums in 31 bits: the upper 16 of each, less 2^15, and then the lower 15 of each."""
    sums = [(total * 2.0**31).to(I32) for total in accumulate(chances)]
    return [*(((total >> 15) - 2**15).to(I16) for total in sums), *((total & 0x7FFF).to(I16) for total in sums)]


@traced
def open_limits(team: View, mover: Value) -> tuple[Value, ...]:
    """Those of a species that is not graded, away from any reflecting wall."""
    like = Value(mover.builder, ir.VectorType(I16, ABREAST)(None))
    return tuple(map(like.like, _limits(_shifts(*[_even_crossing(team, mover)] * len(SHIFTS)))))


def _halves(word: Value) -> Value:
    return Value(word.builder, word.builder.bitcast(word.llvm, ir.VectorType(I16, 2 * word.width)))


def _one_by_one(counts: Value, parts: Sequence[Value], stream: Stream) -> list[Value]:
    """Each molecule has 16 random bits. The limits are rounded to those stochastically, so no chance is too small."""
    word, stream = draw(stream)
    dither, few = _halves(word) >> 1, counts.to(I16)
    limits = [upper + ((lower + dither) >> 15) for upper, lower in zip(parts, parts[len(SHIFTS) :], strict=False)]

    def molecule(left: Value, *state: Value) -> tuple[list[Value], Value]:
        word, after = draw(state[:4])
        variate = where(left > 0, _halves(word), 2**15 - 1)
        below = [where(variate < limit, count + 1, count) for limit, count in zip(limits, state[4:], strict=True)]
        return [left - 1, *after, *below], left > 1

    _, *state = looped([few, *stream, *[few.like(0)] * len(limits)], molecule)
    return [*state[:4], *((more - fewer).to(I32) for fewer, more in pairwise([few.like(0), *state[4:]]))]


def _together(counts: Value, chances: Sequence[Value], streams: Rows) -> list[Value]:
    """A binomial share for each shift in turn, of those that are left."""
    left, rest, flows = counts.to(F64), counts.to(F64).like(1), []
    for chance in chances:
        share = binomial(left, chance.to(F64) / rest, streams)
        left, rest = left - share, rest - chance.to(F64)
        flows.append(share.to(I32))
    return flows


@traced
def hop_stream(team: View, slab: Value) -> Rows:
    """It has half of the lanes, since each word serves two."""
    return run_of(arrays(team).streams, (slab * STREAM_ROWS + HOPS) * ABREAST, ABREAST // 2)


@traced
def leave(
    team: View, mover: Value, slab: Value, first: Value, usual: Sequence[Value], stream: Stream
) -> tuple[Value, Stream]:
    """Move those that hop from the counts to the flows. Returns how many hops they make. `usual` is `open_limits`."""
    line = _Line(team, first)
    row = line.counts(arrays(team).mover[mover].to(I64))
    counts, nothing = row[0], row[0].like(0)
    wide_streams = run_of(arrays(team).streams, slab * (STREAM_ROWS * ABREAST), ABREAST)

    def one_by_one() -> list[Value]:
        is_walled = ((line.edges | (line.edges >> 4)) & _ALL_INSIDE) != _ALL_INSIDE
        is_unusual = (lane_bits(is_walled) != 0) | (arrays(team).graded[mover] >= 0)
        return _one_by_one(counts, if_any(is_unusual, usual, lambda: _limits(_chances(team, line, mover))), stream)

    def drawn() -> list[Value]:
        ways = [one_by_one, lambda: [*stream, *_together(counts, _chances(team, line, mover), wide_streams)]]
        return cases((lane_bits(counts > _ONE_BY_ONE) != 0).to(I32), ways)

    *after, far_down, down, up, far_up = if_any(counts != 0, [*stream, *[nothing] * len(SHIFTS)], drawn)
    for n, flow in enumerate((far_down, down, up, far_up)):
        line.run(arrays(team).flows, mover * len(SHIFTS) + (1 + n))[0] = flow
    moved = far_down + down + up + far_up
    row[0] = counts - moved
    return sum_of_lanes(moved + far_down + far_up).to(I64), (after[0], after[1], after[2], after[3])


@traced
def arrive(team: View, mover: Value, first: Value) -> Value:
    """Add the flows to the counts. Returns whether one is then too large."""
    line = _Line(team, first)
    row = line.counts(arrays(team).mover[mover].to(I64))
    planes = [mover * len(SHIFTS) + (len(SHIFTS) - n) for n in range(len(SHIFTS))]  # of the opposite shifts
    row[0] = counts = sum(line.beside(arrays(team).flows, planes), row[0])
    return lane_bits(counts > number_in(line.voxels, "limit"))
