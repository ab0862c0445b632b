"""The sparse method's bounds on propensities, which are the leaves of its tree.

A slot needs its rate times its partner's *ceiling*. A group's leaf is the sum of its slots' needs, times a bound on its
owner's count, and each slot has a share of the leaf's PARTS, rounded up. While a species stays in its *span* of counts,
no bound moves. When it leaves, only the leaves that it owns do, however many reactions it is a partner in, until it
outgrows its ceiling.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.memory import count_up_to
from rxnc.kernels.records import Flags, Halves, Indices, Longs, Reals, Record, inlined, jit
from rxnc.kernels.sparse.seats import Seats, clear, set_weight
from rxnc.kernels.sparse.tabled import LOWER_BOUND, UPPER_BOUND, Tables, run_law
from rxnc.kernels.sparse.tree import Tree
from rxnc.numerics.operations import floor
from rxnc.numerics.vectors import integer, larger, smaller

GROUP = 32  # the most slots in one; their shares fill a cache line
PARTS = 2**15 - 1
_PARTS_OF_NEEDS = PARTS - GROUP - 1  # the rest is for rounding up


class Bounds(Record):
    tables: Tables
    seats: Seats  # of the leaves: the groups, and then the laws
    tree: Tree  # of those seats
    slack: float  # covers all the roundings of a slot's propensity

    # By group.
    share_start: Halves  # GROUP for each leaf: where each slot's parts start
    group_sum: Reals
    stale: Flags

    # By species.
    low: Reals  # its span: within its ceiling, and from `owner_low` to `owner_bound`
    high: Reals  # less any room that `arrivals` has booked
    ceiling: Reals  # infinite if it is no partner
    headroom: Reals
    rejections: Longs  # since its ceiling moved
    owner_low: Reals
    owner_bound: Reals
    owned_start: Indices  # its groups
    partnered_start: Indices  # the groups in which it is a partner
    partnered: Indices
    reader_start: Indices  # the laws that read it
    reader: Indices

    redrawn: Indices  # by reaction: its law, if that is rounded stochastically; or -1

    # By law that reads the time: over the window, and in fp64.
    law_bound: Reals
    law_floor: Reals


@inlined
def _needed(bounds: Bounds, slot: int, owner: int) -> float:
    tables = bounds.tables
    partner = tables.slot_partner[slot]
    most = bounds.ceiling[partner] - (partner == owner and owner != tables.one)
    return tables.lanes.constants[tables.slot_rate[slot]] * larger(most, 0.0)


@jit
def _fill_group(bounds: Bounds, group: int) -> None:
    tables, total, parts = bounds.tables, 0.0, 0
    owner, first, last = tables.group_owner[group], tables.group_start[group], tables.group_start[group + 1]
    for slot in range(first, last):
        total += _needed(bounds, slot, owner)
    if 0 < total < inf:
        for slot in range(first, last - 1):
            parts += integer(_needed(bounds, slot, owner) / total * _PARTS_OF_NEEDS) + 1
            bounds.share_start[group * GROUP + slot + 1 - first] = parts
    bounds.group_sum[group], bounds.stale[group] = total * (bounds.slack * (PARTS / _PARTS_OF_NEEDS)), False


@inlined
def _weight(bounds: Bounds, group: int, count: float) -> float:
    if count == 0:  # an absent owner's shares can wait, and in a large network most owners are absent
        return 0.0
    if bounds.stale[group]:
        _fill_group(bounds, group)
    return count * bounds.group_sum[group]


@inlined
def place_in_group(bounds: Bounds, group: int, variate: float) -> int:
    """Of the slot in whose share a uniform variate falls."""
    return count_up_to(bounds.share_start, group * GROUP, GROUP, integer(variate * PARTS)) - 1


@inlined
def left_in_share(bounds: Bounds, group: int, place: int, variate: float, weight: float) -> float:
    """How far into that share it falls, as a propensity, where the whole group has this weight."""
    start = bounds.share_start[group * GROUP + place]
    return (variate * PARTS - start) * (weight * (1 / PARTS))


@inlined
def _set_span(bounds: Bounds, species: int) -> None:
    """It is empty for a species that a law reads."""
    read = bounds.reader_start[species + 1] > bounds.reader_start[species]
    bounds.low[species] = inf if read else bounds.owner_low[species]
    bounds.high[species] = top_of_span(bounds, species)


@inlined
def top_of_span(bounds: Bounds, species: int) -> float:
    return smaller(bounds.owner_bound[species], bounds.ceiling[species])


@jit
def _move_ceiling(bounds: Bounds, species: int, headroom: float) -> None:
    bounds.ceiling[species] = bounds.tables.lanes.counts[species] + headroom
    bounds.headroom[species], bounds.rejections[species] = headroom, 0
    _set_span(bounds, species)
    for n in range(bounds.partnered_start[species], bounds.partnered_start[species + 1]):
        group = bounds.partnered[n]
        bounds.stale[group] = True
        count = bounds.owner_bound[bounds.tables.group_owner[group]]
        if count:
            set_weight(bounds.seats, group, _weight(bounds, group, count))


@jit
def blame(bounds: Bounds, partner: int) -> None:
    """Lower a ceiling once it has wasted about as much time in rejections as moving it down and up will take."""
    bounds.rejections[partner] += 1
    cost = 4 + 2 * (bounds.partnered_start[partner + 1] - bounds.partnered_start[partner])
    if bounds.rejections[partner] > cost and bounds.ceiling[partner] > bounds.tables.lanes.counts[partner]:
        _move_ceiling(bounds, partner, floor(bounds.headroom[partner] / 2))


@inlined
def is_outside(bounds: Bounds, species: int, count: float) -> bool:
    return (count < bounds.low[species]) | (count > bounds.high[species])


@inlined
def _widen(bounds: Bounds, species: int, count: float) -> tuple[float, float]:
    """Set an owner's bounds round its count."""
    leeway = floor(smaller(count / 8, 8 + count / 128))
    bounds.owner_low[species], bounds.owner_bound[species] = count - leeway, count + leeway
    return count - leeway, count + leeway


@jit
def renew_law(bounds: Bounds, law: int) -> None:
    """If it reads the time and its bounds are in doubt, the window ends, for a new one to look into that."""
    tables, weight = bounds.tables, run_law(bounds.tables, law)
    set_weight(bounds.seats, tables.groups + law, weight)
    if law < tables.timed_laws:
        values = tables.interpreter.values
        bounds.law_bound[law], bounds.law_floor[law] = values[UPPER_BOUND], values[LOWER_BOUND]
        if not (values[LOWER_BOUND] >= 0 and weight < inf):
            tables.lanes.window_end[0] = -inf


@jit
def follow(bounds: Bounds, species: int) -> None:
    """Mend the bounds for a count that has left its span."""
    tables = bounds.tables
    count = tables.lanes.counts[species]
    if count > bounds.ceiling[species]:
        _move_ceiling(bounds, species, larger(2 * bounds.headroom[species] + 1, floor(count / 64)))
    if not bounds.owner_low[species] <= count <= bounds.owner_bound[species]:
        _, most = _widen(bounds, species, count)
        _set_span(bounds, species)
        for group in range(bounds.owned_start[species], bounds.owned_start[species + 1]):
            set_weight(bounds.seats, group, _weight(bounds, group, most))
    for m in range(bounds.reader_start[species], bounds.reader_start[species + 1]):
        renew_law(bounds, bounds.reader[m])


@inlined
def follow_owner(bounds: Bounds, species: int, group: int) -> None:
    """`follow`, with no branch to mispredict, for one outside its span that owns only this group and no law reads."""
    count, ceiling = bounds.tables.lanes.counts[species], bounds.ceiling[species]
    if (count > ceiling) | (bounds.stale[group] != 0):
        follow(bounds, species)
        return
    bounds.low[species], most = _widen(bounds, species, count)
    bounds.high[species] = smaller(most, ceiling)
    set_weight(bounds.seats, group, larger(most * bounds.group_sum[group], 0.0))  # 0 inf is NaN


@inlined
def after_firing(bounds: Bounds, reaction: int) -> None:
    tables, law = bounds.tables, bounds.redrawn[reaction]
    changes = tables.changes
    if law >= 0:  # or one stochastic rounding could last for ever
        renew_law(bounds, law)
    for n in range(changes.start[reaction], changes.start[reaction + 1]):
        if is_outside(bounds, changes.species[n], tables.lanes.counts[changes.species[n]]):
            follow(bounds, changes.species[n])


@jit
def rebuild(bounds: Bounds) -> None:
    tables = bounds.tables
    counts = tables.lanes.counts
    clear(bounds.seats)
    for species in range(tables.one + 1):
        is_partner = species == tables.one or bounds.partnered_start[species + 1] > bounds.partnered_start[species]
        bounds.ceiling[species] = counts[species] if is_partner else inf
        leeway = 0.0 if bounds.owned_start[species + 1] > bounds.owned_start[species] else inf
        bounds.owner_low[species], bounds.owner_bound[species] = counts[species] - leeway, counts[species] + leeway
        bounds.headroom[species], bounds.rejections[species] = 0.0, 0
        _set_span(bounds, species)
    for group in range(tables.groups):
        bounds.stale[group] = True
        for n in range(tables.group_start[group + 1] - tables.group_start[group], GROUP):
            bounds.share_start[group * GROUP + n] = PARTS
        count = counts[tables.group_owner[group]]
        if count:
            set_weight(bounds.seats, group, _weight(bounds, group, count))
    for law in range(tables.timed_laws, tables.laws):
        renew_law(bounds, law)
    tables.lanes.window_end[0] = -inf
