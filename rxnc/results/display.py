"""Results as tables for a person to read."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rxnc.results.samples import Output, Samples, Statistics, sizes, total_moments

_LEVELS = (0.05, 0.5, 0.95)


def printable(text: str) -> str:
    """Users' names reach a terminal with no control characters."""
    return text if text.isprintable() else repr(text)[1:-1]


def table(header: Sequence[str], rows: Sequence[Sequence[str | float]]) -> str:
    """Text goes to the left of its column, and numbers to the right."""
    cells = [[printable(c) if isinstance(c, str) else _number(c) for c in row] for row in (header, *rows)]
    widths = [min(60, max(map(len, column))) for column in zip(*cells, strict=True)]
    sides = [str.ljust if isinstance(c, str) else str.rjust for c in (rows[0] if rows else header)]
    return "\n".join("  ".join(s(c, w) for s, c, w in zip(sides, row, widths, strict=True)).rstrip() for row in cells)


def _number(value: float) -> str:
    return f"{value:.0f}" if 1e6 <= abs(value) < 1e16 else f"{value:.6g}"


def _at(result: Samples, name: str, sample: int) -> np.ndarray:
    """By trajectory, with a field added up over the grid."""
    values = result[name][:, sample]
    return values.reshape(len(values), -1).sum(1) if values.ndim > 1 else values


def quantiles(output: Output, name: str, sample: int, levels: Sequence[float] = _LEVELS) -> NDArray[np.float64]:
    """Over the trajectories that did not fail. A summary knows them to the width of a bin."""
    if isinstance(output, Samples):
        values = _at(output, name, sample)[output.status == 0]
        return np.quantile(values, levels, method="inverted_cdf") if values.size else np.full(len(levels), np.nan)
    counts, edges = output.histogram(name, sample)
    if not counts.size:
        return np.full(len(levels), np.nan)
    return edges[np.searchsorted(counts.cumsum(), np.multiply(levels, counts.sum()))]


def end_moments(output: Output, name: str) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The mean and the deviation at the last time, for each point."""
    if isinstance(output, Statistics):
        mean, variance = total_moments(output, name)
        return np.atleast_1d(mean[..., -1]), np.atleast_1d(variance[..., -1] ** 0.5)
    shape = (-1, output.meta.get("repeats") or len(output.status))
    values, fine = _at(output, name, -1).reshape(shape), (output.status == 0).reshape(shape)
    with np.errstate(all="ignore"):
        mean = values.sum(1, float, where=fine) / fine.sum(1)
        return mean, np.sqrt(np.square(values - mean[:, None]).sum(1, where=fine) / (fine.sum(1) - 1).clip(0))


def as_text(output: Output) -> str:
    meta, (count, failed) = output.meta, sizes(output)
    solved = meta.get("method") == "ode"
    what = "the rate equations" if solved and count == 1 else f"{count:,} trajectories"
    lines = [f"{printable(str(meta.get('name', 'result')))}: {what}, at t = {output.time[-1]:g}"]
    if solved:
        lines.append(f"method ode, rtol {meta.get('rtol')}" + (f", seed {meta.get('seed')}" if count > 1 else ""))
    elif "seed" in meta:
        method = f"{meta.get('method')}"
        if not output.exact:
            method += (
                f" (approximate, epsilon {meta['epsilon']})" if meta.get("epsilon") else " (from an approximate start)"
            )
        lines.append(f"precision {meta.get('precision')}, method {method}, seed {meta['seed']}")
    if output._layout:
        lines.append(f"on a grid of {output._layout.grid} voxels; the table adds them up")
    if failed:
        lines.append(f"{failed:,} failed, and the table leaves them out")
    if isinstance(output, Samples) and (stops := output.stopped_at[~np.isnan(output.stopped_at)]).size:
        lines.append(f"{stops.size:,} stopped, at a mean time of {stops.mean():.6g}")
    moments = {name: end_moments(output, name) for name in output.names}
    if solved and meta.get("repeats") == 1:
        header = [*output.varied, *moments]
        rows = np.column_stack([*output.varied.values(), *(mean for mean, _ in moments.values())]).tolist()
    elif solved and count == 1:
        header, rows = ["", "value"], [[name, mean[0]] for name, (mean, _) in moments.items()]
    elif meta.get("repeats"):
        header = [*output.varied, *(f"{word}({name})" for name in moments for word in ("mean", "sd"))]
        rows = np.column_stack([*output.varied.values(), *(m for pair in moments.values() for m in pair)]).tolist()
    else:
        header = ["", "mean", "deviation", *(f"{level:.0%}" for level in _LEVELS)]
        rows = [[name, mean[0], sd[0], *quantiles(output, name, -1)] for name, (mean, sd) in moments.items()]
    return "\n".join([*lines, "", table(header, rows)])
