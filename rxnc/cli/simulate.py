from __future__ import annotations

from typing import Any

import click

from rxnc.cli import options


@click.command("simulate")
@options.running
@options.keeping
def command(file: str | None, omega: float | None, **rest: Any) -> None:
    """Run an ensemble and print a summary.

    With no FILE, it takes the only .rxn file in this folder. Flags override the file's run line.
    """
    from rxnc.cli.running import run

    run(options.loaded(file, omega), **rest)
