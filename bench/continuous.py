"""What continuous variables cost, and how soon a BioModel is solved: python -m bench.continuous"""

from __future__ import annotations

import statistics
import subprocess
import sys
from functools import partial

import rxnc
from bench.common import DATA, ROOT, in_turns, machine, rate, show, timed

ROUNDS = 5


def beside_plain_vilar() -> None:
    plain = (ROOT / "networks" / "vilar.rxn").read_text()
    in_volume = plain + "param V = 1\n"
    for constant in ("gamma_A", "gamma_R", "gamma_C"):
        in_volume = in_volume.replace(f"; {constant}", f"; {constant} / V")
    cases = {
        "a volume that doubles, and divides the three binding rates": (in_volume + "V' = 0.0035 * V", 200),
        "the same, with division every 23 hours": (in_volume + "V' = 0.03 * V\nwhen V >= 2: V = V / 2", 200),
        "a variable that reads the busiest count": (plain + "param area = 0\narea' = A", 10),
    }

    def share(text: str, end: float, precision: str) -> float:
        moving, still = (rxnc.compile(rxnc.parse(each), precision) for each in (text, plain))
        return in_turns(partial(rate, moving, 16, 1, t_end=end), partial(rate, still, 16, 1, t_end=end), ROUNDS)

    rows = ([name, share(text, end, "fp64"), share(text, end, "fp32")] for name, (text, end) in cases.items())
    show("Firings a second, as a share of plain Vilar's", ["Vilar, with", "fp64", "fp32"], rows)


def from_the_shell() -> None:
    def seconds(path: object) -> float:
        command = [sys.executable, "-m", "rxnc", "simulate", str(path), "--method", "ode", "--t-end", "10"]
        return min(timed(partial(subprocess.run, command, capture_output=True, check=True))[0] for _ in range(3))

    found = [seconds(path) for path in sorted(DATA.glob("biomodels/*.xml"))]
    rows = [[len(found), statistics.median(found), max(found)]]
    show("rxnc simulate --method ode, with Python's start and imports", ["BioModels", "median, s", "longest, s"], rows)


if __name__ == "__main__":
    print(machine())
    beside_plain_vilar()
    if DATA.is_dir():
        from_the_shell()
