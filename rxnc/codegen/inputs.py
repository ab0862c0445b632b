"""A network's tables, with the guides and trees that `kernels.inputs` searches, and their envelopes."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from rxnc.codegen.rows import starts
from rxnc.ir.tables import Table
from rxnc.kernels.envelopes import LOWER, NO_RUNS, RISE, UPPER, Envelopes
from rxnc.kernels.inputs import AT_ONCE, Inputs, look_up
from rxnc.kernels.records import Indices, Longs, Reals

_ROWS_IN_A_CELL, _CELLS_IN_A_ROW = 8, 2  # of a guide: to even rows, which seldom need one; and to others
_NARROWEST = 1e-290  # span, so that no scale overflows
_FEWEST_CELLS, _MOST_CELLS, _CELLS_IN_ALL = 16, 512, 2**15  # of an envelope; a guide to uneven rows has no fewer
_DENSE = 2  # rows in a cell of an envelope, from which that bounds a span sooner than they do


def inputs_of(tables: Collection[Table], questions: int) -> Inputs:
    """Each trajectory may ask so many at once."""
    if not tables:
        return Inputs(entry=None)
    cells = min(max(_CELLS_IN_ALL // len(tables), _FEWEST_CELLS), _MOST_CELLS)
    places = [table.rows[:, 0] for table in tables]
    densities = list(map(_density, places))
    scales, guides = zip(*map(partial(_guide, least=cells), places, densities), strict=True)
    trees = [_tree(table.rows[:, 1]) for table in tables]
    spare = np.zeros((AT_ONCE + 1, 2))
    return Inputs(
        entry=look_up,
        linear=Longs([table.linear for table in tables]),
        start=Longs(starts(table.rows for table in tables).table),
        guide_start=Longs(starts(guides).table),
        first_place=Reals([table.rows[0, 0] for table in tables]),
        cells_in_a_unit=Reals(scales),
        rows_in_a_unit=Reals(densities),
        tree_start=Longs(starts(trees).table),
        rows=Reals(np.vstack([*(table.rows for table in tables), spare])),
        guide=Indices(np.concatenate(guides)),
        tree=Reals(np.vstack([*trees, spare])),
        envelopes=_envelopes(tables, cells),
        table=Reals.per_lane(questions),
        first=Reals.per_lane(questions),
        last=Reals.per_lane(questions),
    )


def _span(places: NDArray[np.float64]) -> float:
    return max(float(places[-1] - places[0]), _NARROWEST)


def _density(places: NDArray[np.float64]) -> float:
    density = (len(places) - 1) / _span(places)
    return density if (abs((places - places[0]) * density - np.arange(len(places))) < 0.25).all() else 0.0


def _guide(places: NDArray[np.float64], density: float, least: int) -> tuple[float, NDArray[np.intp]]:
    """A row's cell is rounded as that of a place which is looked up."""
    cells = 1 + len(places) // _ROWS_IN_A_CELL if density else max(_CELLS_IN_A_ROW * len(places), least)
    scale = cells / _span(places)
    own = np.minimum((places - places[0]) * scale, cells - 1).astype(np.int64)
    return scale, np.maximum(own.searchsorted(np.arange(cells + 1)) - 1, 0)


def _tree(values: NDArray[np.float64]) -> NDArray[np.float64]:
    leaves = np.pad(values, (0, (1 << (len(values) - 1).bit_length()) - len(values)), "edge")
    levels = [np.column_stack([leaves, leaves])]
    while len(levels[-1]) > 1:
        left, right = levels[-1][::2], levels[-1][1::2]
        levels.append(np.column_stack([np.minimum(left, right)[:, 0], np.maximum(left, right)[:, 1]]))
    return np.vstack([levels[-1], *reversed(levels)])  # the root is node 1


def _envelopes(tables: Collection[Table], cells: int) -> Envelopes:
    lines = [_envelope(table, cells) for table in tables]
    runs = [_runs(table, own) for table, own in zip(tables, lines, strict=True)]
    return Envelopes(
        cells=cells,
        first_place=Reals([table.rows[0, 0] for table in tables]),
        cells_in_a_unit=Reals([cells / _span(table.rows[:, 0]) for table in tables]),
        lines=Reals(np.vstack(lines)),
        runs_start=Longs(np.where([len(own) for own in runs], starts(runs).table[:-1], NO_RUNS)),
        runs=Reals(np.concatenate(runs)),
    )


def _ends_of_cells(places: NDArray[np.float64], cells: int) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Each is widened by more than the roundings of a place."""
    edges = places[0] + np.linspace(0, _span(places), cells + 1)
    spare = 2.0**-48 * (abs(places[0]) + _span(places))
    return edges[:-1] - spare, edges[1:] + spare


def _envelope(table: Table, cells: int) -> NDArray[np.float64]:
    """Its lines are parallel to each cell's chord."""
    places, values = table.rows.T
    firsts, lasts = _ends_of_cells(places, cells)
    rise, lower, upper = table.at(lasts) - table.at(firsts), np.full(cells, np.inf), np.full(cells, -np.inf)
    for cell, place, value in _corners(table, firsts, lasts):
        with np.errstate(all="ignore"):  # a line that is NaN settles nothing
            share = (place - places[0]) * (cells / _span(places)) - cell
            start = value - rise[cell] * share  # of the parallel through that corner
            np.minimum.at(lower, cell, start)
            np.maximum.at(upper, cell, start)
    margin = 2.0**-36 * abs(values).max() + _NARROWEST  # for the roundings of both the lines and the table
    return np.column_stack([lower - margin, upper + margin, rise, np.full(cells, values.min())])


def _runs(table: Table, lines: NDArray[np.float64]) -> NDArray[np.float64]:
    """Of a dense table. A cell's values lie between its lines, and between those of its rows and their neighbours."""
    (places, values), cells = table.rows.T, len(lines)
    if len(places) < _DENSE * cells:
        return np.empty(0)
    firsts, lasts = _ends_of_cells(places, cells)
    spans = zip(np.maximum(places.searchsorted(firsts) - 1, 0), places.searchsorted(lasts, "right") + 1, strict=True)
    by_rows = [(-values[first:end].min(), values[first:end].max()) for first, end in spans]
    with np.errstate(all="ignore"):
        lowest, highest = lines[:, LOWER] + lines[:, RISE].clip(max=0), lines[:, UPPER] + lines[:, RISE].clip(min=0)
    levels = [np.fmin(by_rows, np.column_stack([-lowest, highest]))]
    while (half := 1 << (len(levels) - 1)) < cells:
        levels.append(np.maximum(levels[-1], np.roll(levels[-1], -half, axis=0)))  # no run that wraps round is read
    return np.ravel(levels)


def _corners(
    table: Table, firsts: NDArray[np.float64], lasts: NDArray[np.float64]
) -> Iterator[tuple[NDArray[np.intp], NDArray[np.float64], NDArray[np.float64]]]:
    """Of the table's graph in each of these spans, in batches: the span's number, the place and the value."""
    (places, values), spans = table.rows.T, np.arange(len(firsts))
    yield spans, firsts, table.at(firsts)
    yield spans, lasts, table.at(lasts)
    beyond = places.searchsorted(lasts, "right")
    counts = beyond - places.searchsorted(firsts, "right")
    owners = spans.repeat(counts)
    rows = np.arange(len(owners)) + (beyond - counts.cumsum())[owners]
    yield owners, places[rows], values[rows]
    if not table.linear:
        yield owners, places[rows], values[np.maximum(rows - 1, 0)]
