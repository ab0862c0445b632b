"""Reproduces Kimpson, Flegg and Flegg (arXiv 2605.00479): python -m bench.paper [--quick] [--plots DIR]"""

from __future__ import annotations

import argparse
import math
import warnings
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import rxnc
from bench.common import figure, machine, rate, show
from bench.paper_figures import PAPER, SPECIES
from rxnc.ir import MODES
from rxnc.language.printing import unparse
from rxnc.results.plots import panels
from rxnc.runtime.kernel import Options
from rxnc.validation.plots import draw
from rxnc.validation.statistics import Marginal

Sample = NDArray[np.int64] | NDArray[np.float64]

PUBLISHED = ", casts = published"
CAP = 3_000_000  # firings, for a clock that rounds to nearest
SR_MODES = [mode for mode in MODES if mode.endswith("-sr")]
UNIFORM = [mode for mode in MODES if mode.startswith("uniform")]


@dataclass(frozen=True)
class Size:
    quick: bool

    def of(self, name: str) -> int:
        return (rxnc.load(name).run.trajectories or 0) // (50 if self.quick else 1)


@cache
def run(name: str, precision: str, count: int, seed: int = 1, **changes: float) -> rxnc.Result:
    """Where a pilot shows a million firings each, a 25th of the trajectories are run."""
    kernel, end = rxnc.compile(rxnc.load(name), precision), changes.pop("end", None)
    options = Options(seed=seed, params=changes, on_failure="keep")
    if "rtn" in precision and "uniform" in precision:
        options["max_firings"] = CAP
        if kernel.simulate(end, 16, 2, **options).firings.mean() > 5e5:
            count = max(16, count // 25)
    return kernel.simulate(end, count, 2, **options)


def ends(name: str, result: rxnc.Result) -> Sample:
    return result[SPECIES[name]][result.status == 0, -1]


def frozen(name: str, precision: str, count: int, **changes: float) -> Sample:
    """The last states if each trajectory is stopped at a million firings, as the paper caps its own."""
    network, end = rxnc.load(name), changes.pop("end", None)
    reactions = tuple(replace(r, products=(*r.products, ("fired", 1))) for r in network.reactions)
    counting = rxnc.parse(unparse(replace(network, reactions=reactions)) + "stop when fired >= 1e6")
    return rxnc.compile(counting, precision).simulate(end, count, 2, seed=1, params=changes)[SPECIES[name]][:, -1]


def cell(name: str, precision: str, count: int, theirs: float | None = None, **changes: float) -> str:
    result = run(name, precision, count, **changes)
    if (result.status == 1).any() or (result.status == 2).any():
        return "overflow"
    values, stalled = ends(name, result), (result.status != 0).mean()
    if stalled > 0.01:  # those that finish are no fair sample
        values = frozen(name, precision, min(count, 500), **changes)
    distance = stats.wasserstein_distance(values, ends(name, run(name, "fp64", count, seed=2, **changes)))
    error = float(f"{values.std() / math.sqrt(len(values)):.1g}")
    differs = theirs is not None and abs(values.mean() - theirs) > 3 * values.std() * math.sqrt(
        1 / len(values) + 1 / count
    )
    text = f"{values.mean():.4g} ± {error:g} [{figure(distance)}]"
    if stalled:
        text += f", {stalled:.1%} stall"
    return f"**{text}**" if differs else text


def reported(distance: str, mean: float | None) -> str:
    """The paper's figures, as `cell` writes ours."""
    if distance and distance != "overflow":
        distance = f"[{distance}]"
    return distance if mean is None else f"{mean} {distance}".strip()


def tables(size: Size) -> None:
    rows = []
    for name in SPECIES:
        for mode in MODES:
            distance, mean = PAPER[name].get(mode, ("", None))
            published, ours = cell(name, mode + PUBLISHED, size.of(name), mean), cell(name, mode, size.of(name))
            rows.append([name, mode, reported(distance, mean), published, ours])
    show(
        "Mean ± its standard error [W1 to an independent fp64 run]",
        ["network", "mode", "the paper", "published casts", "our casts"],
        rows,
    )


def verdicts(size: Size) -> None:
    rows = []
    for name in SPECIES:
        cells = []
        for mode in SR_MODES:
            count: int | None = size.of(name)
            while count:
                report = rxnc.validate(rxnc.load(name), mode, trajectories=count, points=2, seed=1)[0]
                count = None if size.quick or count > 10**6 else report.trajectories_needed
            cells.append(f"{report.verdict}: {report.error or 0:.3f} ({report.trajectories:,})")
        rows.append([name, *cells])
    show("The validator at the end time, with our casts: verdict, error (trajectories)", ["network", *SR_MODES], rows)
    print(f"\n{sum(c.startswith('pass') for row in rows for c in row[1:])} of {len(rows) * len(SR_MODES)} pass")


def clock_alone(size: Size) -> None:
    modes = [f"uniform-{form}-rtn, clock = {form}-sr" for form in ("fp16", "bf16")]
    rows = ([name, *(cell(name, mode, size.of(name)) for mode in ("fp64", *modes))] for name in SPECIES)
    show("Stochastic rounding at the clock alone", ["network", "fp64", *modes], rows)


def sweeps(size: Size) -> None:
    modes, count = ["fp64", *(mode + PUBLISHED for mode in UNIFORM)], size.of("telegraph_stress")
    rows = ([k, *(cell("telegraph_stress", m, count, k_on=k) for m in modes)] for k in (1e-3, 3e-3, 1e-2, 3e-2, 1e-1))
    show("The stressed telegraph's k_on, with published casts", ["k_on", "fp64", *UNIFORM], rows)
    modes, count = ["fp64", *(m + casts for m in SR_MODES[2:] for casts in (PUBLISHED, ""))], size.of("repressilator")
    rows = (
        [end, *(cell("repressilator", m, count, end=end) for m in modes)]
        for end in (100, 200, 400, 800)[: 1 if size.quick else 4]
    )
    show("The repressilator's horizon", ["end", *modes], rows)


def dwell_times(size: Size) -> dict[str, NDArray[np.float64]]:
    """The first three stays in On of each trajectory that ends them, so that the horizon cuts few short."""
    found = {}
    for mode in ("fp64", "mixed-fp16-sr", *UNIFORM):
        kernel, stays = rxnc.compile(rxnc.load("telegraph"), mode + PUBLISHED), list[float]()
        for trajectory in range(20 if size.quick else 1000):
            try:
                path = kernel.path(500, seed=1, trajectory=trajectory, cap=CAP)
            except rxnc.RxncError:  # it stalled
                continue
            stays += list(np.diff(path.time[np.isin(path.reaction, (0, 1))])[:6:2])
        found[mode] = np.array(stays)
    rows = ([m, len(s), s.mean(), stats.kstest(s, stats.expon(scale=20).cdf).pvalue] for m, s in found.items())
    show(
        "The telegraph's stays in On, with published casts, against an exponential of mean 20",
        ["mode", "stays", "mean", "KS p"],
        rows,
    )
    return found


def throughput(size: Size) -> None:
    def speed(name: str, mode: str) -> str:
        return figure(
            rate(rxnc.compile(rxnc.load(name), mode + PUBLISHED), 32 if size.quick else 4096, max_firings=20_000)
        )

    names = [name for name in SPECIES if name != "schlogl"]
    show(
        "Millions of firings a second on one core, with published casts",
        ["mode", *names],
        ([m, *(speed(n, m) for n in names)] for m in MODES),
    )


def plots(folder: Path, size: Size, stays: dict[str, NDArray[np.float64]]) -> None:
    shown = {"birth_death": "uniform-bf16", "schlogl": "mixed-bf16", "telegraph": "uniform-fp16"}
    with panels(folder / "paper.png", 4, "Distributions at the end time, and the telegraph's stays in On") as axes:
        for ax, (name, mode) in zip(axes, shown.items(), strict=False):
            modes = ["fp64", f"{mode}-rtn{PUBLISHED}", f"{mode}-sr{PUBLISHED}", f"{mode}-sr"]
            draw(ax, {m.replace("casts = ", ""): Marginal.of(ends(name, run(name, m, size.of(name)))) for m in modes})
            ax.set_xlabel(f"{name}: {SPECIES[name]}")
        axes[0].set_xlim(right=55)
        axes[2].set_yscale("log")
        axes[3].semilogy(
            times := np.linspace(0, 100), np.exp(-times / 20), color="0.8", linewidth=4, label="exponential"
        )
        for mode in UNIFORM:
            axes[3].plot(
                np.sort(stays[mode]), np.linspace(1, 0, len(stays[mode]), endpoint=False), linewidth=1, label=mode
            )
        axes[3].set(
            xlabel="stay, with published casts", ylabel="share that lasts longer", xlim=(0, 100), ylim=(3e-3, 1)
        )
        for ax in axes:
            ax.yaxis.set_major_formatter("{x:g}")
            ax.legend(frameon=False, fontsize="x-small", loc="upper right")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a 50th of the trajectories")
    parser.add_argument("--plots", type=Path, help="a folder for paper.png")
    options = parser.parse_args()
    warnings.simplefilter("ignore", rxnc.RxncWarning)
    size = Size(options.quick)
    print(machine())
    for part in (tables, verdicts, clock_alone, sweeps, throughput):
        part(size)
    stays = dwell_times(size)
    if options.plots:
        plots(options.plots, size, stays)


if __name__ == "__main__":
    main()
