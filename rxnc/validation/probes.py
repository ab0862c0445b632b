"""What is compared of a run on a grid: each field's total, and its value in a few voxels."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rxnc.ir.families import member_name
from rxnc.ir.unrolling import total_name
from rxnc.results.result import Result

_VOXELS = 8  # of a field
_CELLS = 2**24  # of samples that are held at once


class Probes:
    def __init__(self, pilot: Result) -> None:
        """The voxels span those of the pilot from the emptiest to the fullest, and take in where it started."""
        self._voxels: dict[str, list[int]] = {}
        assert pilot._layout
        self._grid = pilot._layout.grid
        self.at_once = max(1, _CELLS // (len(pilot.time) * pilot._layout.columns()))  # trajectories
        for name in pilot.meta["grid"]["fields"]:
            mean = np.nan_to_num(pilot[name].mean(0)).reshape(len(pilot.time), -1)
            order = np.argsort(mean[-1], kind="stable")
            if len(order) > _VOXELS:
                occupied = order[mean[-1, order] != 0] if mean[-1].any() else order
                ranks = np.linspace(0, len(occupied) - 1, _VOXELS - 2).round().astype(int)
                order = np.r_[order[0], occupied[ranks], mean[0].argmax()]
            self._voxels[name] = sorted(set(order.tolist()))

    def of(self, result: Result) -> Result:
        """With no grid, and each probe as an observable."""
        columns: dict[str, np.ndarray] = {}
        for name in result.names:
            if name not in self._voxels:
                columns[name] = result[name]
                continue
            field = result[name].reshape(len(result.status), len(result.time), -1)
            columns[total_name(name)] = field.sum(2)
            columns |= {member_name(name, self._grid.index(voxel)): field[:, :, voxel] for voxel in self._voxels[name]}
        observed, meta = np.stack(list(columns.values()), 2, dtype=float), result.meta.copy()
        del meta["grid"]
        no_counts = np.empty((*observed.shape[:2], 0), np.int64)
        return replace(result, species=(), counts=no_counts, observables=tuple(columns), observed=observed, meta=meta)


def joined(parts: Sequence[Result]) -> Result:
    """Their trajectories in turn. Only the last can have any that failed."""
    whole = copy.copy(parts[-1])
    for key in ("counts", "observed", "status", "firings", "stalls", "ended_at"):
        setattr(whole, key, np.concatenate([getattr(part, key) for part in parts]))
    whole.meta["warnings"] = max((part.meta["warnings"] for part in parts), key=len)
    return whole
