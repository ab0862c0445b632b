"""A network's tables, with the guides and trees that `kernels.inputs` searches."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from rxnc.codegen.rows import starts
from rxnc.ir.tables import Table
from rxnc.kernels.inputs import AT_ONCE, Inputs, look_up
from rxnc.kernels.records import Indices, Longs, Reals

_ROWS_IN_A_CELL = 8
_NARROWEST = 1e-290  # span, so that no scale overflows


def inputs_of(tables: Collection[Table], questions: int) -> Inputs:
    """Each trajectory may ask so many at once."""
    if not tables:
        return Inputs(entry=None)
    scales, guides = zip(*(_guide(table.rows[:, 0]) for table in tables), strict=True)
    trees = [_tree(table.rows[:, 1]) for table in tables]
    spare = np.zeros((AT_ONCE + 1, 2))
    return Inputs(
        entry=look_up,
        linear=Longs([table.linear for table in tables]),
        start=Longs(starts(table.rows for table in tables).table),
        guide_start=Longs(starts(guides).table),
        first_place=Reals([table.rows[0, 0] for table in tables]),
        cells_in_a_unit=Reals(scales),
        rows_in_a_unit=Reals([_density(table.rows[:, 0]) for table in tables]),
        tree_start=Longs(starts(trees).table),
        rows=Reals(np.vstack([*(table.rows for table in tables), spare])),
        guide=Indices(np.concatenate(guides)),
        tree=Reals(np.vstack([*trees, spare])),
        fetched=Longs.scratch(len(tables)),
        table=Reals.per_lane(questions),
        first=Reals.per_lane(questions),
        last=Reals.per_lane(questions),
    )


def _density(places: NDArray[np.float64]) -> float:
    density = (len(places) - 1) / max(float(places[-1] - places[0]), _NARROWEST)
    return density if (abs((places - places[0]) * density - np.arange(len(places))) < 0.25).all() else 0.0


def _guide(places: NDArray[np.float64]) -> tuple[float, NDArray[np.intp]]:
    """A row's cell is rounded as that of a place which is looked up."""
    cells = 1 + len(places) // _ROWS_IN_A_CELL
    scale = cells / max(float(places[-1] - places[0]), _NARROWEST)
    own = np.minimum((places - places[0]) * scale, cells - 1).astype(np.int64)
    return scale, own.searchsorted(np.arange(cells + 1))


def _tree(values: NDArray[np.float64]) -> NDArray[np.float64]:
    leaves = np.pad(values, (0, (1 << (len(values) - 1).bit_length()) - len(values)), "edge")
    levels = [np.column_stack([leaves, leaves])]
    while len(levels[-1]) > 1:
        left, right = levels[-1][::2], levels[-1][1::2]
        levels.append(np.column_stack([np.minimum(left, right)[:, 0], np.maximum(left, right)[:, 1]]))
    return np.vstack([levels[-1], *reversed(levels)])  # the root is node 1
