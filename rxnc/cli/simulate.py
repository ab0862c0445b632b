from __future__ import annotations

import click

from rxnc.cli import options
from rxnc.cli.running import run


@click.command("simulate")
@options.running
@options.keeping
def command(file: str | None, omega: options.Omega, **flags: object) -> None:
    """Run an ensemble and print a summary.

    With no FILE, it takes the only .rxn file in this folder. Flags override the file's run line.
    """
    run(
        options.loaded(file, omega, flags),
        flags,
        lambda kernel, summary: kernel.summarize if summary else kernel.simulate,
    )
