"""The BioModels that are past the direct method's usual size, by both exact methods: python -m bench.long_laws"""

from __future__ import annotations

import contextlib
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import rxnc
from bench import peers
from bench.common import Row, machine, rate, require_data, show, take_cpu_option, timed, unpacked
from rxnc.codegen.methods import METHODS, size_of
from rxnc.ir.jumps import as_jumps

FIRINGS, TRAJECTORIES = 2000, 64
_LATEST_END = 1e4


def _large_ones(folder: Path) -> Iterator[tuple[int, rxnc.Network]]:
    direct = METHODS["direct"]
    for path in sorted(folder.glob("*.xml")):
        with contextlib.suppress(rxnc.InputError):
            network = rxnc.load(path, "auto")
            jumps = as_jumps(network).network
            if size_of(jumps) > direct.auto_up_to and 0 < len(jumps.reactions) <= direct.largest:
                yield int(path.stem.removeprefix("BIOMD")), network


def _end(kernel: rxnc.Kernel) -> float:
    """A time in which it fires often enough, if it ever does."""
    result = kernel.simulate(_LATEST_END, 8, 2, seed=0, max_firings=FIRINGS, on_failure="keep")
    return float(np.nan_to_num(result.ended_at, nan=_LATEST_END).min())


def _row(number: int, network: rxnc.Network) -> Row:
    seconds, direct = timed(partial(rxnc.compile, network, method="direct"))
    sparse = rxnc.compile(network, method="sparse")
    end, reactions = _end(sparse), len(as_jumps(network).network.reactions)
    rates = [rate(kernel, count, t_end=end) for kernel, count in ((direct, TRAJECTORIES), (direct, 1), (sparse, 4))]
    results = (kernel.simulate(end, TRAJECTORIES, 2, seed=seed) for seed, kernel in enumerate((direct, sparse)))
    p_value, _ = peers.disagreement(*({name: result[name][:, -1] for name in result.species} for result in results))
    return [number, reactions, rxnc.Kernel(network).method, *rates, seconds, p_value]


def main() -> None:
    take_cpu_option(__doc__)
    require_data()
    warnings.simplefilter("ignore", rxnc.RxncWarning)
    print(machine())
    rxnc.compile(rxnc.load("dimer"))  # the parts that all networks share
    header = ["BioModels", "reactions", "auto", "direct", "one trajectory", "sparse", "direct's compile, s", "p"]
    with tempfile.TemporaryDirectory() as folder:
        rows = (_row(*each) for each in _large_ones(unpacked("biomodels", Path(folder))))
        show("Millions of firings a second (compile time counts with an empty cache only)", header, rows)


if __name__ == "__main__":
    main()
