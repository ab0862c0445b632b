"""Results as xarray datasets, pandas frames and NetCDF files."""

from __future__ import annotations

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from rxnc.errors import import_extra
from rxnc.runtime.archives import FORMAT_VERSION, pack
from rxnc.runtime.result import Result
from rxnc.runtime.summary import Summary

_OURS = ("trajectory", "time", "point", "name", "status", "firings", "stalls", "ended_at")
_HIDDEN = "rxnc"  # the NetCDF group that holds what the labelled variables do not


def labels(names: Iterable[str], taken: Iterable[str] = _OURS) -> list[str]:
    """Names that NetCDF allows, and that clash with none of ours or of each other."""
    used, chosen = {*taken, _HIDDEN}, []
    for name in names:
        label = "".join(c if c.isprintable() and c != "/" else "_" for c in name).strip()
        label = label if label[:1].isalnum() else f"_{label}" if label[:1] != "_" else label
        while label in used:
            label += "_"
        used.add(label)
        chosen.append(label)
    return chosen


def varied_names(output: Any) -> list[str]:
    """A varied starting count is set apart from the species itself."""
    return [f"{name}(0)" if name in output.names else name for name in output.varied]


def dataset(output: Any) -> Any:
    xarray = import_extra("xarray", "xarray", "a labelled result")
    repeats, named = output.meta.get("repeats"), labels([*output.names, *varied_names(output)])
    outer = ("point",) if repeats else ()
    coords = {"time": output.time}
    coords |= {
        n: (outer or "trajectory", v) for n, v in zip(named[len(output.names) :], output.varied.values(), strict=True)
    }
    if isinstance(output, Summary):
        coords["name"] = list(output.names)
        data = {
            k: ((*outer, "time", "name"), np.stack([getattr(output, k)(n) for n in output.names], -1))
            for k in ("mean", "variance")
        }
        data["trajectories"] = (outer, output._moments.size if repeats else output._moments.size[0])
    else:
        dims, shape = (*outer, "trajectory"), (-1, repeats) if repeats else (-1,)
        data = {key: (dims, getattr(output, key).reshape(shape)) for key in _OURS[4:]}
        for label, name in zip(named, output.names, strict=False):
            data[label] = ((*dims, "time"), output[name].reshape(*shape, len(output.time)))
    return xarray.Dataset(data, coords, {"meta": json.dumps({**output.meta, "format_version": FORMAT_VERSION})})


def frame(output: Any) -> Any:
    """One row for each trajectory and time, as in a CSV. What a failed trajectory never reached is NaN."""
    data = dataset(output)
    if isinstance(output, Result):
        data = data.drop_vars(_OURS[4:])
        if output.status.any():
            species = labels(output.species)
            data.update(data[species].where(data[species] >= 0))
    order = [dim for dim in ("point", "trajectory", "time", "name") if dim in data.dims]
    return data.to_dataframe(order).reset_index()


def write_netcdf(output: Result | Summary, path: Path) -> None:
    xarray = import_extra("xarray", "xarray", "NetCDF")
    dataset(output).to_netcdf(path, engine="h5netcdf")
    rest = {key: np.asarray(value) for key, value in pack(output).items() if key not in ("counts", "observed")}
    texts = {key: json.dumps(value.tolist()) for key, value in rest.items() if value.dtype.kind == "U"}
    numbers = {k: ([f"{k}_{n}" for n in range(v.ndim)], v) for k, v in rest.items() if k not in texts}
    xarray.Dataset(numbers, attrs=texts).to_netcdf(path, "a", group=_HIDDEN, engine="h5netcdf")


def read_netcdf(path: Path) -> dict[str, Any]:
    xarray = import_extra("xarray", "xarray", "NetCDF")
    with xarray.open_dataset(path, group=_HIDDEN, engine="h5netcdf") as hidden:
        arrays = {key: value.values for key, value in hidden.items()}
        arrays |= {key: np.array(json.loads(text)) for key, text in hidden.attrs.items()}
    if "species" in arrays:
        named = iter(labels([*arrays["species"], *arrays["observables"]]))
        shape = (arrays["status"].size, arrays["time"].size)
        with xarray.open_dataset(path, engine="h5netcdf") as data:
            for key, names, kind in (("counts", "species", np.int64), ("observed", "observables", float)):
                arrays[key] = np.empty((*shape, len(arrays[names])), kind)
                for n in range(len(arrays[names])):
                    arrays[key][:, :, n] = data[next(named)].values.reshape(shape)
    return arrays
