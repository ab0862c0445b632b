"""Small networks, beside scalar C and other simulators: python -m bench.speed"""

from __future__ import annotations

import warnings
from functools import partial

import rxnc
from bench import peers
from bench.common import SPEED_NETWORKS, best, geometric_mean, machine, rate, show, sized
from bench.scalar_c import ScalarC
from rxnc.ir import MODES
from rxnc.language.printing import unparse

FIRINGS = 1.5e8
# A clock that rounds to nearest never reaches the end of some networks, so those two modes are capped.
CAP = 100_000


def c_rate(network: rxnc.Network, trajectories: int) -> float:
    peer, end = ScalarC(network), network.run.t_end or 0
    return peer.run(trajectories, end)[0] / best(lambda: peer.run(trajectories, end)) / 1e6


def ensembles(networks: dict[str, rxnc.Network]) -> None:
    sizes = {name: sized(network, FIRINGS) for name, network in networks.items()}
    c = [c_rate(network, sizes[name] // 10) for name, network in networks.items()]
    rows = [["scalar C", *c, 1]]
    for mode, precision in MODES.items():
        cap = CAP if precision.clock.emulated and not precision.clock.stochastic else None
        rates = [
            rate(rxnc.compile(n, mode), min(sizes[name], 1024) if cap else sizes[name], max_firings=cap)
            for name, n in networks.items()
        ]
        rows.append([mode, *rates, geometric_mean(a / b for a, b in zip(rates, c, strict=True))])
    alone = [rate(rxnc.compile(n), 1, t_end=(n.run.t_end or 0) * sizes[name] / 20) for name, n in networks.items()]
    rows.append(["fp64, one trajectory", *alone, geometric_mean(a / b for a, b in zip(alone, c, strict=True))])
    show("Millions of firings a second, on one core", ["", *networks, "times C"], rows)


def costs(vilar: rxnc.Network) -> None:
    kernel, text = rxnc.compile(vilar), unparse(vilar)
    features = {
        "an event on counts": "when A > 1000000: A = 0",
        "an event every hour": "param k = 0\nevery 1: k = k + 1",
        "a rate that reads t": "0 -> MR ; 0.01 * (1 + sin(t))",
    }
    cases = {
        "two threads": partial(rate, kernel, 512, threads=2),
        "101 sample times": partial(rate, kernel, 512, points=101),
        "16 trajectories": partial(rate, kernel, 16),
        "4 trajectories": partial(rate, kernel, 4),
        **{name: partial(rate, rxnc.compile(rxnc.parse(f"{text}{lines}")), 64) for name, lines in features.items()},
    }
    cases = {"512 trajectories, 2 sample times, one thread": partial(rate, kernel, 512), **cases}
    rounds = [[case(repeats=1) for case in cases.values()] for _ in range(5)]  # in turns, so that noise hits all alike
    rates = [max(column) for column in zip(*rounds, strict=True)]
    rows = [[name, r, r / rates[0]] for name, r in zip(cases, rates, strict=True)]
    show("Vilar in fp64", ["", "million firings a second", "ratio"], rows)


def others(vilar: rxnc.Network) -> None:
    kernel, path = rxnc.compile(vilar), peers.exported(vilar)
    own, firings = rate(kernel, 256), kernel.simulate(200, 256, 2, seed=1).firings.mean() / 1e6
    makers = {
        "rebop": partial(peers.rebop_peer, vilar),
        "GillesPy2, C solver": partial(peers.gillespy2_peer, path),
        "libRoadRunner": partial(peers.roadrunner_peer, path),
        "COPASI": partial(peers.copasi_peer, path),
        "bngsim": partial(peers.bngsim_peer, path),
    }
    rows = [["rxnc, fp64", own, 1, "below"]]
    for name, make in makers.items():
        found = peers.seconds_each(make, 200)
        rows.append(
            [name, firings / found[1], own * found[1] / firings, found[0]] if found else [name, "capped", "", ""]
        )
    show(
        "Vilar to t = 200, on one core",
        ["", "million firings a second", "rxnc is faster by", "import and set-up, s"],
        rows,
    )


def main() -> None:
    warnings.simplefilter("ignore", rxnc.RxncWarning)
    networks = {name: rxnc.load(name) for name in SPEED_NETWORKS}
    print(machine())
    ensembles(networks)
    costs(networks["vilar"])
    others(networks["vilar"])


if __name__ == "__main__":
    main()
