"""The voxels' rates, stored in 64, 32 or 16 bits, and a tree over *tiles* of them.

A stored rate is rounded up from a bound, and a trial rejects what that adds, so no format biases a run. A tile's weight
in the tree is above the sum of its rates, and moves only when that sum leaves a band. So in a crowded grid most
firings leave the tree alone.
"""

from __future__ import annotations

from functools import partial

from llvmlite import ir

from rxnc.kernels.grid.voxels import NO_VOXEL
from rxnc.kernels.memory import Rows, View, arrays, in_vectors, number_in, viewed_as
from rxnc.kernels.records import Flags, Reals, Record, inlined, jit
from rxnc.kernels.sparse.tree import Tree, forget_sums, rounded_weight, set_leaf
from rxnc.numerics.values import F32, F64, I16, I32, Value, traced
from rxnc.numerics.vectors import cases, lane_bits, lane_count, prefix_sums, sum_of_lanes, where

TILE_BITS = 4
TILE = 1 << TILE_BITS  # voxels
_ELEMENTS = (I16, F32, F64)  # 16 bits are the upper half of fp32, whose range needs no scale
_SLACK, _LEAST_SHARE = 1.2, 0.65


class Tiles(Record):
    tree: Tree
    rates: Flags  # as bytes
    format: int  # a rate has 2 << format bytes
    largest: float  # that can be stored and added up
    ledger: Reals  # by tile: the sum of its rates, and the `changes` at its last
    changes: float = 0.0  # of a rate, so far


def _decoded(stored: Value) -> Value:
    return (stored if stored.real else (stored.to(I32) << 16).recast()).to(F64)


def _encoded(rate: Value, element: ir.Type) -> Value:
    if element == F64:
        return rate
    single = rate.to(F32)
    code = where(single.to(F64) < rate, single.recast() + 1, single.recast())
    return code.recast() if element == F32 else ((code + 0xFFFF) >> 16).to(I16)


def _rates(tiles: View) -> list[Rows]:
    return [viewed_as(arrays(tiles).rates, element) for element in _ELEMENTS]


def _of_tile(tiles: View, tile: Value) -> Value:
    def load(rates: Rows) -> list[Value]:
        return [_decoded(in_vectors(rates, TILE)[tile])]

    return cases(number_in(tiles, "format"), [partial(load, rates) for rates in _rates(tiles)])[0]


@traced
def stored_rate(tiles: View, voxel: Value) -> Value:
    def load(rates: Rows) -> list[Value]:
        return [_decoded(rates[voxel])]

    return cases(number_in(tiles, "format"), [partial(load, rates) for rates in _rates(tiles)])[0]


@traced
def store_rate(tiles: View, voxel: Value, rate: Value) -> Value:
    """Returns it as it is stored."""

    def store(rates: Rows) -> list[Value]:
        rates[voxel] = stored = _encoded(abs(rate), rates.row)
        return [_decoded(stored)]

    return cases(number_in(tiles, "format"), [partial(store, rates) for rates in _rates(tiles)])[0]


@traced
def _sum_of_tile(tiles: View, tile: Value) -> Value:
    return sum_of_lanes(_of_tile(tiles, tile))


@traced
def _place_in_tile(tiles: View, tile: Value, target: Value) -> Value:
    """Of the first voxel whose running sum is above the target; or TILE."""
    return lane_count(lane_bits(prefix_sums(_of_tile(tiles, tile)) <= target))


@inlined
def pick_voxel(tiles: Tiles, tile: int, variate: float) -> int:
    """NO_VOXEL in the share by which the tile's weight is above its rates."""
    place = _place_in_tile(tiles, tile, variate * rounded_weight(tiles.tree, tile))
    return (tile << TILE_BITS) + place if place < TILE else NO_VOXEL


@inlined
def has_changed(tiles: Tiles, tile: int, since: float) -> bool:
    return tiles.ledger[2 * tile + 1] > since


@inlined
def change_rate(tiles: Tiles, voxel: int, rate: float) -> None:
    """The sum moves by differences, and is made afresh with each new weight, so its error stays far below the band."""
    tile, before = voxel >> TILE_BITS, stored_rate(tiles, voxel)
    total, weight = tiles.ledger[2 * tile] + (store_rate(tiles, voxel, rate) - before), tiles.tree.weight[tile]
    tiles.changes += 1.0
    tiles.ledger[2 * tile], tiles.ledger[2 * tile + 1] = total, tiles.changes
    if not weight * _LEAST_SHARE <= total <= weight:
        set_leaf(tiles.tree, tile, _fresh_weight(tiles, tile))


@jit
def weigh_all(tiles: Tiles) -> None:
    """After the rates were stored directly."""
    for tile in range(tiles.tree.leaves):
        tiles.tree.weight[tile] = _fresh_weight(tiles, tile)
    forget_sums(tiles.tree)


@inlined
def _fresh_weight(tiles: Tiles, tile: int) -> float:
    tiles.ledger[2 * tile] = total = _sum_of_tile(tiles, tile)
    return total * _SLACK
