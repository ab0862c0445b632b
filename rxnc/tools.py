"""What the command line needs beyond `rxnc` itself. It is public, for those who write a front end of their own.

>>> "dimer" in rxnc.tools.examples()
True
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Literal

from rxnc import files
from rxnc.cache import clear as clear_cache
from rxnc.cache import entries as cache_entries
from rxnc.cache import folder as cache_folder
from rxnc.codegen.description import describe, describe_in_html
from rxnc.errors import InputError, Span, did_you_mean
from rxnc.files import PathLike, as_path
from rxnc.formats import examples, load_for_run
from rxnc.formats import save as save_network
from rxnc.formats.tables import read_parameter_table
from rxnc.ir import Network
from rxnc.ir.values import drawn_names
from rxnc.language.parser import parse_constant
from rxnc.pages import as_text
from rxnc.results import display, figures, storage
from rxnc.results.display import as_json as report_as_json
from rxnc.results.plots import plot
from rxnc.results.samples import Columns, Output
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
    "describe_in_html",
    "examples",
    "kernel_around",
    "load_for_run",
    "parse_constant",
    "plot",
    "precompile",
    "read_table",
    "report",
    "report_as_json",
    "save_network",
    "source",
    "split_values",
    "write_text",
]


def precompile(kernel: Kernel) -> None:
    """Fill the cache with all that a run needs to start, whatever its size.

    >>> rxnc.tools.precompile(rxnc.Kernel(rxnc.load("dimer")))
    """
    for width in (kernel._engine.width, kernel._engine.narrowest):
        kernel._engine.compiled.template(width)
    if drawn_names(kernel.network):
        sampling.load_samplers(kernel._engine.compiled)


def source(kernel: Kernel) -> str:
    """A Python module that holds its stepper; or nothing, if its method runs from tables.

    >>> "def step(" in rxnc.tools.source(rxnc.Kernel(rxnc.load("dimer")))
    True
    """
    return kernel._engine.program.source if isinstance(kernel._engine, Engine) else ""


def kernel_around(step: Callable[..., int], network: Network, precision: str, digest: str) -> Kernel:
    """What such a module calls, to make a kernel of its stepper.

    >>> import runpy
    >>> network = rxnc.load("dimer")
    >>> rxnc.tools.write_text("emitted.py", rxnc.tools.source(rxnc.Kernel(network)))
    >>> runpy.run_path("emitted.py")["compile"](network).method  # which calls this
    'direct'
    """
    from rxnc.runtime import emitted  # it imports Numba

    return emitted.kernel_around(step, network, precision, digest)


def report(result: Output, every_time: bool = False) -> str:
    """What `print(result)` shows: its statistics at the last sample time. Or those at all of its times.

    >>> result = rxnc.compile(rxnc.parse("species A = 7")).simulate(times=[1, 2], trajectories=10, seed=1)
    >>> print(rxnc.tools.report(result, every_time=True).split("\\n\\n")[1])
       t  mean  deviation  5%  50%  95%
    A  1     7          0   7    7    7
    A  2     7          0   7    7    7
    """
    return as_text(display.blocks(result, every_time))


def read_table(path: PathLike, network: Network) -> Columns:
    """A CSV with a column for some of the network's parameters and species, as `Kernel.sweep` takes it.

    >>> rxnc.tools.write_text("rates.csv", "kf;A\\n0,001;100\\n0,002;80\\n")
    >>> rxnc.tools.read_table("rates.csv", rxnc.load("dimer"))["kf"].tolist()
    [0.001, 0.002]
    """
    names = [*(p.name for p in network.parameters), *(s.name for s in network.species)]
    return read_parameter_table(as_path(path), names)


def check_output(path: PathLike, kind: Literal["result", "figure", "picture", "json"]) -> None:
    """Refuse, before any work is done, a file that could not be written after it. A picture, of a grid, may move.

    >>> rxnc.tools.check_output("out.npz", "result")
    """
    path = as_path(path)
    if kind == "result":
        storage.check_destination(path)
    elif kind in ("figure", "picture"):
        figures.check_figure(path, can_animate=kind == "picture")
    else:
        files.check_output(path, (".json",))


def write_text(path: PathLike, text: str) -> None:
    """An existing file is replaced only by a whole one.

    >>> rxnc.tools.write_text("decay.rxn", "species A = 10\\nA -> 0 ; 1\\n")
    """
    with files.replacing(as_path(path)) as part:
        part.write_text(text, "utf-8")


def copy_examples(names: Iterable[str], folder: PathLike) -> list[Path]:
    """All are copied, or none: a different file of the same name is never replaced.

    >>> [path.name for path in rxnc.tools.copy_examples(["dimer"], "models")]
    ['dimer.rxn']
    """
    bundled, copies, folder = examples(), {}, as_path(folder)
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
