"""The exact method's coming trials. A large grid would wait on memory, so each trial's tile is found well before its
turn, and is fetched meanwhile with the one that a hop would reach. It is found again if the tree has changed by then.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.grid.tiles import TILE, TILE_BITS, Tiles
from rxnc.kernels.grid.voxels import Voxels
from rxnc.kernels.job import Job
from rxnc.kernels.memory import ALIGNMENT, in_vectors, load_stream, prefetch, store_stream
from rxnc.kernels.records import Indices, Longs, Reals, Record, Words, inlined, jit
from rxnc.kernels.sparse.tree import pick
from rxnc.kernels.sparse.trials import SIDE_BY_SIDE, STREAM, seed_side_by_side
from rxnc.numerics.random import draw, minus_log, uniform64
from rxnc.numerics.values import I32, I64, Value, traced
from rxnc.numerics.vectors import integer, smaller

_HALF_BITS = 4
_HALF = 1 << _HALF_BITS  # of a ring of trials; one half is drawn and located as the other is begun
_RING = 2 * _HALF
_AHEAD = 8
_MOST_BYTES = 4 * ALIGNMENT  # of a tile's counts that are worth fetching


class Trials(Record):
    job: Job
    voxels: Voxels
    tiles: Tiles
    is_large: bool  # for the caches
    streams: Words = Words.per_lane(2 * STREAM * SIDE_BY_SIDE)

    exponential: Reals = Reals.per_lane(_RING)
    for_tile: Reals = Reals.per_lane(_RING)
    in_tile: Reals = Reals.per_lane(_RING)
    in_voxel: Reals = Reals.per_lane(_RING)
    direction: Indices = Indices.per_lane(_RING)
    tile: Indices = Indices.per_lane(_RING)
    edition: Longs = Longs.per_lane(2)  # of the tree in which each half was located
    next: int = 0


@jit
def begin(trials: Trials, trajectory: int) -> None:
    seed_side_by_side(trials.streams, trials.job.seed, trajectory)
    _draw_half(trials, 0)
    trials.next, trials.edition[0], trials.edition[1] = 0, -1, -1


@inlined
def next_trial(trials: Trials, total: float) -> int:
    """Its place in the ring. It has a tile if the tree's total is above 0."""
    trial, tree, can_pick = trials.next, trials.tiles.tree, 0 < total < inf
    trials.next = (trial + 1) & (_RING - 1)
    if not trial & (_HALF - 1):
        _prepare_half(trials, 1 - (trial >> _HALF_BITS), can_pick)
    if trials.is_large:
        _fetch(trials, (trial + _AHEAD) & (_RING - 1))
    if can_pick and trials.edition[trial >> _HALF_BITS] != tree.edition:
        trials.tile[trial] = pick(tree, trials.for_tile[trial])
    return trial


@jit
def _prepare_half(trials: Trials, half: int, can_pick: bool) -> None:
    tree = trials.tiles.tree
    _draw_half(trials, half)
    is_calm = tree.edition - abs(trials.edition[1 - half]) <= 1
    if not (can_pick and (is_calm or trials.is_large)):
        trials.edition[half] = -tree.edition  # which no tree has
        return
    trials.edition[half] = tree.edition
    for trial in range(half * _HALF, (half + 1) * _HALF):
        trials.tile[trial] = pick(tree, trials.for_tile[trial])


@traced
def _below(word: Value, bound: Value) -> Value:
    return ((word.to(I64) * bound) >> 32).to(I32)


@inlined
def _draw_half(trials: Trials, half: int) -> None:
    words, rows = in_vectors(trials.streams, SIDE_BY_SIDE), _HALF // SIDE_BY_SIDE
    leading, further = load_stream(words, 0), load_stream(words, STREAM)
    for row in range(half * rows, (half + 1) * rows):
        variates, leading, further = uniform64(leading, further)
        in_vectors(trials.exponential, SIDE_BY_SIDE)[row] = minus_log(variates)
        variates, leading, further = uniform64(leading, further)
        in_vectors(trials.for_tile, SIDE_BY_SIDE)[row] = variates
        variates, leading, further = uniform64(leading, further)
        in_vectors(trials.in_tile, SIDE_BY_SIDE)[row] = variates
        variates, leading, further = uniform64(leading, further)
        in_vectors(trials.in_voxel, SIDE_BY_SIDE)[row] = variates
        word, leading = draw(leading)
        in_vectors(trials.direction, SIDE_BY_SIDE)[row] = _below(word, trials.voxels.directions)
    store_stream(words, 0, leading)
    store_stream(words, STREAM, further)


@inlined
def _fetch(trials: Trials, trial: int) -> None:
    """A hint about an address that is not there does no harm."""
    first = integer(trials.tile[trial]) << TILE_BITS
    prefetch(trials.tiles.tree.quanta, first >> TILE_BITS)
    _fetch_voxels(trials, first)
    _fetch_voxels(trials, first + trials.voxels.offset[trials.direction[trial]])


@inlined
def _fetch_voxels(trials: Trials, first: int) -> None:
    voxels, tiles = trials.voxels, trials.tiles
    prefetch(tiles.tree.weight, first >> TILE_BITS)
    prefetch(tiles.rates, first << (1 + tiles.format))
    prefetch(tiles.rates, (first + TILE - 1) << (1 + tiles.format))
    each = voxels.species << voxels.width
    at, last = first * each, first * each + smaller(TILE * each, _MOST_BYTES) - 1
    while at < last:
        prefetch(voxels.counts, at)
        at += ALIGNMENT
    prefetch(voxels.counts, last)
