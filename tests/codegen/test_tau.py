import numpy as np
import pytest
from scipy import stats

import rxnc
from tests.support import check, ends, follows, kernel, same


@pytest.mark.parametrize("mean", [24, 60, 1000, 1e6])
def test_leaps_draw_from_the_poisson_law(mean):
    """With one constant rate a leap is exact, so this tests the sampler."""
    compiled = kernel(f"param w = 1\n0 -> A ; {mean} * w\n0 -> B ; 0.3\nlet n = A + B\nobserve n", method="tau")
    for name, expected in (("A", mean), ("B", 0.3)):
        sample = ends(compiled, name, 1, 200_000)
        check(
            sample if name == "A" else lambda w, sample=sample: sample(1) * w,
            follows(stats.poisson(expected)),
            1 + 0.1 / mean**0.5,
        )


@pytest.mark.parametrize("precision", ["fp64", "mixed-fp16-sr"])
def test_an_epidemic_in_ten_million_is_within_one_percent(precision):
    network, options = rxnc.load("sir"), {"params": {"N": 1e7, "infected": 10_000}, "times": [20, 40, 80], "seed": 1}
    exact = rxnc.compile(network).simulate(trajectories=32, **options)
    leaped = rxnc.compile(network, precision, "tau").simulate(trajectories=500, **options)
    assert exact.exact
    assert not leaped.exact
    assert "approximate" in str(leaped)
    np.testing.assert_allclose(leaped.counts.mean(0), exact.counts.mean(0), rtol=0.01)


def test_the_variance_at_equilibrium_is_not_inflated():
    x = kernel("species X = 1000000\n0 <-> X ; 1e6, 1", method="tau").simulate(10, 20_000, 2, seed=1)["X"][:, -1]
    assert x.var() == pytest.approx(1e6, rel=0.06)


def test_no_count_goes_negative_and_threads_change_nothing():
    compiled = kernel("species A = 100000, B = 70000\nA + B -> 0 ; 1\n3A -> C ; 1e-9\nB -> 0 ; 5", method="tau")
    result = compiled.simulate(times=np.geomspace(1e-6, 10, 30), trajectories=200, seed=1, epsilon=0.3, threads=1)
    assert result.counts.min() == 0
    same(result, compiled.simulate(times=result.time, trajectories=200, seed=1, epsilon=0.3, threads=3))


def test_leaps_stop_at_events():
    result = kernel(
        "species A = 1000000\nA -> 0 ; 1\nstop when A <= 500000\nwhen t >= 0.3: B = 1\nspecies B", method="tau"
    ).simulate(times=[0.2999, 0.3, 5], trajectories=50, seed=1)
    assert (result["B"] == [0, 1, 1]).all()
    assert (result["A"][:, -1] == 500_000).all()
