"""The sparse method's bounds on propensities, and the tree of sums over them.

A slot's entry is its rate times its partner's *ceiling*, rounded up to the table's format. A group's leaf is
the sum of its entries times its owner's count, or a bound within a 16th of that. So a firing changes at most
the leaves of the species that it changed, however many reactions they are partners in, until one of them
outgrows its ceiling.
Every sum is recomputed from its parts, never updated by a difference, so none can drift.
"""

from __future__ import annotations

from rxnc.ir import precision
from rxnc.kernels.records import Flags, Halves, Indices, Longs, Reals, Record, Singles, inlined, jit
from rxnc.kernels.sparse.tabled import Tables, run_law
from rxnc.numerics.operations import floor
from rxnc.numerics.rounding import BF16, FP16, FP32, FP64
from rxnc.numerics.vectors import double, integer, larger, recast, single, whole

_FP16_SMALLEST = precision.FP16.smallest_normal
_FP16_TOP = precision.FP16.bias - 1  # the exponent of a group's largest entry, once it is scaled
_FP16_OFFSET = (precision.FP32.bias - precision.FP16.bias) << FP16  # between its codes and the top bits of fp32


class Bounds(Record):
    tables: Tables

    # The entries, in the one of these arrays that fits the format of the propensities.
    bits: int
    doubles: Reals
    singles: Singles
    halves: Halves
    slack: float  # covers all the roundings of a slot's propensity

    # By group.
    group_sum: Reals
    group_scale: Reals  # in fp16
    stale: Flags

    # By species.
    ceiling: Reals
    headroom: Reals
    blame: Longs  # the rejections since its ceiling moved
    owner_bound: Reals
    owned_start: Indices  # its groups
    partnered_start: Indices  # the groups in which it is a partner
    partnered: Indices
    reader_start: Indices  # the laws that read it
    reader: Indices

    redrawn: Indices  # by reaction: its law, if that is rounded stochastically; or -1
    leaves: int  # a power of 4: the groups, and then the laws
    tree: Reals  # node n is the sum of 2n and 2n + 1


@inlined
def entry_of(bounds: Bounds, slot: int, scale: float) -> float:
    if bounds.bits == FP64:
        return bounds.doubles[slot]
    if bounds.bits == FP32:
        return double(bounds.singles[slot])
    code = bounds.halves[slot]
    if bounds.bits == FP16:
        return double(recast(whole((code + _FP16_OFFSET) << (FP32 - FP16)))) * scale if code else 0.0
    return double(recast(whole(code << (FP32 - BF16))))


@inlined
def _set_entry(bounds: Bounds, slot: int, value: float, scale: float) -> None:
    """Rounded up, so that it stays a bound."""
    if bounds.bits == FP64:
        bounds.doubles[slot] = value
        return
    if bounds.bits == FP16 and value > 0:
        value = larger(value / scale, _FP16_SMALLEST)
    code = integer(recast(single(value))) + (double(single(value)) < value)
    if bounds.bits == FP32:
        bounds.singles[slot] = recast(whole(code))
    elif bounds.bits == FP16:
        bounds.halves[slot] = _shifted_up(code, FP32 - FP16) - _FP16_OFFSET if value > 0 else 0
    else:
        bounds.halves[slot] = _shifted_up(code, FP32 - BF16)


@inlined
def _shifted_up(code: int, places: int) -> int:
    return (code + (1 << places) - 1) >> places


@inlined
def _needed(bounds: Bounds, slot: int, owner: int) -> float:
    tables = bounds.tables
    partner = tables.slot_partner[slot]
    most = bounds.ceiling[partner] - (partner == owner and owner != tables.one)
    return tables.lanes.constants[tables.slot_rate[slot]] * larger(most, 0.0) * bounds.slack


@jit
def _fill_group(bounds: Bounds, group: int) -> None:
    tables, scale, total = bounds.tables, 0.0, 0.0
    owner, first, last = tables.group_owner[group], tables.group_start[group], tables.group_start[group + 1]
    if bounds.bits == FP16:  # a power of two that puts the largest entry near the top of the range
        for slot in range(first, last):
            scale = larger(_needed(bounds, slot, owner), scale)
        scale = bounds.group_scale[group] = recast(larger((recast(scale) >> FP64) - _FP16_TOP, 1) << FP64)
    for slot in range(first, last):
        _set_entry(bounds, slot, _needed(bounds, slot, owner), scale)
        total += entry_of(bounds, slot, scale)
    bounds.group_sum[group], bounds.stale[group] = total, False


@inlined
def set_leaf(bounds: Bounds, leaf: int, value: float) -> None:
    tree, node = bounds.tree, bounds.leaves + leaf
    tree[node] = value
    while node > 1:
        value += tree[node ^ 1]
        node >>= 1
        tree[node] = value


@inlined
def _weight(bounds: Bounds, group: int, count: float) -> float:
    if count == 0:  # an absent owner's entries can wait, and in a large network most owners are absent
        return 0.0
    if bounds.stale[group]:
        _fill_group(bounds, group)
    return count * bounds.group_sum[group]


@jit
def move_ceiling(bounds: Bounds, species: int, headroom: float) -> None:
    bounds.ceiling[species] = bounds.tables.lanes.counts[species] + headroom
    bounds.headroom[species], bounds.blame[species] = headroom, 0
    for n in range(bounds.partnered_start[species], bounds.partnered_start[species + 1]):
        group = bounds.partnered[n]
        bounds.stale[group] = True
        count = bounds.owner_bound[bounds.tables.group_owner[group]]
        if count:
            set_leaf(bounds, group, _weight(bounds, group, count))


@jit
def after_firing(bounds: Bounds, reaction: int) -> None:
    tables, law = bounds.tables, bounds.redrawn[reaction]
    changes = tables.changes
    if law >= 0:  # or one stochastic rounding could last for ever
        set_leaf(bounds, tables.groups + law, run_law(tables, law))
    for n in range(changes.start[reaction], changes.start[reaction + 1]):
        species = changes.species[n]
        count = tables.lanes.counts[species]
        if count > bounds.ceiling[species]:
            move_ceiling(bounds, species, larger(2 * bounds.headroom[species] + 1, floor(count / 64)))
        bound = bounds.owner_bound[species]
        if not bound * (15 / 16) <= count <= bound:
            bound = bounds.owner_bound[species] = count + floor(count / 32)
            for group in range(bounds.owned_start[species], bounds.owned_start[species + 1]):
                set_leaf(bounds, group, _weight(bounds, group, bound))
        for m in range(bounds.reader_start[species], bounds.reader_start[species + 1]):
            set_leaf(bounds, tables.groups + bounds.reader[m], run_law(tables, bounds.reader[m]))


@jit
def rebuild(bounds: Bounds) -> None:
    tables, tree, leaves = bounds.tables, bounds.tree, bounds.leaves
    counts = tables.lanes.counts
    for species in range(tables.one + 1):
        bounds.ceiling[species] = bounds.owner_bound[species] = counts[species]
        bounds.headroom[species], bounds.blame[species] = 0.0, 0
    for group in range(tables.groups):
        bounds.stale[group] = True
        tree[leaves + group] = _weight(bounds, group, counts[tables.group_owner[group]])
    for law in range(tables.timed_laws, tables.laws):
        tree[leaves + tables.groups + law] = run_law(tables, law)
    for node in range(leaves - 1, 0, -1):
        tree[node] = tree[2 * node] + tree[2 * node + 1]
