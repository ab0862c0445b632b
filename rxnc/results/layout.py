"""Where each name's samples are in a row of a run on a grid. A *field* has a column for each voxel."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

from rxnc.ir import Grid


class GridMeta(TypedDict):
    shape: list[int]
    spacing: float
    periodic: bool
    fields: list[str]  # the species, and the observables that have a value in each voxel


@dataclass(frozen=True)
class Layout:
    grid: Grid
    is_field: tuple[bool, ...]  # by name: the species, and then the observables

    @staticmethod
    def of(described: GridMeta, names: tuple[str, ...]) -> Layout:
        grid = Grid(tuple(map(int, described["shape"])), float(described["spacing"]), bool(described["periodic"]))
        return Layout(grid, tuple(map(set(described["fields"]).__contains__, names)))

    def described(self, names: tuple[str, ...]) -> GridMeta:
        fields = [name for name, is_field in zip(names, self.is_field, strict=True) if is_field]
        return GridMeta(
            shape=list(self.grid.shape), spacing=self.grid.spacing, periodic=self.grid.periodic, fields=fields
        )

    @cached_property
    def widths(self) -> NDArray[np.int64]:
        return np.where(self.is_field, self.grid.voxels, 1).astype(np.int64)

    def columns(self, first_name: int = 0) -> int:
        """Of the names from this one on."""
        return int(self.widths[first_name:].sum())

    def taken(self, rows: np.ndarray, name: int, first_name: int = 0) -> np.ndarray:
        """One name's part of rows that start with `first_name`. A field has the grid's axes last."""
        start = int(self.widths[first_name:name].sum())
        if not self.is_field[name]:
            return rows[..., start]
        return rows[..., start : start + self.grid.voxels].reshape(*rows.shape[:-1], *self.grid.shape)

    def totals(self, rows: NDArray[np.float64]) -> NDArray[np.float64]:
        """With each field added up, so with one column for each name."""
        return np.add.reduceat(rows, self.widths.cumsum() - self.widths, axis=-1) if rows.shape[-1] else rows
