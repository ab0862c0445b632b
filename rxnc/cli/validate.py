from __future__ import annotations

import json
from pathlib import Path

import click

import rxnc
from rxnc.cli import options


@click.command("validate")
@options.running
@click.option(
    "--precision", metavar="P|all|auto", help="A precision, all of them, or auto for the fastest that passes."
)
@click.option(
    "--tolerance", type=float, default=0.05, help="The error allowed, as a share of the deviation; 0.05 by default."
)
@click.option(
    "--reference", default="auto", metavar="R", help="exact (the master equation), fp64, or auto (the default)."
)
@click.option("--json", "as_json", is_flag=True, help="Print a list with one object for each precision.")
@click.option("-o", "--output", type=options.PATH, metavar="OUT.json", help="Save that list.")
def command(
    file: str | None, omega: options.Omega, as_json: bool, output: Path | None, plot: Path | None, **flags: object
) -> None:
    """Say whether a network can bear a precision.

    Exits with 0 only on a pass. With no --precision it takes the file's, or all if the file has none.
    """
    if output:
        rxnc.tools.check_output(output, "json")
    if plot:
        rxnc.tools.check_output(plot, "figure")
    network = options.loaded(file, omega, flags)
    validation = rxnc.validate(network, **options.run_arguments(network, flags))
    text = json.dumps(validation.to_json(), indent=1)
    if output:
        rxnc.tools.write_text(output, text + "\n")
    if plot:
        validation.plot(plot)
    click.echo(text if as_json else str(validation))
    click.get_current_context().exit(0 if validation.verdict == "pass" else 1)
