from __future__ import annotations

import click


@click.command("cache")
@click.argument("action", type=click.Choice(["info", "clear"]), default="info")
def command(action: str) -> None:
    """Show the kernel cache, or clear it. RXNC_CACHE_DIR moves it."""
    from rxnc.runtime import cache

    if action == "clear":
        click.echo(f"removed {cache.clear()} entries from {cache.folder()}")
    else:
        sizes = [path.stat().st_size for path in cache.entries()]
        click.echo(f"{cache.folder()}: {len(sizes)} entries, {sum(sizes) / 1e6:.1f} MB")
