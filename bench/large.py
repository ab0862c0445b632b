"""Large networks, beside bngsim and rebop: python -m bench.large"""

from __future__ import annotations

import subprocess
import sys
import warnings
from collections.abc import Callable, Sequence
from functools import cache, partial

import rxnc
from bench import peers
from bench.candidates import CANDIDATES, candidate_rate
from bench.common import DATA, Row, best, doses, exchanges, figure, machine, rate, require_data, show, sized, timed

ENDS = {"multistate": 20, "multisite2": 5, "egfr_net": 2, "BCR": 0.02, "fceri_gamma2": 100}
PRECISIONS = ("fp64", "fp32", "mixed-fp16-sr", "mixed-bf16-rtn")
CAP = 240  # seconds that a peer may take; bngsim's first set-up of BCR takes about 170


def speeds(networks: dict[str, rxnc.Network]) -> None:
    header = ["network", "reactions", "end", "method", "rxnc", "bngsim", "ratio", "rebop", "ratio"]
    show("Millions of firings a second, on one core", header, (beside_peers(*item) for item in networks.items()))
    header = ["network", "rxnc's sparse", *CANDIDATES.values()]
    show("Sparse algorithms", header, (beside_candidates(*item) for item in networks.items()))
    header = ["network", *PRECISIONS]
    show("The sparse method by precision", header, (by_precision(*item) for item in networks.items()))


def beside_peers(name: str, network: rxnc.Network) -> Row:
    kernel = rxnc.compile(network)

    @cache
    def ours(end: float) -> tuple[float, float]:
        """Millions of firings: in a second, and in a trajectory."""
        count = sized(network, 3e7 if kernel.method == "direct" else 6e6, end)
        return rate(kernel, count, t_end=end), kernel.simulate(end, count, 2, seed=1).firings.mean() / 1e6

    def theirs(solvers: Sequence[Callable[[], peers.Peer]]) -> Row:
        """The speed of the best, and ours over it. A peer that cannot reach the end is compared on a tenth of it."""
        for end in (ENDS[name], ENDS[name] / 10):
            if seconds := [found[1] for make in solvers if (found := peers.seconds_each(make, end, CAP))]:
                speed = ours(end)[1] / min(seconds)
                return [figure(speed) + ("" if end == ENDS[name] else f" (to t = {end:g})"), ours(end)[0] / speed]
        return [f"capped at {CAP} s", ""]

    bngsim = [partial(peers.bngsim_peer, DATA / "bionetgen" / f"{name}.net")]
    rebop = [partial(peers.rebop_peer, network, sparse=True)]
    if name == "multistate":  # small enough for its dense solver
        rebop.append(partial(peers.rebop_peer, network, sparse=False))
    own = [name, len(network.reactions), ENDS[name], kernel.method, ours(ENDS[name])[0]]
    return [*own, *theirs(bngsim), *theirs(rebop)]


def sparse_rate(name: str, network: rxnc.Network, precision: str) -> float:
    return rate(rxnc.compile(network, precision, "sparse"), sized(network, 6e6, ENDS[name]), t_end=ENDS[name])


def beside_candidates(name: str, network: rxnc.Network) -> Row:
    rates = [peers.capped(partial(candidate_rate, network, function, ENDS[name]), 20) for function in CANDIDATES]
    return [name, sparse_rate(name, network, "fp64"), *(each or "capped at 20 s" for each in rates)]


def by_precision(name: str, network: rxnc.Network) -> Row:
    return [name, *(sparse_rate(name, network, precision) for precision in PRECISIONS)]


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


def crossover() -> None:
    rxnc.compile(rxnc.load("dimer"))  # the parts that all networks share
    rows = []
    for reactions in (32, 64, 128, 180, 256, 512):
        network, end = rxnc.parse(exchanges(reactions)), 1000 / reactions
        seconds, direct = timed(partial(rxnc.compile, network, method="direct"))
        sparse, scarce = (
            rxnc.compile(network, method="sparse"),
            rxnc.parse(exchanges(reactions).replace("= 100", "= 3")),
        )
        rates = [rate(direct, 128, t_end=end), rate(direct, 1, t_end=10 * end), rate(sparse, 128, t_end=end)]
        rows.append([reactions, *rates, rate(rxnc.compile(scarce, method="sparse"), 128, t_end=100 * end), seconds])
    header = ["reactions", "direct", "one trajectory", "sparse", "with counts of 3", "direct's compile, s"]
    show("Random networks (compile time counts with an empty cache only)", header, rows)


def _compiled(text: str) -> rxnc.Kernel:
    return rxnc.compile(rxnc.parse(text))


def timed_events() -> None:
    _compiled(doses(1))  # the parts that they share
    rows = []
    for days in (100, 1000, 10_000):
        seconds, kernel = timed(partial(_compiled, doses(days)))
        rows.append([days, seconds, 1000 * best(partial(kernel.simulate, days, 64, 2, seed=1, threads=1)) / 64])
    show("Daily doses", ["timed events", "parsing and compiling, s", "a trajectory, ms"], rows)


def loading() -> None:
    code = (
        f"import rxnc; rxnc.compile(rxnc.load({str(DATA / 'bionetgen' / 'fceri_gamma2.net')!r})).simulate(1e-3, 1, 2);"
        "print([line.split()[1] for line in open('/proc/self/status') if 'VmHWM' in line][0])"
    )
    seconds, peak = timed(lambda: subprocess.check_output([sys.executable, "-c", code]))
    rows: list[Row] = [[f"fceri_gamma2, from the file to the first firing (peak {int(peak) / 1000:.0f} MB)", seconds]]
    rows.append(["fceri_gamma2, load alone", timed(lambda: rxnc.load(DATA / "bionetgen" / "fceri_gamma2.net"))[0]])
    rows += [
        [f"parsing a .rxn of {n:,} reactions", timed(partial(rxnc.parse, exchanges(n)))[0]] for n in (10_000, 100_000)
    ]
    show("Loading", ["", "seconds"], rows)


def main() -> None:
    require_data()
    warnings.simplefilter("ignore", rxnc.RxncWarning)
    print(machine())
    crossover()
    rxnc.compile(rxnc.load("dimer"), method="sparse")
    timed_events()
    loading()
    networks = {name: rxnc.load(DATA / "bionetgen" / f"{name}.net") for name in ENDS}
    speeds(networks)
    agreement(networks)


if __name__ == "__main__":
    main()
