from __future__ import annotations

from pathlib import Path

import click

from rxnc.cli import options


@click.command("compile")
@click.argument("files", nargs=-1, metavar="[FILE]...")
@options.precision
@options.method
@options.omega
@click.option("--emit", type=options.PATH, metavar="DIR", help="Also write each kernel's source here.")
def command(files: tuple[str, ...], precision: str | None, method: str, omega: float | None, emit: Path | None) -> None:
    """Compile networks into the kernel cache.

    With no FILE, it takes every .rxn file in this folder.
    """
    from rxnc.files import replacing
    from rxnc.runtime.kernel import Kernel
    from rxnc.runtime.labelled import labels

    kernels = [Kernel(options.loaded(file, omega), precision, method) for file in files or options.files_here()]
    for kernel, name in zip(kernels, labels((Path(k.network.name).stem for k in kernels), ()), strict=True):
        engine = kernel._engine
        engine.template(), engine.template(narrow=True)
        line = f"{name}: {kernel.precision}, {kernel.method}, ready in {engine.compile_seconds:.1f} s"
        if emit and engine.program.source:
            emit.mkdir(parents=True, exist_ok=True)
            with replacing(path := emit / f"{name}_kernel.py") as part:
                part.write_text(engine.program.source, "utf-8")
            line += f"; its source is {path}"
        elif emit:
            line += "; this method runs from tables, and has no source of its own"
        click.echo(line)
