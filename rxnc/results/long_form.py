"""A result on a grid as rows of a table: one for each voxel of each sample. What is not a field is on all of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import takewhile

import numpy as np
from numpy.typing import NDArray

from rxnc.errors import InputError, Span
from rxnc.ir import Grid
from rxnc.ir.grid import AXES
from rxnc.results.layout import Layout


def voxel_cells(grid: Grid) -> list[list[float]]:
    """A column for each axis, with the centres as a person would write them."""
    centres = [np.array([float(f"{x:.15g}") for x in axis]) for axis in grid.centres()]
    return [column.ravel().tolist() for column in np.meshgrid(*centres, indexing="ij")]


def by_voxel(grid: Grid, samples: Sequence[np.ndarray]) -> Iterator[list[float]]:
    """A column for each name's sample."""
    return (np.broadcast_to(sample, grid.shape).ravel().tolist() for sample in samples)


def grid_in(header: Sequence[str], data: NDArray[np.float64], at: int, file: str) -> tuple[Grid | None, list[int]]:
    """The grid, if a sample has several rows, and the columns of its axes. `at` is the column of the trajectory."""
    if "x" not in header[at:]:  # a spreadsheet may have changed their case
        header = [heading.casefold() for heading in header]
    columns = [list(header).index(axis, at) for axis in takewhile(header[at:].__contains__, AXES)]
    if len(data) < 2 or not columns or (data[0, : at + 2] != data[1, : at + 2]).any():
        return None, []
    grid = Grid(tuple(len(np.unique(data[:, n])) for n in columns), 2 * float(data[:, columns[0]].min()))
    if len(data) % grid.voxels == 0 and grid.spacing > 0:
        samples = data.reshape(-1, grid.voxels, data.shape[1])
        is_in_order = np.allclose(
            samples[:, :, columns], np.transpose(voxel_cells(grid)), rtol=0, atol=grid.spacing / 4
        )
        if is_in_order and not np.ptp(samples[:, :, : at + 2], axis=1).any():
            return grid, columns
    raise InputError("the samples do not all have the same voxels", Span(file), "the file may be cut short or sorted")


def on_grid(
    grid: Grid, counts: NDArray[np.float64], observed: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64], Layout]:
    """From (trajectory, time, name, voxel). An observable is a field if any of its samples differs between voxels."""
    first = observed[..., :1]
    is_field = ((observed != first) & ~(np.isnan(observed) & np.isnan(first))).any((0, 1, 3)).tolist()
    columns = [observed[:, :, n, : grid.voxels if own else 1] for n, own in enumerate(is_field)]
    rows = np.concatenate([np.empty((*observed.shape[:2], 0)), *columns], axis=2)
    return counts.reshape(*counts.shape[:3], *grid.shape), rows, Layout(grid, (*[True] * counts.shape[2], *is_field))
