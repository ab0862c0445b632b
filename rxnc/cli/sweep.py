from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import click

from rxnc.cli import options
from rxnc.errors import InputError


@click.command("sweep")
@click.option("--vary", multiple=True, metavar="NAME=VALUES", help="1,2,5 or lin:FROM:TO:COUNT or log:FROM:TO:COUNT.")
@click.option("--table", type=options.PATH, metavar="CSV", help="A column for each name, and a row for each point.")
@options.running
@options.keeping
def command(file: str | None, omega: float | None, vary: tuple[str, ...], table: Path | None, **rest: Any) -> None:
    """Run an ensemble at each point of a grid or a table.

    There is one compilation, and -n is the number of trajectories at each point.
    """
    from rxnc.cli.running import run
    from rxnc.formats.tables import read_parameter_table
    from rxnc.runtime.requests import sweep_points

    if bool(vary) == bool(table):
        raise InputError("a sweep takes either --vary or --table", hint="for example --vary k=1,2,5")
    if table and rest["output"] and table.resolve() == rest["output"].resolve():
        raise InputError("the output would replace the table", hint="give -o another name")
    network = options.loaded(file, omega)
    if table:
        columns: Any = read_parameter_table(
            table, [*(p.name for p in network.parameters), *(s.name for s in network.species)]
        )
    else:
        columns = {name: _values(text, f"--vary {name}") for name, text in options.assignments(vary, "--vary").items()}
    run(network, swept=sweep_points(columns, grid=not table), **rest)


def _values(text: str, where: str) -> Any:
    import numpy as np

    from rxnc.language.parser import parse_constant

    if ":" not in text:
        return [parse_constant(part, where) for part in text.split(",")]
    kind, *parts = text.split(":")
    if kind not in ("lin", "log") or len(parts) != 3:
        raise InputError(f"{where}: '{text}' is not a range", hint="write lin:FROM:TO:COUNT or log:FROM:TO:COUNT")
    low, high, count = (parse_constant(part, where) for part in parts)
    if not (1 <= count <= 1e7 and count == int(count) and math.isfinite(high - low)) or (
        kind == "log" and min(low, high) <= 0
    ):
        raise InputError(
            f"{where}: the range '{text}' is impossible",
            hint="COUNT is whole, from 1 to 1e7, and a log range lies above 0",
        )
    return (np.geomspace if kind == "log" else np.linspace)(low, high, int(count))
