"""The BioModels files, and our SBML export, against libRoadRunner and COPASI: python -m bench.biomodels

Each figure is the smallest p-value over the species' means, corrected for their number. Models in moles are
compared at an omega of 1, where the amounts are the counts. A peer's Gillespie solver takes a net rate as one
channel, so the model with reversible laws reaches the peers through our export, in which they are split.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import rxnc
from bench import peers
from bench.common import DATA, Row, figure, require_data, show
from rxnc.language.printing import unparse

ENDS = {10: 300, 12: 30, 26: 20, 35: 3, 87: 600, 91: 0.05, 188: 4000, 462: 2e6}
TRAJECTORIES, CAP = 300, 40


def row(label: str, network: rxnc.Network, path: Path, end: float) -> Row:
    result = rxnc.compile(network).simulate(end, 10 * TRAJECTORIES, 2, seed=1)
    ours, cells = {name: result[name][:, -1] for name in result.species}, []
    for make in (peers.roadrunner_peer, peers.copasi_peer):
        theirs = peers.capped(partial(lambda make: make(path)(end, TRAJECTORIES), make), CAP)
        if theirs:
            p_value, name = peers.disagreement(ours, theirs)
            cells.append(f"{figure(p_value)} ({name})")
        else:
            cells.append(f"capped at {CAP} s")
    return [label, end, result.firings.mean(), *cells]


def rows() -> Iterator[Row]:
    for number, end in ENDS.items():
        path = DATA / "biomodels" / f"BIOMD{number:010}.xml"
        network = rxnc.load(path, omega=1 if number in (10, 26) else None)
        yield row(f"BioModels {number}", network, peers.exported(network) if number == 26 else path, end)
        if number == 87:  # the same condition on counts, with no count on its boundary
            network = rxnc.parse(unparse(network).replace("<= 1,", "< 1.5,"))
            yield row("BioModels 87, with `< 1.5` for `<= 1`", network, peers.exported(network), end)
    for name, end in (("dimer", 10), ("schlogl", 1), ("repressilator", 2), ("sir", 30)):
        yield row(f"{name}, exported", rxnc.load(name), peers.exported(rxnc.load(name)), end)


if __name__ == "__main__":
    warnings.simplefilter("ignore", rxnc.RxncWarning)
    require_data()
    show("Agreement", ["model", "end", "firings", "libRoadRunner", "COPASI"], rows())
