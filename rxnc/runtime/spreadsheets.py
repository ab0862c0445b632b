"""Results as CSV: the samples alone, in columns that any tool reads."""

from __future__ import annotations

import csv
from array import array
from pathlib import Path
from typing import Any

import numpy as np

from rxnc.errors import InputError, Span
from rxnc.formats.tables import Table, as_text
from rxnc.numerics.status import Status
from rxnc.runtime.labelled import varied_names
from rxnc.runtime.result import Result
from rxnc.runtime.summary import Summary

_NOT_FINITE = {"": np.nan, "nan": np.nan, "inf": np.inf, "'-inf": -np.inf, "-inf": -np.inf}


def _cell(value: float) -> Any:
    return "'-inf" if value == -np.inf else value  # a spreadsheet would take -inf for a formula


def write_csv(output: Result | Summary, path: Path) -> None:
    """A sweep's rows start with the point and its values. What a failed trajectory never reached is empty."""
    repeats, times = output.meta.get("repeats"), output.time.tolist()
    labels = ["point", *map(as_text, varied_names(output))] if repeats else []
    values = np.column_stack(list(output.varied.values())).tolist() if repeats else []
    points = [[n, *row] for n, row in enumerate(values)] or [[]]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        # A name with a semicolon in it is quoted too, since some spreadsheets split there.
        risky = any(mark in name for name in (*labels, *output.names) for mark in ";\t\r")
        texts = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC) if risky else writer
        if isinstance(output, Summary):
            texts.writerow([*labels, "time", "name", "trajectories", "mean", "variance"])
            moments = {n: (np.atleast_2d(output.mean(n)), np.atleast_2d(output.variance(n))) for n in output.names}
            for p, (point, size) in enumerate(zip(points, output._moments.size.tolist(), strict=True)):
                for name, (mean, variance) in moments.items():
                    rows = zip(times, mean[p].tolist(), variance[p].tolist(), strict=True)
                    texts.writerows([*point, t, as_text(name), size, _cell(m), v] for t, m, v in rows)
            return
        texts.writerow([*labels, "trajectory", "time", *map(as_text, output.names)])
        for i, failed in enumerate(output.status):
            rows = zip(times, output.counts[i].tolist(), output.observed[i].tolist(), strict=True)
            start = [*points[i // repeats], i % repeats] if repeats else [i]
            if failed:
                writer.writerows(
                    [*start, t, *("" if n < 0 else n for n in c), *(_cell(x) if x == x else "" for x in o)]
                    for t, c, o in rows
                )
            else:
                writer.writerows([*start, t, *c, *map(_cell, o)] for t, c, o in rows)


def read_csv(text: str, file: str) -> Result:
    table = Table(text, file, lambda cells: ("trajectory" in cells) + ("time" in cells))
    header = table.header
    at = next((n for n in range(len(header) - 2) if header[n : n + 2] == ["trajectory", "time"]), None)
    if at is None or (at and header[0] != "point"):
        hint = "the columns are trajectory, time and the names; to read a summary back, save it as .npz or .nc"
        raise InputError("this is not a table of samples", Span(file, table.line), hint)
    numbers, gaps, whole = array("d"), [], [True] * len(header)
    for row, (line, cells) in enumerate(table.rows()):
        for n, cell in enumerate(cells):
            if cell.isascii() and cell.isdigit() and len(cell) <= 16:
                numbers.append(int(cell))
            else:
                numbers.append(_NOT_FINITE[cell] if n > at + 1 and cell in _NOT_FINITE else table.number(cell, line, n))
                whole[n] &= not cell
        gaps += [row] * ("" in cells)
    data = np.array(numbers).reshape(-1, len(header))
    samples = 1 + int(np.argmax(np.append(np.diff(data[:, at + 1]) <= 0, True)))
    cube = data[: len(data) // samples * samples].reshape(-1, samples, len(header))
    if (
        not len(data)
        or len(data) % samples
        or (cube[:, :, at + 1] != cube[0, :, at + 1]).any()
        or np.ptp(cube[:, :, at], axis=1).any()
    ):
        raise InputError(
            "the trajectories do not all have the same times", Span(file), "the file may be cut short or sorted"
        )
    if not whole[at]:  # a program has written every number with a point
        whole = list((np.nan_to_num(data, posinf=0.5, neginf=0.5) % 1 == 0).all(0))
    split = at + 2 + [*whole[at + 2 :], False].index(False)
    missing = np.isnan(data[:, at + 2 : split])
    if (missing.any(1) & ~missing.all(1)).any():
        raise InputError("a row has some counts and lacks others", Span(file), "a failed trajectory lacks them all")
    status, unknown = np.zeros(len(cube), np.int8), np.full(len(cube), -1)
    status[np.array(gaps, int) // samples] = Status.UNKNOWN_FAILURE
    repeats = int((cube[:, 0, 0] == cube[0, 0, 0]).sum()) if at else 0
    if repeats and len(cube) % repeats:
        raise InputError("the points do not all have the same trajectories", Span(file), "the file may be cut short")
    varied = {header[n].removesuffix("(0)"): cube[::repeats, 0, n] for n in range(1, at)}
    return Result(
        cube[0, :, at + 1].copy(),
        tuple(header[at + 2 : split]),
        np.nan_to_num(cube[:, :, at + 2 : split], nan=-1).astype(np.int64),
        tuple(header[split:]),
        cube[:, :, split:].copy(),
        status,
        unknown,
        unknown.copy(),
        np.full(len(cube), np.nan),
        {"repeats": repeats} if at else {},
        varied,
    )
