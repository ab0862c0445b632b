"""The sparse method's bounds on propensities, and the tree of sums over them.

A slot's entry is its rate times its partner's *ceiling*, rounded up to the table's format. A group's leaf is
the sum of its entries times its owner's count, or a bound within a 16th of that. So a firing changes at most
the leaves of the species that it changed, however many reactions they are partners in, until one of them
outgrows its ceiling.
Every sum is recomputed from its parts, never updated by a difference, so none can drift.
"""

from __future__ import annotations

from typing import Any

from numba import float32, uint16, uint32

from rxnc.kernels.tabled import run_law
from rxnc.numerics.block import viewed
from rxnc.numerics.layout import TABLE_FP16, TABLE_FP32, TABLE_FP64
from rxnc.numerics.operations import floor
from rxnc.numerics.vectors import double, inlined, jit, larger, recast, single

_FP16_BIAS = (127 - 15) << 10  # between the codes of fp16 and the top bits of fp32


@inlined
def entry_of(block: Any, slot: int, scale: float) -> float:
    kind = block.table_kind
    if kind == TABLE_FP64:
        return block.table[slot]
    if kind == TABLE_FP32:
        return double(viewed(block.table, float32)[slot])
    code = viewed(block.table, uint16)[slot]
    if kind == TABLE_FP16:
        return double(recast(uint32((code + _FP16_BIAS) << 13))) * scale if code else 0.0
    return double(recast(uint32(code << 16)))


@inlined
def _needed(block: Any, slot: int, owner: int) -> float:
    partner = block.slot_partner[slot]
    most = block.ceiling[partner] - (partner == owner and owner != block.species)
    return block.constants[block.slot_rate[slot]] * larger(most, 0.0) * block.slack


@jit
def _fill_group(block: Any, group: int) -> None:
    owner, kind, scale, total = block.group_owner[group], block.table_kind, 0.0, 0.0
    first, last = block.group_start[group], block.group_start[group + 1]
    if kind == TABLE_FP16:  # a power of two that puts the largest entry near the top of the range
        for slot in range(first, last):
            scale = larger(_needed(block, slot, owner), scale)
        scale = block.group_scale[group] = recast(max((recast(scale) >> 52) - 14, 1) << 52)
    for slot in range(first, last):
        value = _needed(block, slot, owner)
        if kind == TABLE_FP64:
            block.table[slot] = value
        else:
            value = larger(value / scale, 2.0**-14) if kind == TABLE_FP16 and value > 0 else value
            bits = recast(single(value)) + (double(single(value)) < value)
            if kind == TABLE_FP32:
                viewed(block.table, uint32)[slot] = bits
            elif kind == TABLE_FP16:
                viewed(block.table, uint16)[slot] = ((bits + 0x1FFF) >> 13) - _FP16_BIAS if value > 0 else 0
            else:
                viewed(block.table, uint16)[slot] = (bits + 0xFFFF) >> 16
        total += entry_of(block, slot, scale)
    block.group_sum[group], block.stale[group] = total, 0


@inlined
def set_leaf(block: Any, leaf: int, value: float) -> None:
    tree, node = block.tree, block.leaves + leaf
    tree[node] = value
    while node > 1:
        value += tree[node ^ 1]
        node >>= 1
        tree[node] = value


@inlined
def _weight(block: Any, group: int, count: float) -> float:
    if count == 0:  # an absent owner's entries can wait, and in a large network most owners are absent
        return 0.0
    if block.stale[group]:
        _fill_group(block, group)
    return count * block.group_sum[group]


@jit
def move_ceiling(block: Any, species: int, headroom: float) -> None:
    block.ceiling[species] = block.counts[species] + headroom
    block.headroom[species], block.blame[species] = headroom, 0
    for n in range(block.partnered_start[species], block.partnered_start[species + 1]):
        group = block.partnered[n]
        block.stale[group] = 1
        count = block.owner_bound[block.group_owner[group]]
        if count:
            set_leaf(block, group, _weight(block, group, count))


@jit
def after_firing(block: Any, reaction: int) -> None:
    law = block.redrawn[reaction]
    if law >= 0:  # or one stochastic rounding could last for ever
        set_leaf(block, block.groups + law, run_law(block, law))
    for n in range(block.change_start[reaction], block.change_start[reaction + 1]):
        species = block.change_species[n]
        count = block.counts[species]
        if count > block.ceiling[species]:
            move_ceiling(block, species, larger(2 * block.headroom[species] + 1, floor(count / 64)))
        bound = block.owner_bound[species]
        if not bound * (15 / 16) <= count <= bound:
            bound = block.owner_bound[species] = count + floor(count / 32)
            for group in range(block.owned_start[species], block.owned_start[species + 1]):
                set_leaf(block, group, _weight(block, group, bound))
        for m in range(block.reader_start[species], block.reader_start[species + 1]):
            set_leaf(block, block.groups + block.reader[m], run_law(block, block.reader[m]))


@jit
def rebuild(block: Any) -> None:
    tree, leaves = block.tree, block.leaves
    for species in range(block.species + 1):
        block.ceiling[species], block.headroom[species], block.blame[species] = block.counts[species], 0.0, 0
        block.owner_bound[species] = block.counts[species]
    for group in range(block.groups):
        block.stale[group] = 1
        tree[leaves + group] = _weight(block, group, block.counts[block.group_owner[group]])
    for law in range(block.timed_laws, block.laws):
        tree[leaves + block.groups + law] = run_law(block, law)
    for node in range(leaves - 1, 0, -1):
        tree[node] = tree[2 * node] + tree[2 * node + 1]
