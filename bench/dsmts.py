"""The Discrete Stochastic Model Test Suite, in both SBML versions: python -m bench.dsmts

Z and Y are the suite's own statistics for the mean and the variance. A case passes when none of its points is
beyond a bound that a right simulator crosses once in 10,000 runs of that case. The suite's Y assumes normal
data, so for the verdict each variance is measured against the spread of the sample's own squares instead.
"""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import stats

import rxnc
from bench.common import DATA, require_data, show

ALPHA, TRAJECTORIES = 1e-4, 10_000
RUNS = (("fp64", "direct"), ("fp32", "direct"), ("mixed-fp16-sr", "direct"), ("fp64", "sparse"))


@dataclass
class Score:
    z: float  # the largest of each
    y: float
    passed: bool

    def __str__(self) -> str:
        return f"{'pass' if self.passed else 'FAIL'} (Z {self.z:.1f}, Y {self.y:.1f})"


def score(model: Path, precision: str, method: str, speed: float = 1.0) -> Score:
    """A `speed` other than 1 makes a wrong simulator, whose clock runs at that speed."""
    expected = np.genfromtxt(
        model.with_name(f"{model.parent.name}-results.csv"), delimiter=",", names=True, deletechars=""
    )
    kernel = rxnc.compile(rxnc.load(model), precision, method)
    result = kernel.simulate(times=expected["time"] * speed, trajectories=TRAJECTORIES, seed=1)
    z, y, robust, constants_hold = [], [], [], True
    for name in (column.removesuffix("-mean") for column in expected.dtype.names or () if column.endswith("-mean")):
        mean, deviation = expected[f"{name}-mean"], expected[f"{name}-sd"]
        varies = deviation > 0
        constants_hold &= bool((result[name][:, ~varies] == mean[~varies]).all())
        scaled = (result[name][:, varies] - mean[varies]) / deviation[varies]
        excess = (scaled**2).mean(0) - 1
        z += list(abs(scaled.mean(0)) * TRAJECTORIES**0.5)
        y += list(abs(excess) * (TRAJECTORIES / 2) ** 0.5)
        robust += list(abs(excess) * TRAJECTORIES**0.5 / (scaled**2).std(0))
    bound = stats.norm.isf(ALPHA / (4 * len(z)))
    return Score(max(z), max(y), constants_hold and max(z + robust) < bound)


def main() -> None:
    require_data()
    scores = {model.stem: [score(model, *run) for run in RUNS] for model in sorted(DATA.glob("dsmts/*/*.xml"))}
    show("DSMTS", ["case", *map(", ".join, RUNS)], ([case, *map(str, row)] for case, row in scores.items()))
    passed = [s.passed for row in scores.values() for s in row]
    print(f"\n{sum(passed)} of {len(passed)} pass")
    raise SystemExit(not all(passed))


if __name__ == "__main__":
    main()
