"""Large networks, beside bngsim and rebop: python -m bench.large"""

from __future__ import annotations

import random
import subprocess
import sys
import warnings
from functools import partial
from typing import Any

import rxnc
from bench import peers
from bench.candidates import CANDIDATES, candidate_rate
from bench.common import DATA, machine, rate, require_data, show, sized, timed

ENDS = {"multistate": 20, "multisite2": 5, "egfr_net": 2, "BCR": 0.02, "fceri_gamma2": 100}
CAP = 30  # seconds that a peer may take


def speeds(networks: dict[str, rxnc.Network]) -> None:
    rows, study, narrow = [], [], []
    for name, network in networks.items():
        end, kernel = ENDS[name], rxnc.compile(network)
        count = sized(network, 3e7 if kernel.method == "direct" else 6e6, t_end=end)
        own, firings = rate(kernel, count, t_end=end), kernel.simulate(end, count, 2, seed=1).firings.mean() / 1e6
        found = [peers.seconds_each(partial(peers.bngsim_peer, DATA / "bionetgen" / f"{name}.net"), end, CAP)]
        both = [
            peers.seconds_each(partial(peers.rebop_peer, network, sparse), end, CAP)
            for sparse in (True, False)[: 1 + (name == "multistate")]
        ]
        found.append(min(filter(None, both), key=lambda pair: pair[1], default=None))
        cells = [
            cell
            for f in found
            for cell in ((firings / f[1], own * f[1] / firings) if f else (f"capped at {CAP} s", ""))
        ]
        rows.append([name, len(network.reactions), end, kernel.method, own, *cells])
        count = sized(network, 6e6, t_end=end)
        kernels = [rxnc.compile(network, p, "sparse") for p in ("fp64", "fp32", "mixed-fp16-sr", "mixed-bf16-rtn")]
        rates = [rate(k, count, t_end=end) for k in kernels]
        study.append(
            [
                name,
                rates[0],
                *(peers.capped(partial(candidate_rate, network, f, end), 20) or "capped at 20 s" for f in CANDIDATES),
            ]
        )
        narrow.append(
            [
                name,
                *(
                    f"{r:.3g} ({k._engine.program.rows['table'] * 8 / 1000:.3g} kB)"
                    for r, k in zip(rates, kernels, strict=True)
                ),
            ]
        )
    header = ["network", "reactions", "end", "method", "rxnc", "bngsim", "ratio", "rebop", "ratio"]
    show("Millions of firings a second, on one core", header, rows)
    show("Sparse algorithms", ["network", "rxnc's sparse", *CANDIDATES.values()], study)
    show(
        "The sparse method by precision, with the size of its table",
        ["network", *(k.precision for k in kernels)],
        narrow,
    )


def agreement(networks: dict[str, rxnc.Network]) -> None:
    rows = []
    for name, end, count in (("multistate", 20, 1000), ("multisite2", 1, 200), ("egfr_net", 0.3, 100)):
        result = rxnc.compile(networks[name]).simulate(end, 4 * count, 2, seed=1)
        theirs = peers.bngsim_peer(DATA / "bionetgen" / f"{name}.net")(end, count)
        rows.append(
            [
                name,
                end,
                count,
                len(theirs),
                *peers.disagreement({n: result[n][:, -1] for n in result.observables}, theirs),
            ]
        )
    show("Groups against bngsim", ["network", "end", "its trajectories", "groups", "corrected p", "at"], rows)


def random_network(reactions: int) -> str:
    rng, species = random.Random(0), max(4, reactions // 4)
    lines = [f"species X{i} = 100" for i in range(species)]
    for _ in range(reactions // 2):
        lines.append("X{} + X{} <-> X{} + X{} ; 0.01, 0.01".format(*rng.sample(range(species), 4)))
    return "\n".join(lines)


def crossover() -> None:
    rows = []
    for reactions in (32, 64, 128, 256, 512):
        network = rxnc.parse(random_network(reactions))
        seconds, direct = timed(partial(rxnc.compile, network, method="direct"))
        rows.append(
            [
                reactions,
                *(rate(k, 128, t_end=200 / reactions) for k in (direct, rxnc.compile(network, method="sparse"))),
                seconds,
            ]
        )
    show(
        "Random networks (compile time counts with an empty cache only)",
        ["reactions", "direct", "sparse", "direct's compile, s"],
        rows,
    )


def loading() -> None:
    code = (
        f"import rxnc; rxnc.compile(rxnc.load({str(DATA / 'bionetgen' / 'fceri_gamma2.net')!r})).simulate(1e-3, 1, 2);"
        "print([line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line][0])"
    )
    seconds, peak = timed(lambda: subprocess.check_output([sys.executable, "-c", code]))
    rows: list[list[Any]] = [
        [f"fceri_gamma2, from the file to the first firing (peak {int(peak) / 1000:.0f} MB)", seconds]
    ]
    rows.append(["fceri_gamma2, load alone", timed(lambda: rxnc.load(DATA / "bionetgen" / "fceri_gamma2.net"))[0]])
    rows += [
        [f"parsing a .rxn of {n:,} reactions", timed(partial(rxnc.parse, random_network(n)))[0]]
        for n in (10_000, 100_000)
    ]
    show("Loading", ["", "seconds"], rows)


def main() -> None:
    require_data()
    warnings.simplefilter("ignore", rxnc.RxncWarning)
    print(machine())
    crossover()
    rxnc.compile(rxnc.load("dimer"), method="sparse")
    loading()
    networks = {name: rxnc.load(DATA / "bionetgen" / f"{name}.net") for name in ENDS}
    speeds(networks)
    agreement(networks)


if __name__ == "__main__":
    main()
