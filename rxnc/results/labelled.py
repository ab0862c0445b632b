"""Results as xarray datasets and pandas frames."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from rxnc.errors import import_extra
from rxnc.ir.families import Family, families
from rxnc.ir.grid import AXES, Grid
from rxnc.results.samples import FORMAT_VERSION, Output, Samples, Statistics

if TYPE_CHECKING:
    from pandas import DataFrame
    from xarray import Dataset

HIDDEN = "rxnc"  # the NetCDF group that holds what the labelled variables do not
_BY_TRAJECTORY = ("status", "firings", "stalls", "ended_at")
_OURS = ("trajectory", "time", "point", "name", *_BY_TRAJECTORY)
_STATISTICS = ("mean", "variance", "trajectories")

Variables = dict[str, tuple[tuple[str, ...], np.ndarray]]  # dimensions and values, by label


def _allowed(name: str) -> str:
    label = "".join(c if c.isprintable() and c != "/" else "_" for c in name).strip()
    return label if label[:1].isalnum() or label.startswith("_") else f"_{label}"


def labels_in_turn(names: Iterable[str], taken: Iterable[str] = _OURS) -> list[str]:
    """Names that NetCDF allows, and that clash with none of ours or of each other. The first to ask is served."""
    used, chosen = {*taken, HIDDEN}, []
    for label in map(_allowed, names):
        while label in used:
            label += "_"
        used.add(label)
        chosen.append(label)
    return chosen


def labels(names: Iterable[str], taken: Iterable[str] = _OURS) -> list[str]:
    """As `labels_in_turn`, but a name that needs no change is never given to another: `time_` is not `time`."""
    given, reserved = list(names), {*taken, HIDDEN}
    order = sorted(range(len(given)), key=lambda n: given[n] in reserved or _allowed(given[n]) != given[n])
    chosen = dict(zip(order, labels_in_turn((given[n] for n in order), reserved), strict=True))
    return [chosen[n] for n in range(len(given))]


def varied_names(output: Output) -> list[str]:
    """A varied starting count is set apart from the species itself."""
    recorded = set(output.names)
    return [f"{name}(0)" if name in recorded else name for name in output.varied]


def output_labels(output: Output) -> tuple[list[str], list[str]]:
    """Of the names, and of what was varied."""
    taken = (*_OURS, *_STATISTICS) if isinstance(output, Statistics) else _OURS
    chosen = labels([*output.names, *varied_names(output)], taken)
    return chosen[: len(output.names)], chosen[len(output.names) :]


def _ensemble(result: Samples) -> tuple[tuple[str, ...], tuple[int, ...]]:
    """The dimensions and the shape over which its trajectories lie."""
    if repeats := result.meta.get("repeats"):
        return ("point", "trajectory"), (len(result.status) // repeats, repeats)
    return ("trajectory",), (len(result.status),)


def _statistics(summary: Statistics) -> dict[str, np.ndarray]:
    """By (point, time, name), or by (time, name). All are taken as one name, since each look-up searches the names."""
    moments = summary._moments
    if layout := summary._layout:
        return {key: _in_voxels(summary, layout.grid, getattr(summary, key)) for key in ("mean", "variance")}
    column = (len(moments.size), -1, 1)
    moments = replace(moments, mean=moments.mean.reshape(column), squares=moments.squares.reshape(column))
    joined = replace(summary, names=("all",), _moments=moments)
    both = {"mean": joined.mean("all"), "variance": joined.variance("all")}
    return {key: v.reshape(*v.shape[:-1], len(summary.time), len(summary.names)) for key, v in both.items()}


def _in_voxels(summary: Statistics, grid: Grid, statistic: Callable[[str], np.ndarray]) -> np.ndarray:
    """With the grid's axes after the name's. What is not a field is the same in every voxel."""
    rank = 2 if summary.meta.get("repeats") else 1
    parts = (
        part.reshape(*part.shape, *[1] * (rank + len(grid.shape) - part.ndim)) for part in map(statistic, summary.names)
    )
    return np.stack([np.broadcast_to(part, (*part.shape[:rank], *grid.shape)) for part in parts], axis=rank)


def _axes(output: Output) -> Variables:
    """Of any grid. A name of the user's keeps its label."""
    if not output._layout:
        return {}
    centres = output._layout.grid.centres()
    own = labels(AXES[: len(centres)], [*_OURS, *chain(*output_labels(output)), *grouped(output)])
    return {label: ((label,), values) for label, values in zip(own, centres, strict=True)}


def _own_dataset(output: Output, data: Variables, coords: Variables) -> Dataset:
    """With the variables that every result, or every summary, has."""
    xarray = import_extra("xarray", "xarray", "a labelled result")
    coords = {"time": (("time",), output.time)} | _axes(output) | coords
    own: Variables = {}
    if isinstance(output, Statistics):
        outer = ("point",) if output.meta.get("repeats") else ()
        coords["name"] = (("name",), np.array(output.names, str))
        own = {key: ((*outer, "time", "name", *_axes(output)), values) for key, values in _statistics(output).items()}
        own["trajectories"] = (outer, output._moments.size if outer else output._moments.size[0])
    else:
        dims, shape = _ensemble(output)
        own = {key: (dims, getattr(output, key).reshape(shape)) for key in _BY_TRAJECTORY}
    return xarray.Dataset(own | data, coords, {"meta": json.dumps({**output.meta, "format_version": FORMAT_VERSION})})


def _varied_over(output: Output) -> str:
    return "point" if output.meta.get("repeats") else "trajectory"


def grouped(output: Output) -> dict[str, Family]:
    """The families that are one variable each: those with no gaps, and all of species or all of observables."""
    if not (isinstance(output, Samples) and (indexed := output.meta.get("indexed"))):
        return {}
    species, fields = set(output.species), set(output.meta["grid"]["fields"] if output._layout else ())
    return {
        name: family
        for name, family in families(output.names).items()
        if name in indexed
        and family.is_full
        and len({(member in species, member in fields) for member in family.members}) == 1
    }


def family_labels(output: Output, groups: Mapping[str, Family]) -> list[str]:
    return labels(groups, [*_OURS, *chain(*output_labels(output))])


def dataset(output: Output, groups: Mapping[str, Family]) -> Dataset:
    """A variable for each of these families and each other name, and a coordinate for each name that was varied."""
    named, varied = output_labels(output)
    coords: Variables = {
        label: ((_varied_over(output),), values) for label, values in zip(varied, output.varied.values(), strict=True)
    }
    data: Variables = {}
    if isinstance(output, Samples):
        dims, shape = _ensemble(output)
        arrays, axes = map(output._column, range(len(output.names))), tuple(_axes(output))
        columns = {name: each.reshape(*shape, *each.shape[1:]) for name, each in zip(output.names, arrays, strict=True)}

        def over(column: np.ndarray) -> tuple[str, ...]:
            return (*dims, "time", *axes)[: column.ndim]

        own = family_labels(output, groups)
        indices = _Indices({*_OURS, *named, *varied, *own})
        for label, family in zip(own, groups.values(), strict=True):
            members = [columns.pop(member) for member in family.members]
            data[label] = ((*over(members[0]), *indices.of(family)), family.stacked(members))
        for label, name in zip(named, output.names, strict=True):
            if name in columns:
                data[label] = (over(columns[name]), columns[name])
        coords |= {dim: ((dim,), np.array(axis)) for dim, axis in indices.axes.items()}
    return _own_dataset(output, data, coords)


class _Indices:
    """Families with the same range share a dimension, so that they line up."""

    def __init__(self, taken: set[str]) -> None:
        self._taken = taken
        self.axes: dict[str, list[int]] = {}

    def of(self, family: Family) -> list[str]:
        dims: list[str] = []
        for axis in family.axes:
            shared = [dim for dim, values in self.axes.items() if values == axis and dim not in dims]
            wish = f"index_{len(self.axes) + 1}" if self.axes else "index"
            dims.append(shared[0] if shared else labels([wish], self._taken)[0])
            self.axes[dims[-1]] = axis
        return dims


def stacked_dataset(output: Output) -> Dataset:
    """A few variables however many names there are: the names are coordinates, as they were written."""
    data: Variables = {}
    coords: Variables = {}
    if output.varied:
        coords["varied"] = (("varied",), np.array(list(output.varied), str))
        data["varied_values"] = (("varied", _varied_over(output)), np.array(list(output.varied.values())))
    if isinstance(output, Samples):
        dims, shape = _ensemble(output)
        observed = "observed_column" if output._layout else "observables"
        for key, dim, inner in (
            ("counts", "species", ("species", *_axes(output))),
            ("observed", "observables", (observed,)),
        ):
            if names := getattr(output, dim):
                coords[dim], values = ((dim,), np.array(names, str)), getattr(output, key)
                data[key] = ((*dims, "time", *inner), values.reshape(*shape, *values.shape[1:]))
    return _own_dataset(output, data, coords)


def frame(output: Output) -> DataFrame:
    """One row for each trajectory, time and voxel, as in a CSV. What a failed trajectory never reached is NaN."""
    data = dataset(output, {})
    if isinstance(output, Samples):
        data = data.drop_vars(_BY_TRAJECTORY)
        if output.status.any() and output.counts.dtype.kind == "i":
            species = output_labels(output)[0][: len(output.species)]
            data.update(data[species].where(data[species] >= 0))
    order = [dim for dim in ("point", "trajectory", "time", "name", *_axes(output)) if dim in data.dims]
    return data.to_dataframe(order).reset_index()
