"""What `simulate` and `sweep` do alike: run, print, save and draw."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

import click
import numpy as np

from rxnc.cli.options import run_arguments
from rxnc.errors import SimulationError
from rxnc.ir import Network
from rxnc.runtime import plots, storage
from rxnc.runtime.kernel import Kernel


def run(
    network: Network,
    precision: str | None,
    method: str,
    output: Path | None,
    plot: Path | None,
    summary: bool,
    **rest: Any,
) -> None:
    if output:
        storage.check_destination(output)
    if plot:
        plots.check_figure(plot)
    kernel, arguments = Kernel(network, precision, method), run_arguments(network, **rest)
    if kernel._engine.exact and not (output or plot or rest["checkpoint"] or rest["points"] is not None):
        arguments["points"] = 2  # only the end is printed, and it does not depend on the other times
    began = time.perf_counter()
    result = kernel._run(summary, on_failure="keep", **arguments)
    seconds = time.perf_counter() - began - kernel._engine.compile_seconds
    firings = int(np.sum(result.firings))
    speed = f", {firings / seconds / 1e6:,.1f} million firings a second" * (not rest["checkpoint"])
    try:  # files first, in case the reader of the table has gone; and the table even if the disk is full
        if output:
            result.save(output)
        if plot:
            plots.plot(result, plot)
    finally:
        click.echo(f"{result}\n\n{firings:,} firings in {seconds:.3g} s{speed}")
    if "failures" in result.meta:
        raise SimulationError(result.meta["failures"])
