"""Both methods on a grid, against closed forms, the master equation, and the same grid written with indices."""

import numpy as np
import pytest
from scipy import linalg, stats

import rxnc
from rxnc.codegen.methods import ON_A_GRID
from tests.support import check, follows, has_mean, kernel, parse, same

both_methods = pytest.mark.parametrize("method", ON_A_GRID)


def last(compiled, t_end, trajectories, **options):
    """A `sample` of whole results, for a network that has a parameter w."""
    return lambda w: compiled.simulate(t_end, trajectories, 2, seed=1, params={"w": w}, **options)


def has_field(mean, name="A"):
    """Pearson's test of the molecules of all trajectories, which must be independent, at the last time."""

    def p_value(result):
        seen, expected = result[name][:, -1].sum(0).ravel(), np.ravel(mean) * len(result.status)
        assert not seen[expected == 0].any()
        busy = expected > 10
        return stats.chi2.sf(((seen - expected)[busy] ** 2 / expected[busy]).sum(), busy.sum())

    return p_value


def hops(mobility, periodic=False):
    """The generator of one molecule's walk along a line, with the harmonic mean across each face."""
    size, rates = len(mobility), np.zeros((len(mobility),) * 2)
    for i in range(size if periodic else size - 1):
        j, own, other = (i + 1) % size, mobility[i], mobility[(i + 1) % size]
        for pair in ((i, j), (j, i)):
            rates[pair] += 2 * own * other / (own + other) if own + other else 0
    return rates - np.diag(rates.sum(1))


@both_methods
@pytest.mark.parametrize("sides", ["nx = 1", "nx = 2", "nx = 37", "nx = 3, ny = 1, nz = 5", "nx = 9, ny = 8, nz = 17"])
@pytest.mark.parametrize("periodic", ["true", "false"])
def test_no_molecule_is_lost(method, sides, periodic):
    text = f"grid {sides}, periodic = {periodic}\nspecies A = 7, B = if(x < 1, 900, 0), C\ndiffuse A = 1, B = 3, C = x"
    result = kernel(text + "\nA + B <-> C ; 0.01, 1", method=method).simulate(1, 2, 3, seed=1)
    for free in "AB":
        held = (result[free] + result["C"]).reshape(2, 3, -1).sum(2)
        assert (held == held[0, 0]).all()
    assert result.counts.min() >= 0 and result["C"][:, -1].any()


@both_methods
def test_the_mean_squared_displacement_is_4_d_t(method):
    text = """grid nx = 30, ny = 30
    param w = 1
    species A = (x == 15.5 and y == 15.5)
    diffuse A = w
    let squared = total(A * ((x - 15.5)^2 + (y - 15.5)^2))"""
    sample = last(kernel(text, method=method), 2, 6000, record=["squared"])
    check(sample, lambda result: has_mean(8)(result["squared"][:, -1]), wrong=1.15)


@both_methods
@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("molecules", [200, 50_000])
def test_a_release_spreads_along_each_axis_as_the_walk_does(method, periodic, molecules):
    shape, start = (5, 2, 7), np.zeros((5, 2, 7))
    start[0, 1, 5] = molecules
    text = f"grid nx = 5, ny = 2, nz = 7, spacing = 0.5, periodic = {str(periodic).lower()}"
    compiled = kernel(text + "\nparam w = 1\nspecies A\ndiffuse A = w / 2", method=method)
    lines = [linalg.expm(hops([2] * side, periodic))[at] for side, at in zip(shape, (0, 1, 5), strict=True)]
    sample = last(compiled, 1, 200_000 // molecules, initial={"A": start})
    check(sample, has_field(molecules * np.einsum("i,j,k", *lines)))


@both_methods
def test_a_source_and_decay_settle_to_poisson_counts(method):
    text = "grid nx = 12\nparam w = 1\ndiffuse A = 2\n0 -> A ; if(x < 1, 10, 0)\nA -> 0 ; w / 2"
    mean, sample = (
        linalg.solve(np.eye(12) / 2 - hops([2] * 12), np.eye(12)[0] * 10),
        last(kernel(text, method=method), 20, 2000),
    )
    results = {w: sample(w) for w in (1.0, 1.1)}
    check(results.get, has_field(mean))
    check(results.get, lambda result: follows(stats.poisson(mean[3]))(result["A"][:, -1, 3]))


@both_methods
def test_graded_diffusion_is_ficks_and_nothing_enters_an_obstacle(method):
    text = (
        "grid nx = 8, periodic = true\nparam w = 1\nspecies A = if(x < 1, 100, 0)\ndiffuse A = if(x == 6.5, 0, w * x)"
    )
    mobility = np.where(np.arange(8) == 6, 0, np.arange(8) + 0.5)
    mean = 100 * linalg.expm(1.5 * hops(mobility, periodic=True))[0]
    check(last(kernel(text, method=method), 1.5, 1000), has_field(np.where(mobility, mean, 0)))


@both_methods
def test_a_rate_follows_the_time_and_a_table_of_the_position(method):
    text = """grid nx = 6
    param w = 1
    table f = [0: 0, 6: 12], linear
    0 -> A ; w * f(x) * (1 + sin(5 * t)) + if(t > 1 and t < 1.001, 2000, 0)"""
    mean = (2 * np.arange(6) + 1) * (2 + (1 - np.cos(10)) / 5) + 2
    check(last(kernel(text, method=method), 2, 1000), has_field(mean))


DIMERS = """grid nx = 3
param w = 1
species A = if(x < 1, 4, 0), B = if(x > 2, 3, 0)
diffuse A = 1, B = x / 2
A + B <-> C ; w, 0.5
2A -> 0 ; 0.2
when t >= 1: B = B + (x < 1)
"""


@both_methods
def test_three_voxels_follow_the_master_equation(method):
    solution, sample = rxnc.exact(parse(DIMERS), 2), last(kernel(DIMERS, method=method), 2, 20_000)
    assert solution.mean("A").shape == (3,)
    results = {w: sample(w) for w in (1.0, 1.3)}
    check(results.get, lambda result: follows(solution.distribution("C[1]"))(result["C"][:, -1, 1]), 1.3)
    check(results.get, lambda result: follows(solution.distribution("total(C)"))(result["C"][:, -1].sum(1)), 1.3)


@both_methods
def test_a_grid_agrees_with_itself_written_with_indices(method):
    indexed = """species A[0..3, 0..2] = 0, B[0..3, 0..2] = 3
    0 -> A[0, j] ; 20 for j in 0..2
    A[i, j] <-> A[i + 1, j] ; 4, 4 for i in 0..2, j in 0..2
    A[i, j] <-> A[i, j + 1] ; 4, 4 for i in 0..3, j in 0..1
    A[i, j] + B[i, j] -> 2 B[i, j] ; 0.2 for i in 0..3, j in 0..2
    B[i, j] => 0 ; hill(B[i, j], 4, 2) * 5 for i in 0..3, j in 0..2"""
    text = """grid nx = 4, ny = 3, spacing = 0.5
    param w = 1
    species A, B = 3
    diffuse A = w
    0 -> A ; 20 * (x < 0.5)
    A + B -> 2B ; 0.2
    B => 0 ; hill(B, 4, 2) * 5"""
    reference = kernel(indexed, method="sparse").simulate(2, 1500, 2, seed=2)

    def agrees(result):
        tests = [stats.ttest_ind(result[name][:, -1], reference[name][:, -1]).pvalue for name in "AB"]
        return np.min(tests) * np.size(tests)

    check(last(kernel(text, method=method), 2, 1500), agrees, wrong=1.5)


@both_methods
def test_a_stop_on_a_total_comes_when_it_should(method):
    """The 30th of 40 molecules to decay, wherever they are."""
    text = "grid nx = 8\nparam w = 1\nspecies A = 5\ndiffuse A = 1\nA -> 0 ; w\nstop when total(A) <= 10"
    sample = last(kernel(text, method=method), 100, 2000)
    law = stats.beta(30, 11)
    check(sample, lambda result: stats.kstest(-np.expm1(-result.stopped_at), law.cdf).pvalue)
    assert (sample(1)["A"][:, -1].sum(1) == 10).mean() >= (1 if method == "rdme" else 0.97)


@both_methods
def test_a_first_passage_is_seen_in_a_total_that_reads_the_position(method):
    text = "grid nx = 5\nparam w = 1\nspecies A = (x < 1)\ndiffuse A = w\nstop when total(A * exp(x)) > exp(4)"
    check(last(kernel(text, method=method), 1000, 3000), lambda result: has_mean(10)(result.stopped_at), wrong=1.2)


@both_methods
def test_events_assign_in_every_voxel_as_they_do_in_one(method):
    text = """grid nx = 3
    species A = 2 * x, B
    param k = 0, D = 0
    diffuse B = D * x
    when t >= 1: A = A + 1, k = total(A)
    when t >= 1: B = 10 * A
    when total(B) > 0: A = A * (x > 1)
    when t >= 2 after 0.5: A = 300 * (x < 1)
    when t >= 3: D = 1
    observe k"""
    result = kernel(text, method=method).simulate(times=[0.5, 1, 2.5, 3, 4], trajectories=3, seed=1)
    np.testing.assert_array_equal(result["A"][2, :3], [[1, 3, 5], [0, 4, 6], [300, 0, 0]])
    np.testing.assert_array_equal(result["B"][2, 1:4], [[10, 30, 50]] * 3)
    assert result["k"][2].tolist() == [0, 9, 9, 9, 9] and result["B"][2, -1, 0] > 10


@both_methods
def test_each_voxel_has_its_own_draws(method):
    text = "grid nx = 50\nparam w = 1\nspecies A = poisson(8 * w), B = 20\nwhen t >= 1: B = binomial(B, w / 2)"
    sample = last(kernel(text, method=method), 1, 40)
    check(sample, lambda result: follows(stats.poisson(8))(result["A"][:, -1].ravel()))
    check(sample, lambda result: follows(stats.binom(20, 0.5))(result["B"][:, -1].ravel()))
    together = kernel("grid nx = 9\nparam n = poisson(50)\nlet m = n\nspecies A = m", method=method).simulate(1, 9, 2)[
        "A"
    ]
    assert not np.ptp(together, axis=2).any() and np.ptp(together)


@both_methods
def test_observables_are_fields_or_numbers(method):
    text = """grid nx = 4, ny = 2
    species A = 2 * x
    diffuse A = 1
    loss: A -> 0 ; 1
    let share = A / total(A), centre = total(x * A) / total(A), spread = total(share * (x - centre)^2), late = t
    observe spread, share, loss, late"""
    result = kernel(text, method=method).simulate(0.5, 3, 3, seed=1)
    share, x = result["A"] / result["A"].sum((2, 3), keepdims=True), np.arange(4)[:, None] + 0.5
    np.testing.assert_allclose(result["share"], share)
    np.testing.assert_allclose(result["spread"], (share * x**2).sum((2, 3)) - (share * x).sum((2, 3)) ** 2)
    np.testing.assert_array_equal(result["loss"], 32 - result["A"].sum((2, 3)))
    np.testing.assert_array_equal(result["late"][1], result.time)


@pytest.mark.parametrize("edge", [2**8, 2**16, 2**32])
def test_counts_widen_and_never_wrap(edge):
    text = f"grid nx = 5\nspecies A = {edge} - 1 - 2 * x, B = 2 * x\nr: 0 -> A ; 1\nobserve r"
    result = kernel(text).simulate(30, 3, 31, seed=1)
    assert result["A"][:, -1].min() > edge and (np.diff(result["A"], axis=1) >= 0).all()
    np.testing.assert_array_equal((result["A"] - result["A"][:, :1]).sum(2), result["r"])
    assert (result["B"] == [1, 3, 5, 7, 9]).all()


@both_methods
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0 => A ; 9 * (2.5 - A)", r"'0 => A ; 9 \* \(2.5 - A\)' is negative"),
        ("0 -> A ; 1\nA => B ; 1 / (A - 3)^2 * (x > 2)", "'A => B .*' is (infinite|not a number)"),
        ("0 -> A ; 1\n0 -> B ; 50 * (1 - t)", "'0 -> B .*' is negative"),
        ("0 -> A ; exp(-sqrt(1.3 - t))", "'0 -> A .*' is not a number"),
        ("0 -> A ; abs(log(1.3 - t))", "'0 -> A .*' is infinite"),
        ("param D = 1\nspecies A = 9\ndiffuse A = D\nwhen t > 1: D = -1", "'diffuse A = D' is negative"),
        ("param D = 1\nspecies A\ndiffuse A = D * x\nwhen t > 1: D = -1", r"'diffuse A = D \* x' is negative"),
        ("species A = 1\nevery 1: A = A - x", "assigned an impossible value"),
        ("species A = 1\nA -> 1000000 A ; 1e3", "made a count too large|max_firings"),
        ("species A = 1000\ndiffuse A = 1000", "max_firings"),
    ],
)
def test_a_failure_is_named(method, text, words):
    with pytest.raises(rxnc.SimulationError, match=words) as failure:
        kernel(f"grid nx = 40\n{text}", method=method).simulate(50, 2, 3, seed=1, max_firings=10**5)
    assert (failure.value.result["A"][:, -1] == -1).all()


@both_methods
def test_a_count_past_the_limit_fails(method):
    most = 2**53 - 1 if method == "rdme" else 2**28
    with pytest.raises(rxnc.SimulationError, match="'0 -> A ; 1' made a count too large"):
        kernel(f"grid nx = 2\nspecies A = {most - 2}\n0 -> A ; 1", method=method).simulate(99, 1, 2, seed=1)


def test_the_exact_method_does_not_depend_on_the_sample_times():
    text = DIMERS + "0 -> A ; 1 + sin(t)\nwhen total(A * x / 10) > 0.4: B = B + 1"
    for precision in ("fp64", "mixed-bf16-sr", "uniform-fp16-sr, casts = published"):
        compiled = kernel(text, precision)
        few, many = (compiled.simulate(4, 30, points, seed=1) for points in (3, 201))
        np.testing.assert_array_equal(few.counts, many.counts[:, ::100])
        same(few, compiled.simulate(4, 30, 3, seed=1, threads=1))


def test_a_grid_too_large_for_the_caches_is_as_exact():
    text = "grid nx = 48, ny = 48, nz = 48, periodic = true\nparam w = 1\nspecies A = 1\ndiffuse A = 1\n0 <-> A ; w, 1"
    sample = last(kernel(text), 2, 1, initial={"A": 0})
    check(sample, lambda result: follows(stats.poisson(-np.expm1(-2)))(result["A"][0, -1].ravel()), wrong=1.03)
