from __future__ import annotations

import math
from functools import partial
from pathlib import Path

import click

import rxnc
from rxnc import InputError
from rxnc.cli import options
from rxnc.cli.running import run


@click.command("sweep")
@click.option("--vary", multiple=True, metavar="NAME=VALUES", help="1,2,5 or lin:FROM:TO:COUNT or log:FROM:TO:COUNT.")
@click.option("--table", type=options.PATH, metavar="CSV", help="A column for each name, and a row for each point.")
@options.running
@options.keeping
def command(file: str | None, omega: options.Omega, vary: tuple[str, ...], table: Path | None, **flags: object) -> None:
    """Run an ensemble at each point of a grid or a table.

    There is one compilation, and -n is the number of trajectories at each point.
    """
    if bool(vary) == bool(table):
        raise InputError("a sweep takes either --vary or --table", hint="for example --vary k=1,2,5")
    output = flags["output"]
    if table and isinstance(output, Path) and table.resolve() == output.resolve():
        raise InputError("the output would replace the table", hint="give -o another name")
    network = options.loaded(file, omega, flags)
    varied = {name: _values(text, f"--vary {name}") for name, text in options.assignments(vary, "--vary").items()}
    columns = rxnc.tools.read_table(table, network) if table else varied
    run(
        network,
        flags,
        lambda kernel, summary: partial(kernel.sweep, columns, grid=not table, summary=summary),
        sweeps=True,
    )


def _values(text: str, where: str) -> list[float]:
    import numpy as np  # `--help` does without it

    if ":" not in text:
        return [rxnc.tools.parse_constant(part, where) for part in text.split(",")]
    kind, *parts = text.split(":")
    if kind not in ("lin", "log") or len(parts) != 3:
        raise InputError(f"{where}: '{text}' is not a range", hint="write lin:FROM:TO:COUNT or log:FROM:TO:COUNT")
    low, high, count = (rxnc.tools.parse_constant(part, where) for part in parts)
    countable = 1 <= count <= 1e7 and count == int(count)
    if not (countable and math.isfinite(high - low)) or (kind == "log" and min(low, high) <= 0):
        hint = "COUNT is whole, from 1 to 1e7, and a log range lies above 0"
        raise InputError(f"{where}: the range '{text}' is impossible", hint=hint)
    return (np.geomspace if kind == "log" else np.linspace)(low, high, int(count)).tolist()
