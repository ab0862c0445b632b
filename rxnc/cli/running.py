"""What `simulate` and `sweep` do alike: run, print, save and draw."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path

import click

import rxnc
from rxnc.cli.options import Flags, run_arguments


def run(
    network: rxnc.Network,
    flags: Flags,
    start: Callable[[rxnc.Kernel, bool], Callable[..., rxnc.Result | rxnc.Summary]],
    sweeps: bool = False,
) -> None:
    """`start` picks the kernel's method to call, given whether a summary is wanted."""
    output: Path | None = flags.pop("output")
    plot: Path | None = flags.pop("plot")
    if output:
        rxnc.tools.check_output(output, "result")
    if plot:
        rxnc.tools.check_output(plot, "picture" if network.grid and not sweeps else "figure")
    kernel = rxnc.Kernel(network, flags.pop("precision"), flags.pop("method"))
    simulate, arguments = start(kernel, flags.pop("summary")), run_arguments(network, flags)
    if kernel.exact and not (output or plot or flags["checkpoint"] or flags["points"] is not None):
        arguments["points"] = 2  # only the end is printed, and it does not depend on the other times

    began = time.perf_counter()
    result = simulate(on_failure="keep", **arguments)
    seconds = time.perf_counter() - began - kernel.compile_seconds
    firings = result.firings if isinstance(result, rxnc.Summary) else int(result.firings.sum())
    speed = "" if flags["checkpoint"] else f", {firings / seconds / 1e6:,.1f} million firings a second"
    work = f"solved in {seconds:.3g} s" if kernel.method == "ode" else f"{firings:,} firings in {seconds:.3g} s{speed}"
    try:  # files first, in case the reader of the table has gone; and the table even if the disk is full
        if output:
            result.save(output)
        if plot:
            rxnc.tools.plot(result, plot)
    finally:
        click.echo(f"{result}\n\n{work}")
    if "failures" in result.meta:
        raise rxnc.SimulationError(result.meta["failures"])
