from __future__ import annotations

from pathlib import Path

import click

from rxnc.cli import options
from rxnc.errors import InputError, Span, did_you_mean


@click.command("examples")
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option("--to", type=options.PATH, metavar="DIR", help="Copy into this folder; with no NAME, copy them all.")
def command(names: tuple[str, ...], to: Path | None) -> None:
    """List the bundled networks, or copy some into this folder."""
    from rxnc.files import replacing
    from rxnc.formats import examples

    bundled = examples()
    if not (names or to):
        for name, path in bundled.items():
            click.echo(f"{name:18}{path.read_text('utf-8').splitlines()[0].lstrip('# ')}")
        click.echo("\nRun one with 'rxnc simulate NAME', or copy it here with 'rxnc examples NAME'.", err=True)
        return
    copies = {}
    for name in [name.removesuffix(".rxn") for name in names] or bundled:
        if name not in bundled:
            raise InputError(
                f"there is no example '{name}'", hint=did_you_mean(name, bundled) or "'rxnc examples' lists them"
            )
        target = (to or Path()) / bundled[name].name
        copies[target] = bundled[name].read_bytes()
        if target.exists() and target.read_bytes() != copies[target]:
            raise InputError(
                "a different file is there already", Span(str(target)), "move it, or copy elsewhere with --to"
            )
    for target, content in copies.items():
        target.parent.mkdir(parents=True, exist_ok=True)
        with replacing(target) as part:
            part.write_bytes(content)
        click.echo(target)
