"""Results as CSV: the samples alone, in columns that any tool reads."""

from __future__ import annotations

import csv
from array import array
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rxnc.errors import InputError, Span
from rxnc.formats.headings import Names, is_notes
from rxnc.formats.tables import Table, as_text, is_number
from rxnc.ir.grid import AXES, Grid
from rxnc.results.long_form import by_voxel, grid_in, on_grid, voxel_cells
from rxnc.results.samples import Meta, Output, Samples, Statistics
from rxnc.status import Status

_SAMPLES = ("trajectory", "time")
_SUMMARY = ("time", "name", "trajectories", "mean", "variance")
_NOT_FINITE = {"": np.nan, "nan": np.nan, "inf": np.inf, "'-inf": -np.inf, "-inf": -np.inf}

Row = Sequence[float | str]


def _cell(value: float) -> float | str:
    return "'-inf" if value == -np.inf else value  # a spreadsheet would take -inf for a formula


def _reached(value: float) -> float | str:
    """Of a failed trajectory."""
    lacking = value < 0 if isinstance(value, int) else value != value
    return "" if lacking else _cell(value)


def _headings(output: Output) -> tuple[list[str], list[str]]:
    """Of what was varied, and of the names. An apostrophe sets a name apart from a heading of ours."""
    recorded = set(output.names)
    ours = {*(_SUMMARY if isinstance(output, Statistics) else _SAMPLES)}
    if output._layout:
        ours.update(AXES)
    if output.meta.get("repeats"):
        ours |= {"point", *(f"{name}(0)" for name in recorded)}

    def heading(name: str) -> str:
        return f"'{name}" if name in ours else as_text(name)

    varied = [as_text(f"{name}(0)") if name in recorded else heading(name) for name in output.varied]
    return varied, [heading(name) for name in output.names]


def _names(header: list[str], at: int) -> list[str]:
    """Undoes `_headings`."""
    names = [heading.removeprefix("'") for heading in header]
    starts = {as_text(f"{name}(0)"): name for name in names[at + 2 :]}
    return [starts.get(header[n], name) if n < at else name for n, name in enumerate(names)]


def write_csv(output: Output, path: Path) -> None:
    """A sweep's rows start with the point and its values. What a failed trajectory never reached is empty."""
    repeats, times = output.meta.get("repeats"), output.time.tolist()
    varied, names = _headings(output)
    labels = ["point", *varied] if repeats else []
    values = np.column_stack(list(output.varied.values())).tolist() if repeats else []
    points = [[n, *row] for n, row in enumerate(values)] or [[]]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        # A name with a semicolon in it is quoted too, since some spreadsheets split there.
        risky = any(mark in name for name in (*labels, *output.names) for mark in ";\t\r")
        texts = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC) if risky else writer
        if output._layout:
            axes = AXES[: len(output._layout.grid.shape)]
            if isinstance(output, Statistics):
                texts.writerow([*labels, _SUMMARY[0], *axes, *_SUMMARY[1:]])
                texts.writerows(_statistics_by_voxel(output, output._layout.grid, points))
            else:
                texts.writerow([*labels, *_SAMPLES, *axes, *names])
                writer.writerows(_samples_by_voxel(output, output._layout.grid, points))
            return
        if isinstance(output, Statistics):
            texts.writerow([*labels, *_SUMMARY])
            moments = {n: (np.atleast_2d(output.mean(n)), np.atleast_2d(output.variance(n))) for n in output.names}
            for p, (point, size) in enumerate(zip(points, output._moments.size.tolist(), strict=True)):
                for name, (mean, variance) in moments.items():
                    rows = zip(times, mean[p].tolist(), variance[p].tolist(), strict=True)
                    texts.writerows([*point, t, as_text(name), size, _cell(m), v] for t, m, v in rows)
            return
        texts.writerow([*labels, *_SAMPLES, *names])
        for i, failed in enumerate(output.status):
            rows = zip(times, output.counts[i].tolist(), output.observed[i].tolist(), strict=True)
            start = [*points[i // repeats], i % repeats] if repeats else [i]
            if failed:
                writer.writerows([*start, t, *map(_reached, (*c, *o))] for t, c, o in rows)
            else:
                writer.writerows([*start, t, *c, *map(_cell, o)] for t, c, o in rows)


def _samples_by_voxel(result: Samples, grid: Grid, points: Sequence[Row]) -> Iterator[Row]:
    repeats, places = result.meta.get("repeats"), voxel_cells(grid)
    columns = [result[name] for name in result.names]
    for i, failed in enumerate(result.status):
        start = [*points[i // repeats], i % repeats] if repeats else [i]
        for sample, time in enumerate(result.time.tolist()):
            cells = [map(_reached if failed else _cell, own) for own in by_voxel(grid, [c[i, sample] for c in columns])]
            yield from ([*start, time, *row] for row in zip(*places, *cells, strict=True))


def _statistics_by_voxel(summary: Statistics, grid: Grid, points: Sequence[Row]) -> Iterator[Row]:
    places, is_sweep = list(zip(*voxel_cells(grid), strict=True)), summary.meta.get("repeats")
    for name in summary.names:
        both = [each if is_sweep else each[None] for each in (summary.mean(name), summary.variance(name))]
        text = as_text(name)
        for p, (point, size) in enumerate(zip(points, summary._moments.size.tolist(), strict=True)):
            for sample, time in enumerate(summary.time.tolist()):
                rows = zip(places, *by_voxel(grid, [each[p, sample] for each in both]), strict=True)
                yield from ([*point, time, *place, text, size, _cell(mean), variance] for place, mean, variance in rows)


def _arrange(table: Table) -> int:
    """Keep the columns that hold samples, in the order in which they are written. Returns the place of `trajectory`."""
    header, span = table.header, Span(table.file, table.line)
    folded = [heading.casefold() for heading in header]
    if "trajectory" not in folded or "time" not in folded:
        hint = "the columns are trajectory, time and the names; to read a summary back, save it as .npz or .nc"
        raise InputError("this is not a table of samples", span, hint)
    adjacent = [
        [n, n + 1]
        for headings in (header, folded)
        for n in range(len(header))
        if headings[n : n + 2] == ["trajectory", "time"]
    ]
    ours = adjacent[0] if adjacent else [folded.index("trajectory"), folded.index("time")]
    swept = folded[0] == "point"
    if not swept and "point" in folded[: ours[0]]:
        raise InputError("a sweep's columns are out of order", span, "they start with point, then what was varied")
    left_out = {*ours, *_notes(table)}
    others = [n for n in range(len(header)) if n not in left_out]
    before = [n for n in others if swept and n < ours[0]]
    if len(before) == len(others):
        raise InputError("the table has no column of samples", span, "they follow trajectory and time")
    table.keep([*before, *ours, *others[len(before) :]])
    return len(before)


def _notes(table: Table) -> list[int]:
    """The columns of text. In a file as it was written, one row shows that there are none."""
    numberless, worded = set(range(len(table.header))), set()
    for _, cells in table.rows():
        numberless = {n for n in numberless if not _may_be_sample(cells[n], table.header[n])}
        worded |= {n for n in numberless if cells[n]}
        if not numberless:
            break
    for n in sorted(numberless & worded):
        if not is_notes(table.header[n]):
            table.warn(f"the column '{table.header[n][:40]}' has no numbers, and is left out", "name it 'notes'")
    return [n for n in numberless if n in worded or is_notes(table.header[n])]


def _may_be_sample(cell: str, heading: str) -> bool:
    if is_number(cell) or (cell and cell in _NOT_FINITE):
        return True
    return any(map(str.isdigit, cell)) and not is_notes(heading)  # a number in a form that will be refused


def _cells(table: Table, at: int) -> tuple[NDArray[np.float64], NDArray[np.bool_], NDArray[np.bool_]]:
    """The numbers by (row, column), which of them were empty, and which columns hold counts."""
    numbers, gaps, whole = array("d"), array("q"), [True] * len(table.header)
    for line, cells in table.rows():
        for n, cell in enumerate(cells):
            if cell.isascii() and cell.isdigit() and len(cell) <= 16:
                numbers.append(int(cell))
                continue
            if cell:
                whole[n] = False
            else:
                gaps.append(len(numbers))
            numbers.append(_NOT_FINITE[cell] if n > at + 1 and cell in _NOT_FINITE else table.number(cell, line, n))
    table.refuse_ambiguous_marks()
    data = np.array(numbers).reshape(-1, len(table.header))
    empty = np.zeros(data.shape, bool)
    empty.flat[np.array(gaps, int)] = True
    if not whole[at]:  # a program has written every number with a point
        return data, empty, (np.nan_to_num(data, posinf=0.5, neginf=0.5) % 1 == 0).all(0)
    return data, empty, np.array(whole)


def _refuse_empty_columns(table: Table, at: int, empty: NDArray[np.bool_]) -> None:
    """They would mark every trajectory as failed. One that did fail ends in a row with no samples at all."""
    ends = empty[:, -1, at + 2 :]
    blank = empty.all((0, 1))
    if blank.any() and not ends.all():
        message = f"the column '{table.header[blank.argmax()]}' is empty"
        raise InputError(message, Span(table.file, table.line), "delete it")


def _by_trajectory(data: NDArray[np.float64], at: int, file: str) -> NDArray[np.float64]:
    """As (trajectory, time, column)."""
    if not len(data):
        raise InputError("the table has a header and no rows", Span(file), "the file may be cut short")
    samples = 1 + int(np.argmax(np.append(np.diff(data[:, at + 1]) <= 0, True)))
    cube = data[: len(data) // samples * samples].reshape(-1, samples, data.shape[1])
    if len(data) % samples or (cube[:, :, at + 1] != cube[0, :, at + 1]).any() or np.ptp(cube[:, :, at], axis=1).any():
        hint = "the file may be cut short or sorted"
        raise InputError("the trajectories do not all have the same times", Span(file), hint)
    return cube


def read_csv(text: str, file: str) -> Samples:
    table = Table(text, file, Names(["trajectory", "time"]))
    original = table.header
    at = _arrange(table)
    data, empty, whole = _cells(table, at)
    is_in_our_order = original[at : at + 2] == table.header[at : at + 2]
    grid, axes = grid_in(table.header_as_written(), data, at, file)
    if grid:
        kept = [n for n in range(len(whole)) if n not in axes]
        table.keep(kept)
        data, empty, whole = data[:, kept], empty[:: grid.voxels, kept], whole[kept]
    cube = _by_trajectory(data[:: grid.voxels if grid else 1], at, file)
    empty = empty.reshape(cube.shape)
    _refuse_empty_columns(table, at, empty)

    if is_in_our_order:  # counts come before all observables
        whole[at + 2 :] = np.logical_and.accumulate(whole[at + 2 :])
    species = [n for n in range(at + 2, len(whole)) if whole[n]]
    observables = [n for n in range(at + 2, len(whole)) if not whole[n]]
    missing = np.isnan(data[:, species])
    if (missing.any(1) & ~missing.all(1)).any():
        raise InputError("a row has some counts and lacks others", Span(file), "a failed trajectory lacks them all")
    status, unknown = np.zeros(len(cube), np.int8), np.full(len(cube), -1)
    status[empty.any((1, 2))] = Status.UNKNOWN_FAILURE
    repeats = int((cube[:, 0, 0] == cube[0, 0, 0]).sum()) if at else 0
    if repeats and len(cube) % repeats:
        raise InputError("the points do not all have the same trajectories", Span(file), "the file may be cut short")

    names = _names(table.header_as_written(), at)
    meta, counts, observed = Meta(repeats=repeats) if at else Meta(), cube.take(species, 2), cube.take(observables, 2)
    if grid:
        fields = np.moveaxis(data.reshape(*cube.shape[:2], grid.voxels, -1), 3, 2)
        counts, observed, layout = on_grid(grid, fields[:, :, species], fields[:, :, observables])
        meta["grid"] = layout.described(tuple(names[n] for n in (*species, *observables)))
    return Samples(
        cube[0, :, at + 1].copy(),
        tuple(names[n] for n in species),
        np.nan_to_num(counts, nan=-1).astype(np.int64),
        tuple(names[n] for n in observables),
        observed,
        status,
        unknown,
        unknown.copy(),
        np.full(len(cube), np.nan),
        meta,
        {names[n]: cube[::repeats, 0, n] for n in range(1, at)},
    )
