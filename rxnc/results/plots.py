"""Figures of ensembles."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from rxnc.results import pictures
from rxnc.results.display import end_moments, printable, quantiles
from rxnc.results.figures import PANELS, check_figure, is_animation, panels
from rxnc.results.samples import Output, Samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PATHS, _LINES, _DRAWN_TIMES = 5, 10, 500


def plot(output: Output, path: Path) -> None:
    """Paths with their mean and a band; for a sweep, the mean at the end against the first varied name.

    On a grid, pictures of the fields.
    """
    meta = output.meta
    fields = meta["grid"]["fields"] if "grid" in meta and not meta.get("repeats") else []
    check_figure(path, can_animate=bool(fields))
    names = fields[-pictures.FIELDS :] or output.names[-PANELS:]
    title = f"{meta['name']}, {meta['precision']}"
    if meta.get("method") == "ode":
        title = f"{meta['name']}, the rate equations"
    elif not output.exact:
        title += ", approximate"
    if len(fields or output.names) > len(names):
        title += f" ({len(names)} of {len(fields or output.names)} names)"
    if "failures" in meta:
        title += " (failed trajectories left out)"
    if fields and output._layout:
        (pictures.animate if is_animation(path) else pictures.draw)(output, output._layout.grid, names, path, title)
        return
    with panels(path, max(1, len(names)), title) as axes:
        for ax, name in zip(axes, names, strict=False):
            (_sweep if meta.get("repeats") else _paths)(ax, output, name)
            ax.set_ylabel(printable(name)[:40])
        if axes[0].get_legend_handles_labels()[0]:
            axes[0].legend(frameon=False, fontsize="small")


def _paths(ax: Axes, output: Output, name: str) -> None:
    samples = np.unique(np.linspace(0, len(output.time) - 1, _DRAWN_TIMES).astype(int))
    time = output.time[samples]
    low, high = np.transpose([quantiles(output, name, n, (0.05, 0.95)) for n in samples])
    ax.fill_between(time, low, high, color="C0", alpha=0.2, linewidth=0, label="5% to 95%")
    if isinstance(output, Samples):
        fine = output.status == 0
        for n, i in enumerate(np.flatnonzero(fine)[:_PATHS]):
            ax.plot(
                output.time,
                output[name][i],
                drawstyle="steps-post" if output[name].dtype.kind == "i" else "default",
                color="0.4",
                linewidth=0.6,
                label=None if n else "paths",
            )
        mean = output[name].mean(0, where=fine[:, None]) if fine.any() else np.full(len(output.time), np.nan)
    else:
        mean = output.mean(name)
    ax.plot(output.time, mean, color="C0", linewidth=2, label="mean")
    ax.set_xlabel("time")


def _sweep(ax: Axes, output: Output, name: str) -> None:
    (first, x), *others = output.varied.items()
    mean, deviation = end_moments(output, name)
    rest, line = np.unique(np.column_stack([np.zeros(len(x)), *(v for _, v in others)]), axis=0, return_inverse=True)
    if len(rest) > _LINES:
        ax.plot(x, mean, ".", label="mean")
    else:
        for n, values in enumerate(rest):
            at = np.flatnonzero(line == n)[np.argsort(x[line == n])]
            settings = [f"{printable(key)} = {value:g}" for (key, _), value in zip(others, values[1:], strict=True)]
            # The space keeps a name that starts with an underscore in the legend.
            label = " " + ", ".join(settings) if others else "mean and deviation"
            ax.errorbar(x[at], mean[at], deviation[at], marker="o", markersize=3, label=label)
    ax.set_xlabel(printable(first))
    if x.min() > 0 and x.max() > 50 * x.min():
        ax.set_xscale("log")
        ax.xaxis.set_major_formatter("{x:g}")
        ax.tick_params(which="minor", labelbottom=False)
