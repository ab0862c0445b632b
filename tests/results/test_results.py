import csv
import json
import pickle
import shutil
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import rxnc
from rxnc.results import archives
from tests.support import kernel, same

STORED = Path(__file__).parent.parent / "stored"
AWKWARD = """
species time = 3, "=1+1" = 0, "a/b,\\"c\\";<i>" = 1
param k = 1
time -> "=1+1" ; k
let ratio = -1 / time
observe ratio
stop when "=1+1" == 3
"""


@pytest.fixture(scope="module")
def awkward():
    return kernel(AWKWARD, method="sparse")


@pytest.mark.parametrize("suffix", [".npz", ".nc", ".csv"])
@pytest.mark.parametrize("swept", [False, True])
def test_a_result_reads_back(awkward, tmp_path, suffix, swept):
    options = {"t_end": 4, "trajectories": 6, "points": 4, "seed": 2**64 - 1, "on_failure": "keep"}
    result = awkward.sweep({"k": [1, -1], "time": [3, 4]}, **options) if swept else awkward.simulate(**options)
    result.save(tmp_path / f"r{suffix}")
    back = rxnc.load_result(tmp_path / f"r{suffix}")
    assert [p.name for p in tmp_path.iterdir()] == [f"r{suffix}"]
    np.testing.assert_equal(back.varied, result.varied)
    if suffix == ".csv":
        np.testing.assert_equal(
            [back.time, back.counts, back.observed, back.status != 0],
            [result.time, result.counts, result.observed, result.status != 0],
        )
        assert (back.species, back.observables) == (result.species, result.observables)
    else:
        same(back, result)
        assert back.meta == result.meta


def test_an_npz_has_the_promised_arrays_and_needs_no_pickle(tmp_path):
    compiled = rxnc.compile(rxnc.load("dimer"))
    compiled.simulate(1, 20, 3, seed=4).save(tmp_path / "r.npz")
    with np.load(tmp_path / "r.npz", allow_pickle=False) as file:
        meta = json.loads(str(file["meta"]))
        assert (file["counts"].shape, file["species"].tolist(), file["time"].tolist()) == (
            (20, 3, 2),
            ["A", "D"],
            [0, 0.5, 1],
        )
    assert (meta["format_version"], meta["precision"], meta["method"], meta["seed"]) == (2, "fp64", "direct", 4)
    assert rxnc.parse(meta["network"]).reactions == compiled.network.reactions


def test_text_stays_text_in_spreadsheets_and_notebooks(awkward, tmp_path):
    for output in (awkward.simulate(40, 2, 2, seed=1), awkward.summarize(40, 2, 2, seed=1)):
        output.save(tmp_path / "r.csv")
        cells = [cell for row in csv.reader((tmp_path / "r.csv").read_text().splitlines()) for cell in row]
        assert "'=1+1" in cells
        assert not [cell for cell in cells if cell.startswith(("=", "-i"))]
        assert "&lt;i&gt;" in output._repr_html_()


def test_labelled_views_hold_the_samples():
    compiled = rxnc.compile(rxnc.load("dimer"))
    result = compiled.simulate(1, 20, 3, seed=1)
    np.testing.assert_array_equal(result.to_xarray()["A"].sel(time=0.5), result["A"][:, 1])
    frame = result.to_pandas()
    assert list(frame.columns) == ["trajectory", "time", "A", "D"]
    np.testing.assert_array_equal(frame["D"], result["D"].ravel())
    swept = compiled.sweep({"kf": [0, 1], "kr": [1, 2, 3]}, t_end=1, trajectories=5, points=2).to_xarray()
    assert (swept["D"].shape, swept["kr"].values.tolist()) == ((6, 5, 2), [1, 2, 3] * 2)
    assert (swept["D"].max(["trajectory", "time"]) > 0).values.tolist() == [False] * 3 + [True] * 3


def test_a_failed_write_leaves_the_old_file(awkward, tmp_path, monkeypatch):
    def full(path, arrays):
        path.write_bytes(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "r.npz").write_bytes(b"old")
    monkeypatch.setattr(archives, "write_npz", full)
    with pytest.raises(rxnc.InputError, match="No space"):
        awkward.simulate(1, 2).save(tmp_path / "r.npz")
    assert [p.read_bytes() for p in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize("suffix", [".npz", ".nc"])
def test_a_summary_equals_the_statistics_of_the_samples(tmp_path, suffix):
    compiled = kernel("species A = 1000000000\n0 -> 7A ; 500\nlet x = A / 3\nobserve x\n0 -> B ; 2")
    options = {"t_end": 3, "trajectories": 3000, "points": 4, "seed": 1, "max_firings": 1550, "on_failure": "keep"}
    result = compiled.simulate(**options)
    compiled.summarize(**options).save(tmp_path / f"s{suffix}")
    summary = rxnc.load_result(tmp_path / f"s{suffix}")
    assert 0 < summary.failed == np.count_nonzero(result.status)
    for name in result.names:
        values = result[name][result.status == 0]
        np.testing.assert_allclose(summary.mean(name), values.mean(0), rtol=1e-12)
        np.testing.assert_allclose(summary.variance(name), values.var(0, ddof=1), rtol=1e-8, atol=1e-8)
        counts, edges = summary.histogram(name)
        np.testing.assert_array_equal(counts, np.histogram(values[:, -1], edges)[0])
        assert counts.sum() == len(values)


def test_a_sweep_can_be_summarised_by_point():
    compiled, options = rxnc.compile(rxnc.load("dimer")), {"t_end": 5, "trajectories": 100, "points": 3, "seed": 1}
    samples = compiled.sweep({"kf": [1e-3, 1e-2, 1e-1]}, **options)["A"].reshape(3, 100, 3)
    summary = compiled.sweep({"kf": [1e-3, 1e-2, 1e-1]}, summary=True, **options)
    np.testing.assert_allclose(summary.mean("A"), samples.mean(1))
    np.testing.assert_allclose(summary.variance("A"), samples.var(1, ddof=1))


def test_a_summary_never_holds_the_ensemble():
    compiled = rxnc.compile(rxnc.load("dimer"))
    tracemalloc.start()
    compiled.summarize(0.01, 3_000_000, 2, seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3_000_000 * 2 * 2 * 8 / 5


@pytest.mark.parametrize("suffix", [".npz", ".nc", ".csv"])
def test_results_of_format_1_still_open(suffix):
    result = rxnc.load_result(STORED / "1" / f"result{suffix}")
    assert (result.names, result.time.tolist()) == (("A", "D", "total"), [0, 5, 10])
    assert result["A"].tolist() == [[100, 62, 66], [100, 74, 70]]
    assert (result["total"] == 100).all()
    assert result.seed == (None if suffix == ".csv" else 1)


def test_summaries_and_checkpoints_of_format_1_still_open(tmp_path):
    compiled = rxnc.compile(rxnc.load(STORED / "1" / "network.rxn"))
    summary = rxnc.load_result(STORED / "1" / "summary.npz")
    for kind, run in (("samples", compiled.simulate), ("summary", compiled.summarize)):
        shutil.copytree(STORED / "1" / f"checkpoint-{kind}", tmp_path / kind)  # it lacks its second chunk
        output = run(trajectories=200, checkpoint=tmp_path / kind)
        np.testing.assert_allclose(output.mean("A") if kind == "summary" else output["A"].mean(0), summary.mean("A"))


@pytest.mark.filterwarnings("ignore::rxnc.RxncWarning")
def test_a_checkpoint_of_an_imported_model_from_format_1_is_finished(tmp_path):
    """Its network's text has the rounding spelled out."""
    shutil.copytree(STORED / "1" / "checkpoint-imported", tmp_path / "ck")  # it lacks its second chunk
    compiled = rxnc.compile(rxnc.load(STORED / "1" / "imported.xml", omega=10.04))
    result = compiled.simulate(1, 200, 2, seed=1, checkpoint=tmp_path / "ck")
    assert [span["format_version"] for span in result.meta["versions"]] == [1, 2]
    assert (result["A"][:, 0] == 1004).all()


def test_a_checkpoint_from_format_1_is_finished_with_the_network_that_it_holds(tmp_path):
    folder = shutil.copytree(STORED / "1" / "checkpoint-imported", tmp_path / "ck")
    with pytest.raises(rxnc.InputError, match=r'(?s)differs in network.*"network" in checkpoint\.json'):
        rxnc.compile(rxnc.load("dimer")).simulate(1, 200, 2, seed=1, checkpoint=folder)
    network = rxnc.parse(json.loads((folder / "checkpoint.json").read_text())["network"])
    result = rxnc.compile(network).simulate(1, 200, 2, seed=1, checkpoint=folder)
    assert [span["format_version"] for span in result.meta["versions"]] == [1, 2]


def test_a_checkpoint_from_format_1_is_finished_by_the_method_that_auto_chose_then(tmp_path):
    folder = shutil.copytree(STORED / "1" / "checkpoint-sparse", tmp_path / "ck")  # it lacks its second chunk
    network = rxnc.parse("species A = 100\n" + "A -> 0 ; 0.01\n" * 129)
    with pytest.raises(rxnc.InputError, match="differs in method"):
        rxnc.compile(network, method="tau").simulate(0.01, 200, 2, seed=1, checkpoint=folder)
    compiled = rxnc.compile(network)
    result = compiled.simulate(0.01, 200, 2, seed=1, checkpoint=folder)
    assert (compiled.method, result.meta["method"]) == ("direct", "sparse")
    assert [span["format_version"] for span in result.meta["versions"]] == [1, 2]
    np.testing.assert_array_equal(result.counts[:128], np.load(folder / "chunk-000000000000.npz")["counts"])


@pytest.mark.parametrize("suffix", [".npz", ".nc", ".csv"])
def test_solutions_of_format_2_still_open(suffix):
    result = rxnc.load_result(STORED / "2" / f"solution{suffix}")
    assert result.names == ("A", "V")
    np.testing.assert_allclose([result["A"][0], result["V"][0]], [2.5 * np.exp(-result.time), 1 + result.time], 1e-6)


@pytest.mark.filterwarnings("ignore::rxnc.RxncWarning")
def test_summaries_and_checkpoints_of_format_2_still_open(tmp_path):
    compiled = rxnc.compile(rxnc.load(STORED / "2" / "network.rxn"))
    summary = rxnc.load_result(STORED / "2" / "summary.npz")
    assert summary.mean("V") == pytest.approx(1 + summary.time)
    for kind, run in (("samples", compiled.simulate), ("summary", compiled.summarize)):
        shutil.copytree(STORED / "2" / f"checkpoint-{kind}", tmp_path / kind)
        output = run(checkpoint=tmp_path / kind)
        np.testing.assert_allclose(output.mean("A") if kind == "summary" else output["A"].mean(0), summary.mean("A"))
        assert "fired backwards 53 times" in output.meta["warnings"][0]


def test_stop_times_of_format_2_still_open():
    summary = rxnc.load_result(STORED / "2" / "stops.npz")
    assert summary.stop_times() == pytest.approx((136, 2.855907, 0.462928), abs=1e-6)
    assert (summary.meta["rxnc"], summary.meta["format_version"], summary.trajectories) == ("0.2.0", 2, 200)


def test_pickles_of_the_first_release_still_open():
    stored = pickle.loads((STORED / "1" / "objects.pickle").read_bytes())
    network = rxnc.load(STORED / "1" / "network.rxn")
    assert stored["network"] == network
    same(stored["kernel"].simulate(), rxnc.compile(network).simulate())
    same(stored["result"], rxnc.load_result(STORED / "1" / "result.npz"))
    summary = rxnc.load_result(STORED / "1" / "summary.npz")
    np.testing.assert_equal(archives.pack(stored["summary"]), archives.pack(summary))
    assert stored["path"].counts[-1].tolist() == [94, 3]


def test_a_later_format_is_refused_by_name(awkward, tmp_path):
    arrays = archives.pack(awkward.simulate(1, 2)) | {"meta": '{"format_version": 99}'}
    archives.write_npz(tmp_path / "r.npz", arrays)
    with pytest.raises(rxnc.InputError, match="format version 99"):
        rxnc.load_result(tmp_path / "r.npz")


def test_a_result_of_format_2_is_carried_on():
    """Its parameters were drawn and changed, and it has an event and firings waiting."""
    first = rxnc.load_result(STORED / "2" / "leg.npz")
    later = rxnc.compile(rxnc.parse(first.meta["network"])).simulate(9, start=first)
    assert (later["X"][:, -1] == [0, 20]).all() and not later["X"][:, 0].any()
    np.testing.assert_array_equal(later["k"][:, -1], 4 * first["k"][:, 0])


@pytest.mark.parametrize("name", ["grid.npz", "grid.nc", "grid.csv", "grid-summary.npz"])
def test_fields_of_format_2_still_open(name):
    output = rxnc.load_result(STORED / "2" / name)
    mean = output.mean if "summary" in name else lambda name: output[name].mean(0)
    np.testing.assert_array_equal(mean("A")[0], [[1, 1], [3, 3], [5, 5]])
    np.testing.assert_array_equal(mean("half"), mean("A") / 2)
    assert mean("all").tolist() == [18, 18] and output.meta["grid"]["spacing"] == 0.5
