"""Users' names in xarray, pandas, NetCDF and CSV."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import xarray

import rxnc
from rxnc.results import archives, netcdf
from tests.support import kernel, same

pytestmark = pytest.mark.filterwarnings("error")

NAMES = [
    *("trajectory", "time", "point", "name", "status", "firings", "stalls", "ended_at", "mean", "variance"),
    *("trajectories", "rxnc", "meta", "counts", "species", "varied", "index", "time_", "mean_", "'time", "Time"),
    *("notes", "A(0)", "a b", "a/b", "a_b", ".", "_nc4_non_coord_time", "é" * 200, "é" * 201, "x" * 256, "y" * 70_000),
]
OPTIONS = {"t_end": 1, "trajectories": 3, "points": 2, "seed": 1}


def declared(word, names):
    return "\n".join(f"{word} {json.dumps(name)} = {n + 1}" for n, name in enumerate(names))


def swept(names, **options):
    """Over these parameters and the start of A, each with values of its own."""
    compiled = kernel(f"{declared('param', names)}\n0 -> A ; 5\nlet x = A / 2\nobserve x", method="sparse")
    vary = {name: [n, n + 1] for n, name in enumerate([*names, "A"])}
    return compiled.sweep(vary, grid=False, **OPTIONS, **options)


def reread(output, path):
    output.save(path)
    return rxnc.load_result(path)


def assert_whole(back, output):
    np.testing.assert_equal(archives.pack(back), archives.pack(output))


@pytest.mark.parametrize("summary", [False, True])
def test_a_sweep_over_any_name_is_labelled_and_saved(tmp_path, summary):
    output = swept(NAMES, summary=summary)
    assert_whole(reread(output, tmp_path / "r.nc"), output)
    data, frame = output.to_xarray(), output.to_pandas()
    varied = [label for label in data.coords if label not in ("time", "name")]
    assert [data[label].values.tolist() for label in varied] == [values.tolist() for values in output.varied.values()]
    assert [frame[label].iloc[-1] for label in varied] == [values[-1] for values in output.varied.values()]
    assert dict(zip(output.varied, varied, strict=True))["mean"] == ("mean__" if summary else "mean")
    with xarray.open_dataset(tmp_path / "r.nc", engine="h5netcdf") as stored:
        assert len(stored.variables) == len(data.variables)
        assert max(len(label.encode()) for label in stored.variables) < 256
        assert stored["time"].values.tolist() == [0, 1]

    output.save(tmp_path / "r.csv")
    header = next(csv.reader((tmp_path / "r.csv").read_text("utf-8").splitlines()))
    assert len(set(header)) == len(header)
    if not summary:
        np.testing.assert_equal(rxnc.load_result(tmp_path / "r.csv").varied, output.varied)


def test_a_species_of_any_name_is_labelled_and_saved(tmp_path):
    compiled = kernel(f"{declared('species', NAMES)}\n0 -> A ; 5", method="sparse")
    result = compiled.sweep({"A": [1, 2], "time": [7, 8]}, **OPTIONS)
    assert_whole(reread(result, tmp_path / "r.nc"), result)
    back = reread(result, tmp_path / "r.csv")
    np.testing.assert_equal([back.species, back.counts, back.varied], [result.species, result.counts, result.varied])
    data, frame = result.to_xarray(), result.to_pandas()
    assert len(data.data_vars) == len(result.names) + 4
    for name, label in {"time": "time__", "time_": "time_", "a/b": "a_b_", "a_b": "a_b", "mean": "mean"}.items():
        np.testing.assert_array_equal(data[label].values.ravel(), result[name].ravel())
        np.testing.assert_array_equal(frame[label], result[name].ravel())
    summary = compiled.summarize(**OPTIONS)
    assert_whole(reread(summary, tmp_path / "s.nc"), summary)
    assert summary.to_xarray()["mean"].sel(name="mean").values.tolist() == [NAMES.index("mean") + 1] * 2


def test_a_small_netcdf_file_is_what_to_xarray_gives(tmp_path):
    for output in (swept(["k"]), swept(["k"], summary=True)):
        output.save(tmp_path / "r.nc")
        xarray.testing.assert_identical(xarray.load_dataset(tmp_path / "r.nc", engine="h5netcdf"), output.to_xarray())


def test_a_labelled_summary_holds_each_names_statistics():
    summary = swept(["k"], summary=True)
    data = summary.to_xarray()
    for name in summary.names:
        np.testing.assert_array_equal(data["mean"].sel(name=name), summary.mean(name))
        np.testing.assert_array_equal(data["variance"].sel(name=name), summary.variance(name))


def test_thousands_of_names_take_a_few_variables(tmp_path):
    names = [*NAMES[:-1], *(f"S{n}" for n in range(1281))]
    result = kernel(f"{declared('species', names)}\nS1 -> S2 ; 1", method="sparse").simulate(**OPTIONS)
    same(reread(result, tmp_path / "r.nc"), result)
    stored = xarray.load_dataset(tmp_path / "r.nc", engine="h5netcdf")
    assert len(stored.variables) == 7
    np.testing.assert_array_equal(stored["counts"].sel(species="S2"), result["S2"])
    np.testing.assert_array_equal(result.to_xarray()["S2"], result["S2"])


@pytest.mark.parametrize("summary", [False, True])
def test_a_sweep_over_hundreds_of_names_takes_a_few_variables(tmp_path, summary):
    output = swept([*NAMES[:-1], *(f"k{n}" for n in range(200))], summary=summary)
    assert_whole(reread(output, tmp_path / "r.nc"), output)
    stored = xarray.load_dataset(tmp_path / "r.nc", engine="h5netcdf")
    assert len(stored.variables) <= 11
    np.testing.assert_array_equal(stored["varied_values"].sel(varied="mean"), output.varied["mean"])


def test_netcdf_keeps_any_array_that_a_result_packs(tmp_path, monkeypatch):
    more = {"flags": np.array([True, False]), "none": np.zeros((0, 2)), "big": np.uint64(2**63), "word": "é"}
    monkeypatch.setattr(netcdf, "pack", lambda output: archives.pack(output) | more)
    swept(["k"]).save(tmp_path / "r.nc")
    arrays = netcdf.read(tmp_path / "r.nc")
    for key, value in more.items():
        np.testing.assert_array_equal(arrays[key], value, strict=True)


def test_names_that_format_1_relabelled_come_back():
    result = rxnc.load_result(Path(__file__).parent.parent / "stored" / "1" / "names.nc")
    assert result.species == ("time", "time_", "a/b", "x" * 300)
    assert result.counts[0, 0].tolist() == [1, 2, 3, 4]
