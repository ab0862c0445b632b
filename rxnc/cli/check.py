from __future__ import annotations

import click

from rxnc.cli import options


@click.command("check")
@click.argument("files", nargs=-1, metavar="[FILE]...")
@options.omega
def command(files: tuple[str, ...], omega: float | None) -> None:
    """Read networks, and show each reaction's propensity."""
    from rxnc.analysis.description import describe

    click.echo("\n\n".join(describe(options.loaded(file, omega)) for file in files or options.files_here()))
