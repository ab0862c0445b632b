"""A grid of voxels. They are numbered as NumPy lays an array of its shape out, with the last axis fastest."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from rxnc.errors import Span

AXES = ("x", "y", "z")
SIDES = ("nx", "ny", "nz")


@dataclass(frozen=True, slots=True)
class Grid:
    shape: tuple[int, ...]
    spacing: float = 1.0
    periodic: bool = False  # or else its walls reflect
    span: Span | None = field(default=None, compare=False, repr=False)

    @property
    def voxels(self) -> int:
        return math.prod(self.shape)

    @property
    def strides(self) -> list[int]:
        """In voxels, between neighbours along each axis."""
        return [math.prod(self.shape[axis + 1 :]) for axis in range(len(self.shape))]

    @property
    def open_axes(self) -> list[int]:
        """Those along which a molecule has somewhere to hop."""
        return [axis for axis, side in enumerate(self.shape) if side > 1]

    def centres(self) -> list[NDArray[np.float64]]:
        """Along each axis."""
        return [(np.arange(side) + 0.5) * self.spacing for side in self.shape]

    def index(self, voxel: int) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(voxel, self.shape)))

    def place(self, voxel: int) -> str:
        pairs = zip(AXES, self.index(voxel), strict=False)
        return ", ".join(f"{axis} = {(i + 0.5) * self.spacing:.6g}" for axis, i in pairs)

    def __str__(self) -> str:
        return " x ".join(map(str, self.shape))
