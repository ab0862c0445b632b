"""A figure of panels, and its file. Users' names are drawn as they are, never as mathematics."""

from __future__ import annotations

import contextlib
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from rxnc.errors import InputError, Span, import_extra
from rxnc.files import check_output, replacing
from rxnc.results.display import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PANELS = 12
_STILL = (".png", ".svg", ".pdf")


def is_animation(path: Path) -> bool:
    return path.suffix.lower() == ".gif"


def check_figure(path: Path, can_animate: bool = False) -> None:
    if is_animation(path) and not can_animate:
        hint = f"end the name with {' or '.join(_STILL)}"
        raise InputError("only the fields of a simulation on a grid can be animated", Span(str(path)), hint)
    check_output(path, (*_STILL, ".gif") if can_animate else _STILL)
    import_extra("matplotlib", "plot", "a plot")


@contextlib.contextmanager
def figure(path: Path, count: int, title: str, columns: int = 0) -> Iterator[tuple[Figure, list[Axes], Path]]:
    """Axes in rows, and the file to write them to, which takes the place of `path` when the block ends."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(), warnings.catch_warnings(), replacing(path) as part:
        matplotlib.rc("text", parse_math=False, usetex=False)
        matplotlib.rc("axes.spines", top=False, right=False)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        columns = columns or (2 if count == 4 else min(count, 3))
        rows = -(-count // columns)
        whole = Figure(figsize=(max(6.4, min(4.2 * columns, 14)), 3 * rows + 0.6), layout="constrained")
        whole.suptitle(printable(title), wrap=True)
        yield whole, [whole.add_subplot(rows, columns, n + 1) for n in range(count)], part


@contextlib.contextmanager
def panels(path: Path, count: int, title: str, columns: int = 0) -> Iterator[list[Axes]]:
    """Axes in rows, saved when the block ends."""
    check_figure(path)
    with figure(path, count, title, columns) as (whole, axes, part):
        yield axes
        whole.savefig(part, format=path.suffix[1:].lower(), dpi=110)
