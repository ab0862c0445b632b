"""Results as NetCDF: labelled variables for xarray, and a group with all else that `archives.pack` gives."""

from __future__ import annotations

import hashlib
import json
import warnings
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rxnc.errors import import_extra
from rxnc.ir.families import Index
from rxnc.results.archives import pack
from rxnc.results.labelled import (
    HIDDEN,
    dataset,
    family_labels,
    grouped,
    labels_in_turn,
    output_labels,
    stacked_dataset,
)
from rxnc.results.samples import Output, Samples

if TYPE_CHECKING:
    from h5py import Dataset, Group

# Writing or opening a variable takes longer the more of them a file has, so more names than this are stacked.
_MOST_VARIABLES = 100
_LONGEST_NAME = 255  # bytes
_INTERNAL = "_nc4_non_coord_"  # NetCDF's own prefix, which its readers remove
_LAYOUT = "sample_variables"  # an attribute of the hidden group: each name's variable and place, or null
_SAMPLES = {"counts": "species", "observed": "observables"}


def _storable(label: str) -> str:
    encoded = label.encode()
    if len(encoded) <= _LONGEST_NAME and _INTERNAL not in label:
        return label
    start = encoded[:200].decode(errors="ignore").replace(_INTERNAL, "-")
    return f"{start.lstrip('-')}_{hashlib.sha256(encoded).hexdigest()[:12]}"


def _places(output: Output) -> list[tuple[str, *Index]]:
    """For each name of a result, its variable; and its place there, if that is a family's."""
    if not isinstance(output, Samples):
        return []
    places: dict[str, tuple[str, *Index]] = {
        name: (label,) for name, label in zip(output.names, output_labels(output)[0], strict=True)
    }
    groups = grouped(output)
    for label, family in zip(family_labels(output, groups), groups.values(), strict=True):
        places |= {member: (label, *place) for member, place in family.places.items()}
    return list(places.values())


def write(output: Output, path: Path) -> None:
    xarray = import_extra("xarray", "xarray", "NetCDF")
    groups, places = grouped(output), _places(output)
    variables = dict.fromkeys([*(label for label, *_ in places), *output_labels(output)[1]])
    if len(variables) > _MOST_VARIABLES:
        labelled, layout = stacked_dataset(output), None
    else:
        labelled = dataset(output, groups).rename_vars({label: _storable(label) for label in variables})
        layout = [[_storable(label), *place] if place else _storable(label) for label, *place in places]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "coordinate .* has a space in its name")  # it becomes a plain variable
        labelled.to_netcdf(path, engine="h5netcdf")

    rest = {key: np.asarray(value) for key, value in pack(output).items() if key not in _SAMPLES}
    texts = {key: json.dumps(value.tolist()) for key, value in rest.items() if value.dtype.kind == "U"}
    numbers = {k: ([f"{k}_{n}" for n in range(v.ndim)], v) for k, v in rest.items() if k not in texts}
    hidden = xarray.Dataset(numbers, attrs=texts | {_LAYOUT: json.dumps(layout)})
    hidden.to_netcdf(path, "a", group=HIDDEN, engine="h5netcdf")


def read(path: Path) -> dict[str, np.ndarray]:
    """What `archives.pack` gave. It reads the file as plain HDF5, where a variable costs the same among thousands."""
    h5py = import_extra("h5py", "xarray", "NetCDF")
    with h5py.File(path, "r") as file:
        hidden = file[HIDDEN]
        texts = {key: json.loads(text) for key, text in hidden.attrs.items() if not key.startswith("_")}
        arrays = {key: _values(variable) for key, variable in hidden.items() if not variable.is_scale}
        arrays |= {key: np.array(value, str) for key, value in texts.items() if key != _LAYOUT}
        if "species" in arrays:
            # Format 1 does not list its variables.
            layout = texts[_LAYOUT] if _LAYOUT in texts else labels_in_turn([*texts["species"], *texts["observables"]])
            arrays |= _samples(file, arrays, layout)
    return arrays


def _values(variable: Dataset) -> np.ndarray:
    values = np.asarray(variable[()])
    return values.astype(bool) if variable.attrs.get("dtype") in ("bool", b"bool") else values  # xarray's encoding


def _samples(
    file: Group, arrays: dict[str, np.ndarray], layout: Sequence[str | list[str]] | None
) -> dict[str, np.ndarray]:
    whole = cache(lambda label: file[label][()])

    def column(entry: str | list[str]) -> np.ndarray:
        return file[entry][()] if isinstance(entry, str) else whole(entry[0])[(..., *entry[1:])]

    variables, meta = iter(layout or ()), json.loads(str(arrays["meta"]))
    outer, axes = (arrays["status"].size, arrays["time"].size), meta["grid"]["shape"] if "grid" in meta else []

    def in_rows(key: str) -> np.ndarray:
        count = len(arrays[_SAMPLES[key]])
        if layout is None and count:
            return file[key][()].reshape(*outer, -1)
        columns = [column(next(variables)).reshape(*outer, -1) for _ in range(count)]
        return (
            np.concatenate(columns, axis=2)
            if columns
            else np.empty((*outer, 0), np.int64 if key == "counts" else float)
        )

    return {"counts": in_rows("counts").reshape(*outer, len(arrays["species"]), *axes), "observed": in_rows("observed")}
