"""One case of the SBML Test Suite that draws from a distribution."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from scipy import stats

import rxnc

ALPHA, TRAJECTORIES = 1e-4, 1000  # some expected values are themselves estimates, good to three digits


def first_difference(path: Path, network: rxnc.Network | None = None, stretch: float = 1.0) -> str:
    """The first statistic that is off, at a false-alarm rate of ALPHA; or nothing. A `stretch` makes the samples wrong.

    Each is held against the spread of the samples, at each time and over all of them, since each has a fresh draw.
    """
    table = np.genfromtxt(str(path).replace("sbml-l3v2.xml", "results.csv"), delimiter=",", names=True, deletechars="")
    result = rxnc.compile(network or rxnc.load(path), method="sparse").simulate(
        times=table["time"], trajectories=TRAJECTORIES, seed=1, record=["X"]
    )
    columns, samples = table.dtype.names or (), result["X"][:, 1:] * stretch
    name = columns[1].removesuffix("-mean")
    errors = (np.log(samples) if name.startswith("ln") else samples) - table[f"{name}-mean"][1:]
    if f"{name}-sd" in columns:
        found = {"mean": errors, "sd": errors**2 - table[f"{name}-sd"][1:] ** 2}
    else:  # a Cauchy law has no mean, and the suite gives its centre
        found = {"mean": np.sign(errors)}
    bound = stats.norm.isf(ALPHA / (4 * len(table)))
    for statistic, values in found.items():
        # A square is too skewed for one time's thousand to be normal.
        means = [values.mean() * values.size**0.5, *(values.mean(0) * TRAJECTORIES**0.5 if statistic == "mean" else ())]
        if not np.abs(means).max() < bound * values.std():
            return f"{name}-{statistic}"
    return ""
