"""The exact method's coming trials.

A search is one long chain of loads, and in a large grid each would wait on memory. So a trial's tile is found well
before its turn, and its voxel a little later, and what they need is fetched meanwhile. Either is found again, with the
same variates, if what it was found in has changed by then.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.grid.tiles import TILE_BITS, Tiles, has_changed, pick_voxel
from rxnc.kernels.grid.voxels import Voxels
from rxnc.kernels.job import Job
from rxnc.kernels.memory import in_vectors, load_stream, prefetch, store_stream
from rxnc.kernels.records import Indices, Longs, Reals, Record, Words, inlined, jit
from rxnc.kernels.sparse.tree import pick, pick_many
from rxnc.kernels.sparse.trials import FIRST_ROW
from rxnc.kernels.variates import SIDE_BY_SIDE, STREAM, WORDS_SIDE_BY_SIDE, seed_side_by_side
from rxnc.numerics.random import draw, minus_log, uniform64
from rxnc.numerics.values import I32, I64, Value, traced

_HALF_BITS = 4
_HALF = 1 << _HALF_BITS  # of a ring of trials; one half is drawn and located as the other is begun
_RING = 2 * _HALF
_TILES_AHEAD, _VOXELS_AHEAD = 12, 5


class Trials(Record):
    job: Job
    voxels: Voxels
    tiles: Tiles
    is_large: bool  # for the caches
    streams: Words = Words.per_lane(WORDS_SIDE_BY_SIDE)

    exponential: Reals = Reals.per_lane(_RING)
    for_tile: Reals = Reals.per_lane(_RING)
    in_tile: Reals = Reals.per_lane(_RING)
    in_voxel: Reals = Reals.per_lane(_RING)
    direction: Indices = Indices.per_lane(_RING)
    target: Reals = Reals.per_lane(_RING)  # in the tree, during a search
    tile: Indices = Indices.per_lane(_RING)
    voxel: Longs = Longs.per_lane(_RING)
    found_at: Reals = Reals.per_lane(_RING)  # the tiles' changes when its voxel was, or -1
    edition: Longs = Longs.per_lane(2)  # of the tree in which each half was located
    next: int = 0


@jit
def begin(trials: Trials, trajectory: int) -> None:
    seed_side_by_side(trials.streams, 0, trials.job.seed, trajectory, FIRST_ROW)
    _draw_half(trials, 0)
    trials.next, trials.edition[0], trials.edition[1] = 0, -1, -1


@inlined
def next_trial(trials: Trials, total: float) -> int:
    """Its place in the ring. It has its voxel, which may be NO_VOXEL, if the tree's total is above 0."""
    trial, tiles, can_pick = trials.next, trials.tiles, 0 < total < inf
    trials.next = (trial + 1) & (_RING - 1)
    if not trial & (_HALF - 1):
        _prepare_half(trials, 1 - (trial >> _HALF_BITS), can_pick)
    if not can_pick:
        return trial
    if trials.edition[trial >> _HALF_BITS] != tiles.tree.edition:
        trials.tile[trial], trials.found_at[trial] = pick(tiles.tree, trials.for_tile[trial]), -1.0
    if has_changed(tiles, trials.tile[trial], trials.found_at[trial]):
        _find_voxel(trials, trial)

    soon = (trial + _VOXELS_AHEAD) & (_RING - 1)
    if trials.edition[soon >> _HALF_BITS] > 0:
        _find_voxel(trials, soon)
        if trials.is_large:
            _fetch_voxel(trials, trials.voxel[soon])
            _fetch_voxel(trials, trials.voxel[soon] + trials.voxels.offset[trials.direction[soon]])
            _fetch_tile(tiles, trials.tile[(trial + _TILES_AHEAD) & (_RING - 1)])
    return trial


@inlined
def _find_voxel(trials: Trials, trial: int) -> None:
    trials.voxel[trial] = pick_voxel(trials.tiles, trials.tile[trial], trials.in_tile[trial])
    trials.found_at[trial] = trials.tiles.changes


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
        trials.target[trial], trials.found_at[trial] = trials.for_tile[trial], -1.0
    pick_many(tree, trials.target, trials.tile, half * _HALF, (half + 1) * _HALF)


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
def _fetch_tile(tiles: Tiles, tile: int) -> None:
    prefetch(tiles.tree.quanta, tile)
    prefetch(tiles.rates, tile << (TILE_BITS + 1 + tiles.format))
    prefetch(tiles.rates, ((tile + 1) << (TILE_BITS + 1 + tiles.format)) - 1)
    prefetch(tiles.ledger, 2 * tile)


@inlined
def _fetch_voxel(trials: Trials, voxel: int) -> None:
    """A hint about an address that is not there does no harm."""
    tiles, each = trials.tiles, trials.voxels.species << trials.voxels.width
    prefetch(trials.voxels.counts, voxel * each)
    prefetch(trials.voxels.counts, voxel * each + each - 1)
    prefetch(tiles.rates, voxel << (1 + tiles.format))
    prefetch(tiles.ledger, 2 * (voxel >> TILE_BITS))
    prefetch(tiles.tree.weight, voxel >> TILE_BITS)
