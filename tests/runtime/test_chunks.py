"""How a run is cut changes no bit of its result."""

import numpy as np
import pytest

from rxnc.results import archives
from rxnc.runtime import chunks
from rxnc.runtime.chunks import Chunk, Cutter
from rxnc.runtime.plan import Plan
from tests.support import kernel

TEXT = "species A = 9\nparam k = 1\nlet root = sqrt(A) + 1e6\nobserve root\n0 -> A ; 10 * k\nA -> 0 ; 1"
OPTIONS = {"t_end": 1, "points": 3, "seed": 1, "max_firings": 22, "on_failure": "keep"}  # so that some fail
RUNS = {
    "summary": lambda compiled, **more: compiled.summarize(trajectories=3001, **OPTIONS, **more),
    **{
        f"sweep of {each}": lambda compiled, each=each, **more: compiled.sweep(
            {"k": np.linspace(0.9, 1.1, 3000 // each)}, trajectories=each, summary=True, **OPTIONS, **more
        )
        for each in (1, 7, 100, 1000)
    },
}
pytestmark = pytest.mark.filterwarnings("ignore::rxnc.RxncWarning")


def cut_at_random(monkeypatch, seed):
    rng = np.random.default_rng(seed)
    monkeypatch.setattr(Cutter, "for_threads", lambda cutter, _: cutter._cut(2 ** rng.uniform(0, 11)))
    monkeypatch.setattr(chunks, "batch_size", lambda *_: 2 ** int(rng.integers(4, 9)))


@pytest.mark.parametrize("run", RUNS.values(), ids=RUNS)
def test_a_summary_has_the_same_bits_however_it_is_cut(run, here, monkeypatch):
    compiled = kernel(TEXT)
    expected = run(compiled)
    assert expected.failed
    for seed in range(5):
        cut_at_random(monkeypatch, seed)
        for checkpoint in (None, f"ck{seed}"):
            np.testing.assert_equal(archives.pack(run(compiled, checkpoint=checkpoint)), archives.pack(expected))


@pytest.mark.parametrize("each", [7, 100, 1000])
def test_the_sums_are_those_of_the_samples(each):
    compiled, vary = kernel(TEXT), {"k": [0.9, 1, 1.1]}
    samples = compiled.sweep(vary, trajectories=each, **OPTIONS)
    summary = compiled.sweep(vary, trajectories=each, summary=True, **OPTIONS)
    values = np.where(samples.status[:, None] == 0, samples["root"], np.nan).reshape(3, each, -1)
    np.testing.assert_allclose(summary.mean("root"), np.nanmean(values, axis=1), rtol=1e-13)
    np.testing.assert_allclose(summary.variance("root"), np.nanvar(values, axis=1, ddof=1), rtol=1e-8)


def test_an_infinite_observable_has_an_infinite_mean():
    summary = kernel("species A\nlet x = 1 / A\nobserve x\n0 -> A ; 1").summarize(1, 1000, 2, seed=1)
    assert (summary.mean("x") == np.inf).all()


@pytest.mark.parametrize("kind", ["samples", *RUNS])
def test_a_checkpoint_with_gaps_is_finished_in_chunks_of_other_sizes(kind, here, monkeypatch):
    compiled = kernel(TEXT)
    run = RUNS.get(kind, lambda compiled, **more: compiled.simulate(trajectories=3001, **OPTIONS, **more))
    expected = run(compiled)
    for seed in range(4):
        cut_at_random(monkeypatch, seed)
        kept = {path: path.stat().st_mtime_ns for path in here.glob("ck/chunk-*")}
        resumed = run(compiled, checkpoint="ck")
        np.testing.assert_equal(archives.pack(resumed), archives.pack(expected))
        assert kept == {path: path.stat().st_mtime_ns for path in kept} and bool(kept) == bool(seed)
        for path in sorted(here.glob("ck/chunk-*"))[seed % 2 :: 3]:
            path.unlink()


def sizes_on_a_cluster(trajectories, threads, seconds_each):
    plan = Plan(np.array([0.0, 1.0]), trajectories, 1, np.zeros((1, 0)), np.zeros((1, 1), np.int64), (0,), ())
    cutter, sizes = Cutter(Chunk(plan, 0, trajectories, False, None)), []
    while cutter.left:
        chunk = cutter.for_cluster(threads, 8, seconds_each)
        assert chunk.start == sum(sizes)
        sizes.append(chunk.stop - chunk.start)
    assert sum(sizes) == trajectories
    return sizes


def test_a_large_cluster_gets_work_for_every_thread():
    for seconds_each in (None, 0.1):
        assert max(sizes_on_a_cluster(100_000, 1000, seconds_each)) <= 100_000 / 1000


def test_chunks_are_neither_so_short_that_they_cost_nor_so_long_that_one_is_a_loss():
    assert len(sizes_on_a_cluster(100_000, 1000, seconds_each=1e-5)) <= 4
    assert max(sizes_on_a_cluster(100_000, 2, seconds_each=0.1)) * 0.1 <= 30
