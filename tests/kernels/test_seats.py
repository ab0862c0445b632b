from __future__ import annotations

import numpy as np
import pytest
from scipy import stats

from rxnc.kernels.records import Indices, Reals, Unit, jit
from rxnc.kernels.sparse.seats import Seats, clear, empty_seats, set_weight, weight_of
from rxnc.kernels.sparse.tree import Tree, pick, total_weight
from tests.support import block_of, check, follows, kernel

GRID = 2**16


class Seating(Unit):
    seats: Seats
    leaf: Indices
    weight: Reals
    total: Reals  # after each change
    kept: Reals
    picked: Reals


@jit
def seat_and_pick(trial: Seating, changes: int, _: int) -> int:
    seats = trial.seats
    clear(seats)
    for n in range(changes):
        set_weight(seats, trial.leaf[n], trial.weight[n])
        trial.total[n] = total_weight(seats.tree)
    for leaf in range(seats.leaves):
        trial.kept[leaf] = weight_of(seats, leaf)
    for n in range(GRID):
        trial.picked[seats.leaf[pick(seats.tree, (n + 0.5) / GRID)]] += 1
    return 0


@pytest.mark.parametrize("present", [0.002, 0.1, 0.5, 1])
@pytest.mark.parametrize("leaves", [1, 8, 9, 64, 65, 600])
def test_leaves_come_and_go_and_the_tree_grows_only_for_those_that_stay(leaves, present):
    rng = np.random.default_rng(1)
    leaf, weight = rng.integers(leaves, size=5000), rng.integers(1, 100, 5000) * (rng.random(5000) < present)
    weight[-1] = 1
    trial = Seating(
        entry=seat_and_pick,
        seats=empty_seats(leaves),
        leaf=Indices(leaf),
        weight=Reals(weight),
        total=Reals(np.zeros(len(leaf))),
        kept=Reals(np.zeros(leaves)),
        picked=Reals(np.zeros(leaves)),
    )
    block = block_of(trial)
    block.call(len(leaf), 0)

    now, most = np.zeros(leaves), 0
    for n, total in enumerate(trial.total.table):
        now[leaf[n]] = weight[n]
        most = max(most, np.count_nonzero(now))
        assert total == now.sum()
    assert (trial.kept.table == now).all()
    assert np.abs(trial.picked.table - GRID * now / now.sum()).max() <= 1
    assert most <= block.read(Tree, "leaves") <= min(leaves, 8 * most)


@pytest.mark.parametrize("molecules", [3, 150])
def test_molecules_that_walk_along_a_chain_spread_by_the_poisson_law(molecules):
    compiled = kernel("species X[0..200] = 0\nparam w = 1\nX[i] -> X[i+1] ; w for i in 0..199", method="sparse")

    def places(w):
        result = compiled.simulate(90, 15_000 // molecules, 2, seed=1, params={"w": w}, initial={"X[0]": molecules})
        return np.repeat(np.arange(201), result["X"][:, -1].sum(0))

    check(places, follows(stats.poisson(90)), 1.01)
