from __future__ import annotations

import click

import rxnc
from rxnc.cli import options


@click.command("check")
@click.argument("files", nargs=-1, metavar="[FILE]...")
@options.precision
@options.omega
@options.const
def command(files: tuple[str, ...], precision: str | None, omega: options.Omega, values: options.Values) -> None:
    """Read networks, and show each reaction's propensity.

    With a precision, it also shows each constant as that precision holds it.
    """
    networks = (options.shaped(file, omega, values) for file in files or options.files_here())
    click.echo("\n\n".join(rxnc.tools.describe(network, precision) for network in networks))
