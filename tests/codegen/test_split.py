import numpy as np
import pytest
from scipy import linalg, stats

import rxnc
from rxnc.runtime.sharing import SharingCrew
from tests.codegen.test_grid import hops
from tests.support import check, follows, has_mean, kernel, parse, same

BINDING = """grid nx = 24, ny = 20, nz = 13, periodic = true
species A = 5, B = if(x < 1, 400, 5), C
table f = [0: 1, 30: 2], linear
diffuse A = 1, B = 1 + (y > 9), C = 0.5
A + B <-> C ; 0.1 * f(x), 1
"""


def test_threads_share_a_trajectory_and_change_no_count(monkeypatch):
    helped, assist = [], SharingCrew._assist
    monkeypatch.setattr(SharingCrew, "_assist", lambda *args: helped.append(assist(*args)))
    compiled = kernel(BINDING, method="split")
    alone = compiled.simulate(1, 3, 3, seed=1, threads=1)
    for threads in (2, 5):
        same(compiled.simulate(1, 3, 3, seed=1, threads=threads), alone)
        helped.clear()
        np.testing.assert_array_equal(compiled.simulate(1, 1, 3, seed=1, threads=threads).counts, alone.counts[:1])
        assert len(helped) > 1


def test_nor_do_they_change_a_failure():
    compiled = kernel(BINDING + "0 => C ; 3 - C * (x > 7)", method="split")
    alone, *shared = (compiled.simulate(5, 1, 3, seed=1, threads=n, on_failure="keep") for n in (1, 2, 3))
    for result in shared:
        same(result, alone)
        assert "is negative" in result.meta["failures"] == alone.meta["failures"]


def test_the_error_falls_with_epsilon():
    """Beside a point source, where it is at its largest. The counts are so many that noise hides none of it."""
    text = "grid nx = 9\ndiffuse A = 1\n0 -> A ; if(x == 4.5, 2e6, 0)\nA -> 0 ; 1"
    decay = np.eye(9) - hops([1] * 9)
    mean = linalg.solve(decay, (np.eye(9) - linalg.expm(-2 * decay))[4] * 2e6)

    def error(epsilon):
        found = kernel(text, method="split").simulate(2, 2, 2, seed=1, epsilon=epsilon)["A"][:, -1].mean(0)
        return abs(found - mean).max() / mean.max()

    assert error(0.5) > 0.01 > error(None) > 3 * error(0.003)


@pytest.mark.parametrize("molecules", [3, 250, 300, 5000, 10**8])
def test_one_step_moves_a_multinomial_share(molecules):
    """A run this short is one step, in which the chance of one hop up is p - 2 p^2."""
    compiled = kernel(f"grid nx = 5\nparam w = 1\nspecies A = (x == 2.5) * {molecules}\ndiffuse A = w", method="split")

    def sample(w):
        return compiled.simulate(0.025, 10_000, 2, seed=1, params={"w": w})["A"][:, -1, 3]

    check(sample, follows(stats.binom(molecules, 0.025 - 2 * 0.025**2)), wrong=1.2)


def test_a_species_far_slower_than_the_steps_still_moves():
    """Its chance in a step is a hundredth of what 16 bits resolve."""
    text = (
        "grid nx = 256, periodic = true\nparam w = 1\nspecies A, B = 250 * (floor(x) % 2)\ndiffuse A = 1, B = w * 1e-6"
    )
    compiled = kernel(text, method="split")

    def sample(w):
        return compiled.simulate(500, 20, 2, seed=1, params={"w": w})["B"][:, -1, ::2].sum(1)

    check(sample, has_mean(128 * 250 * 2e-6 * 500), wrong=1.3)


def test_a_fast_sink_is_not_jumped():
    text = "grid nx = 3\nspecies A = 1e5 * (x < 1)\ndiffuse A = 1\nA -> 0 ; 1e4 * (x == 1.5)"
    beyond = kernel(text, method="split").simulate(1, 1, 2, seed=1)["A"][0, -1, 2]
    assert beyond < 0.01 * 1e5


def test_a_condition_that_a_step_could_pass_is_refused():
    with pytest.raises(rxnc.InputError, match="can step past"):
        kernel("grid nx = 3\n0 -> A ; 1\nstop when total(A) == 5", method="split")
    extinct = kernel("grid nx = 3\nspecies A = 2\nA -> 0 ; 1\nstop when total(A) == 0", method="split").simulate(
        99, 9, 2
    )
    assert (extinct.stopped_at < 99).all()


def test_validation_measures_the_error_and_finds_an_epsilon():
    network = parse("grid nx = 9\ndiffuse A = 1\n0 -> A ; if(x == 4.5, 1500, 0)\nA -> 0 ; 1\nrun t_end = 2, points = 2")
    options = {"method": "split", "trajectories": 1500, "tolerance": 0.25, "seed": 1}
    assert rxnc.validate(network, epsilon=0.003, **options).verdict == "pass"
    (report,) = rxnc.validate(network, epsilon=0.5, **options)
    assert (report.verdict, report.diagnosis.cause) == ("fail", "too long a step")
    assert report.worst.name in ("A[3]", "A[4]", "A[5]")
    assert report.diagnosis.remedy.startswith("--epsilon")
