"""What the command line needs beyond `rxnc` itself. It is public, for those who write a front end of their own."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Literal

from rxnc import files
from rxnc.cache import clear as clear_cache
from rxnc.cache import entries as cache_entries
from rxnc.cache import folder as cache_folder
from rxnc.codegen.description import describe
from rxnc.errors import InputError, Span, did_you_mean
from rxnc.formats import examples, load_for_run
from rxnc.formats import save as save_network
from rxnc.formats.tables import read_parameter_table
from rxnc.ir import Network
from rxnc.ir.values import drawn_names
from rxnc.language.parser import parse_constant
from rxnc.results import figures, storage
from rxnc.results.plots import plot
from rxnc.results.samples import Columns
from rxnc.runtime import sampling
from rxnc.runtime.engine import Engine
from rxnc.runtime.kernel import Kernel
from rxnc.runtime.requests import split_values

__all__ = [
    "cache_entries",
    "cache_folder",
    "check_output",
    "clear_cache",
    "copy_examples",
    "describe",
    "examples",
    "kernel_around",
    "load_for_run",
    "parse_constant",
    "plot",
    "precompile",
    "read_table",
    "save_network",
    "source",
    "split_values",
    "write_text",
]


def precompile(kernel: Kernel) -> None:
    """Fill the cache with all that a run needs to start, whatever its size."""
    for width in (kernel._engine.width, 1):
        kernel._engine.compiled.template(width)
    if drawn_names(kernel.network):
        sampling.template()


def source(kernel: Kernel) -> str:
    """A Python module that holds its stepper; or nothing, if its method runs from tables."""
    return kernel._engine.program.source if isinstance(kernel._engine, Engine) else ""


def kernel_around(step: Callable[..., int], network: Network, precision: str, digest: str) -> Kernel:
    """What such a module calls, to make a kernel of its stepper."""
    from rxnc.runtime import emitted  # it imports Numba

    return emitted.kernel_around(step, network, precision, digest)


def read_table(path: Path, network: Network) -> Columns:
    """A CSV with a column for some of the network's parameters and species, as `Kernel.sweep` takes it."""
    return read_parameter_table(path, [*(p.name for p in network.parameters), *(s.name for s in network.species)])


def check_output(path: Path, kind: Literal["result", "figure", "picture", "json"]) -> None:
    """Refuse, before any work is done, a file that could not be written after it. A picture, of a grid, may move."""
    if kind == "result":
        storage.check_destination(path)
    elif kind in ("figure", "picture"):
        figures.check_figure(path, can_animate=kind == "picture")
    else:
        files.check_output(path, (".json",))


def write_text(path: Path, text: str) -> None:
    """An existing file is replaced only by a whole one."""
    with files.replacing(path) as part:
        part.write_text(text, "utf-8")


def copy_examples(names: Iterable[str], folder: Path) -> list[Path]:
    """All are copied, or none: a different file of the same name is never replaced."""
    bundled, copies = examples(), {}
    for name in names:
        if name not in bundled:
            hint = did_you_mean(name, bundled) or "'rxnc examples' lists them"
            raise InputError(f"there is no example '{name}'", hint=hint)
        target = folder / bundled[name].name
        copies[target] = bundled[name].read_bytes()
        if target.exists() and target.read_bytes() != copies[target]:
            hint = "move it, or copy elsewhere with --to"
            raise InputError("a different file is there already", Span(str(target)), hint)
    folder.mkdir(parents=True, exist_ok=True)
    for target, content in copies.items():
        with files.replacing(target) as part:
            part.write_bytes(content)
    return list(copies)
