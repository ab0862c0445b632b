from __future__ import annotations

from pathlib import Path

import click

import rxnc
from rxnc.cli import options


@click.command("examples")
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option("--to", type=options.PATH, metavar="DIR", help="Copy into this folder; with no NAME, copy them all.")
def command(names: tuple[str, ...], to: Path | None) -> None:
    """List the bundled networks, or copy some into this folder."""
    bundled = rxnc.tools.examples()
    if names or to:
        wanted = [name.removesuffix(".rxn") for name in names] or bundled
        for path in rxnc.tools.copy_examples(wanted, to or Path()):
            click.echo(path)
        return
    width = max(map(len, bundled))
    for name, path in bundled.items():
        click.echo(f"{name:{width}}  {path.read_text('utf-8').splitlines()[0].lstrip('# ')}")
    click.echo("\nRun one with 'rxnc simulate NAME', or copy it here with 'rxnc examples NAME'.", err=True)
