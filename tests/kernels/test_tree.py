from __future__ import annotations

import math

import numpy as np
import pytest

from rxnc.kernels.records import Indices, Reals, Unit, jit
from rxnc.kernels.sparse.tree import Tree, empty_tree, forget_sums, pick, rounded_weight, set_leaf, total_weight
from tests.support import block_of

GRID = 2**16


class Trial(Unit):
    tree: Tree
    leaf: Indices
    weight: Reals
    total: Reals  # after each change
    rounded: Reals
    picked: Reals


@jit
def change_and_pick(trial: Trial, changes: int, _: int) -> int:
    tree = trial.tree
    forget_sums(tree)
    for n in range(changes):
        set_leaf(tree, trial.leaf[n], trial.weight[n])
        trial.total[n] = total_weight(tree)
    for leaf in range(tree.leaves):
        trial.rounded[leaf] = rounded_weight(tree, leaf)
    if 0 < total_weight(tree) < math.inf:
        for n in range(GRID):
            trial.picked[pick(tree, (n + 0.5) / GRID)] += 1
    return 0


def after(leaves, leaf, weight):
    trial = Trial(
        entry=change_and_pick,
        tree=empty_tree(leaves),
        leaf=Indices(leaf),
        weight=Reals(weight),
        total=Reals(np.zeros(len(leaf))),
        rounded=Reals(np.zeros(leaves)),
        picked=Reals(np.zeros(leaves)),
    )
    block_of(trial).call(len(leaf), 0)
    return trial.total.table, trial.rounded.table, trial.picked.table


@pytest.mark.parametrize("decades", [1, 12, 300])
@pytest.mark.parametrize("leaves", [1, 2, 8, 9, 30, 64, 65, 513])
def test_sums_never_drift_and_a_leaf_is_picked_in_proportion(leaves, decades):
    rng = np.random.default_rng(1)
    leaf = rng.integers(leaves, size=2000)
    weight = 10 ** rng.uniform(-decades, decades, 2000) * rng.integers(2, size=2000)
    weight[-1] = 1
    totals, rounded, picked = after(leaves, leaf, weight)

    now = np.zeros(leaves)
    for n, total in enumerate(totals):
        now[leaf[n]] = weight[n]
        assert math.fsum(now) <= total <= math.fsum(now) * (1 + 1 / 63)
    assert totals[-1] == math.fsum(rounded)
    assert (rounded >= now)[now > 1e-300 * totals[-1]].all()
    assert not picked[now == 0].any()
    assert np.abs(picked - GRID * (rounded / totals[-1])).max() <= 1


def test_a_tiny_weight_outlives_a_huge_one():
    totals, _, picked = after(9, [0, 8, 0], [1e300, 1e-300, 0])
    assert 1e-300 <= totals[-1] <= 1e-300 + 2.0**-1022  # the smallest quantum
    assert picked[8] == GRID


@pytest.mark.parametrize("bad", [-1, -1e-300, math.inf, math.nan])
def test_a_bad_weight_spoils_the_total_until_it_is_mended(bad):
    totals, _, _ = after(9, [0, 3, 4, 3], [1, bad, 2, 4])
    assert [0 <= total < math.inf for total in totals] == [True, False, False, True]
    assert totals[-1] == 7
