"""A tree of sums over weights, which picks a leaf in proportion to its weight with no branch.

Each weight is rounded up to a whole number of *quanta*. Sums of those are exact, so they can be updated by differences
and never drift, and no leaf is swamped. Whoever picks a leaf must reject the share that was added. The quantum is a
power of two, and is chosen again when the total has too many quanta to be exact, or so few that trials are wasted.
"""

from __future__ import annotations

import sys
from math import inf, nan

from rxnc.kernels.memory import add_after, count_up_to
from rxnc.kernels.records import Indices, Reals, Record, inlined, jit
from rxnc.numerics.operations import ceil
from rxnc.numerics.rounding import FP64
from rxnc.numerics.vectors import integer, larger, recast

FAN_BITS = 3
FAN = 1 << FAN_BITS  # children of a node

LARGEST = sys.float_info.max  # of a total; to test for a range up to `inf`, LLVM takes the bits apart, which is slower
_MOST = 2.0**52  # quanta in the total
_CHOSEN_BITS = 48  # of the total, under a new quantum
_FEWEST_EACH = 64  # quanta in the total for each leaf, so that rounding up wastes few trials


class Tree(Record):
    """The root is node 0, and node n's children are those from FAN n + 1 on. Leaf 0 is the first after the `nodes`."""

    nodes: int
    leaves: int
    weight: Reals  # of each leaf
    quanta: Reals  # of each leaf
    before: Reals  # for each child of each node, the quanta of its elder siblings

    total: float = 0.0  # in quanta; NaN once it was not exact, or a weight was bad
    edition: int = 0  # grows with every change
    fewest: float = 0.0  # quanta in a total that keeps its quantum
    quantum: float = 0.0
    per_quantum: float = 0.0


def empty_tree(leaves: int) -> Tree:
    """All leaves are at one depth, so that every search takes as many steps."""
    nodes = 1
    while nodes * (FAN - 1) + 1 < leaves:
        nodes = nodes * FAN + 1
    by_leaf = Reals.per_lane(leaves)
    return Tree(nodes=nodes, leaves=leaves, weight=by_leaf, quanta=by_leaf, before=Reals.per_lane(nodes * FAN))


@inlined
def resize(tree: Tree, leaves: int) -> None:
    """To no more leaves than it was made with. The new ones have no weight."""
    for leaf in range(tree.leaves, leaves):
        tree.weight[leaf] = 0.0
    tree.nodes, tree.leaves = 1, leaves
    while tree.nodes * (FAN - 1) + 1 < leaves:
        tree.nodes = tree.nodes * FAN + 1
    forget_sums(tree)


@inlined
def set_leaf(tree: Tree, leaf: int, weight: float) -> None:
    quanta = ceil(weight * tree.per_quantum)
    change = quanta - tree.quanta[leaf]
    total = tree.total + change
    tree.weight[leaf], tree.quanta[leaf] = weight, quanta
    tree.total = total if (weight >= 0) & (total <= _MOST) else nan
    tree.edition += 1
    child = tree.nodes + leaf
    while child:
        node = (child - 1) >> FAN_BITS
        add_after(tree.before, node * FAN, FAN, (child - 1) & (FAN - 1), change)
        child = node


@inlined
def pick(tree: Tree, variate: float) -> int:
    """The total must be above zero."""
    target, node = variate * tree.total, 0
    while node < tree.nodes:
        node = node * FAN + count_up_to(tree.before, node * FAN, FAN, target)
        target -= tree.before[node - 1]
    return node - tree.nodes


@inlined
def pick_many(tree: Tree, targets: Reals, leaves: Indices, first: int, last: int) -> None:
    """As `pick`, for these of the targets, which it uses up. All go down a level together, so their loads overlap."""
    for n in range(first, last):
        targets[n], leaves[n] = targets[n] * tree.total, 0
    while leaves[first] < tree.nodes:
        for n in range(first, last):
            elder = integer(leaves[n]) * FAN
            node = elder + count_up_to(tree.before, elder, FAN, targets[n])
            targets[n], leaves[n] = targets[n] - tree.before[node - 1], node
    for n in range(first, last):
        leaves[n] -= tree.nodes


@inlined
def rounded_weight(tree: Tree, leaf: int) -> float:
    return tree.quanta[leaf] * tree.quantum


@inlined
def total_weight(tree: Tree) -> float:
    """With each leaf rounded up. If it is negative or not finite, a weight is bad and nothing may be picked."""
    if tree.total >= tree.fewest:
        return tree.total * tree.quantum
    return _requantise(tree)


@inlined
def forget_sums(tree: Tree) -> None:
    """After `weight` was written directly."""
    tree.total = nan


@jit
def _requantise(tree: Tree) -> float:
    total = 0.0
    for leaf in range(tree.leaves):
        total += -inf if tree.weight[leaf] < 0 else tree.weight[leaf]
    tree.edition += 1
    if not 0 <= total < inf:
        return total
    exponent = larger((recast(total) >> FP64) - _CHOSEN_BITS, 1)
    tree.quantum = recast(exponent << FP64)
    tree.per_quantum = 1 / tree.quantum
    tree.fewest = _FEWEST_EACH * tree.leaves if exponent > 1 else 0.0
    for leaf in range(tree.leaves):
        tree.quanta[leaf] = ceil(tree.weight[leaf] * tree.per_quantum)
    _add_up(tree)
    return tree.total * tree.quantum


@inlined
def _add_up(tree: Tree) -> None:
    """From the leaves to the root. Each node's sum waits in the place that its parent then fills."""
    for leaf in range(tree.leaves):
        tree.before[tree.nodes + leaf - 1] = tree.quanta[leaf]
    last_leaf = tree.nodes + tree.leaves - 1
    last_node = (last_leaf - 1) >> FAN_BITS
    for node in range(last_node, -1, -1):
        running = 0.0
        for child in range(node * FAN + 1, (node + 1) * FAN + 1):
            used = child <= (last_node if child < tree.nodes else last_leaf)
            own = tree.before[child - 1] if used else 0.0
            tree.before[child - 1] = running
            running += own
        if node:
            tree.before[node - 1] = running
        else:
            tree.total = running
