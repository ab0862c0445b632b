"""How much of the field's work runs, by cause of failure: python -m bench.corpus [SET ...] [--list]

The sets are the archives in ../shared/data/corpora. Each model runs in a process of its own, so that a hang or a
crash is counted as one. A peer's solutions are kept in --peers, if that is given, and are not computed again.
"""

from __future__ import annotations

import argparse
import contextlib
import os
import pickle
import re
import statistics
import tempfile
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import rxnc
from bench import distrib, peers, semantic
from bench.common import DATA, require_data, show, unpacked
from rxnc.status import Status

END, POINTS = 10, 51
TOLERANCE = 1e-3  # of a variable's largest size
NEGLIGIBLE = 1e-9  # as a share of the largest species: the peers' own absolute error
FIRINGS = 100_000  # that a stochastic run must get through, unless it reaches the end first
CAP = 120  # seconds for a model
PASSES = "passes"
_OURS = ("'delay'", "'comp'", "'fbc'", "'qual'", "'rateOf'")  # words of a message that are not the model's

Solution = dict[str, NDArray[np.float64]]


class Outcome(NamedTuple):
    cause: str
    detail: str = ""
    seconds: float = 0.0


def _roadrunner(path: Path) -> Solution:
    import roadrunner

    runner = roadrunner.RoadRunner(str(path))
    model, integrator = runner.model, runner.integrator
    names = [*model.getFloatingSpeciesIds(), *model.getBoundarySpeciesIds()]
    names = list(dict.fromkeys([*names, *model.getGlobalParameterIds(), *model.getCompartmentIds()]))
    integrator.maximum_num_steps = 200_000

    def solved(relative: float, absolute: float) -> Solution:
        runner.resetAll()
        integrator.relative_tolerance, integrator.absolute_tolerance = relative, absolute
        return dict(zip(names, np.array(runner.simulate(0, END, POINTS, ["time", *names])).T[1:], strict=True))

    try:
        return solved(1e-10, 1e-16)
    except RuntimeError:  # its solver gives up on a few models at such tolerances
        return solved(1e-7, 1e-12)


def _bngsim(path: Path) -> Solution:
    import bngsim

    simulator = bngsim.Simulator(bngsim.Model.from_net(str(path)), method="ode")
    result = simulator.run(t_span=(0, END), n_points=POINTS, rtol=1e-10, atol=1e-14)
    groups = dict(zip(result.observable_names, np.asarray(result.observables).T, strict=True))
    return dict(zip(result.species_names, np.asarray(result.species).T, strict=True)) | groups


def _peers_solution(solve: Callable[[Path], Solution], path: Path, kept: Path) -> Solution | str:
    def quietly() -> Solution | str:
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        try:
            return solve(path)
        except Exception as error:
            return str(error)

    file = kept / f"{path.name}.pk"
    if not file.exists():
        found = None
        with contextlib.suppress(EOFError):
            found = peers.capped(quietly, CAP)
        file.write_bytes(pickle.dumps("it crashed or hung" if found is None else found))
    return pickle.loads(file.read_bytes())


def _compared(path: Path, omega: float | None, theirs: Solution | str) -> Outcome:
    began = time.perf_counter()
    network = rxnc.load(path, omega)
    own = {s.name for s in network.species}
    names = [] if isinstance(theirs, str) else list(theirs)
    ours = [name if omega or name in own | set(network.observables) else f"{name}()" for name in names]
    result = rxnc.compile(network, method="ode").simulate(END, points=POINTS, record=ours or None)
    seconds = time.perf_counter() - began
    if isinstance(theirs, str):
        return Outcome("runs, and the peer does not", theirs, seconds)
    floor = NEGLIGIBLE * max((np.nanmax(abs(theirs[name])) for name in names if name in own), default=0)
    for name, label in zip(names, ours, strict=True):
        expected, found = theirs[name], result[label][0]
        allowed = TOLERANCE * abs(expected[np.isfinite(expected)]).max(initial=0) + (floor if name in own else 1e-12)
        if not np.isclose(found, expected, 0, allowed, equal_nan=True).all():
            return Outcome(
                "differs", f"{name}: off by {np.max(abs(found - expected)):.3g}, {allowed:.3g} allowed", seconds
            )
    return Outcome(PASSES, "", seconds)


def _fires(path: Path) -> Outcome | None:
    """None if it has no reactions."""
    if not re.search(r"<(\w+:)?reaction\b", re.sub(r"(?s)<annotation.*?</annotation>", "", path.read_text("utf-8"))):
        return None
    kernel = rxnc.compile(rxnc.load(path, "auto"))
    result = kernel.simulate(END, 2, 2, seed=1, max_firings=FIRINGS, threads=1, on_failure="keep")
    if np.isin(result.status, (Status.OK, Status.MAX_FIRINGS)).all():
        return Outcome(PASSES)
    raise rxnc.SimulationError(result.meta["failures"])


def _passes_case(path: Path) -> Outcome:
    name = (distrib if path.parent.name == "distrib" else semantic).first_difference(path)
    return Outcome("differs", name) if name else Outcome(PASSES)


def _guarded(work: Callable[[], Outcome | None]) -> Outcome | None:
    def named() -> tuple[Outcome | None]:
        try:
            return (work(),)
        except rxnc.InputError as error:
            return (Outcome(f"refused: {_kind(error.message)}", str(error)),)
        except rxnc.SimulationError as error:
            what = re.search(r"at t = \S+, (.*) \(trajectory", error.message)
            return (Outcome(f"fails: {_kind(what[1] if what else '')}", error.message),)
        except Exception as error:
            return (Outcome("traceback", repr(error)),)

    try:
        return (peers.capped(named, CAP) or (Outcome(f"not done in {CAP} s"),))[0]
    except EOFError:
        return Outcome("crash")


def _kind(message: str) -> str:
    """Without the model's own names and numbers."""
    message = re.sub(r"'[^']*'", lambda name: name[0] if name[0] in _OURS else "X", message)
    return re.sub(r" of \d+ arguments|( is)? -?\d[\d.e+-]*", "", message.replace(" in X", ""))[:110]


def _cases(name: str, folder: Path, kept: Path) -> Iterator[tuple[Path, Callable[[], Outcome | None]]]:
    models = unpacked({"stochastic": "biomodels", "net": "bionetgen"}.get(name, name), folder)
    for path in sorted(models.glob({"semantic": "*-sbml-l3v2.xml", "net": "*.net"}.get(name, "*.xml"))):
        if name == "biomodels":
            yield path, partial(_compared, path, 1, _peers_solution(_roadrunner, path, kept))
        elif name == "net":
            yield path, partial(_compared, path, None, _peers_solution(_bngsim, path, kept))
        else:
            yield path, partial(_fires if name == "stochastic" else _passes_case, path)


TITLES = {
    "biomodels": "BioModels under ode, against libRoadRunner",
    "stochastic": "BioModels with reactions, under --omega auto",
    "semantic": "The semantic cases",
    "distrib": "The cases that draw from distributions",
    "net": ".net files under ode, against bngsim",
}


def report(name: str, outcomes: dict[str, Outcome], listed: bool) -> None:
    by_cause = defaultdict(list)
    for file, outcome in outcomes.items():
        by_cause[outcome.cause].append(file)
    causes = sorted(by_cause, key=lambda cause: (cause != PASSES, -len(by_cause[cause])))
    rows = ([cause, len(by_cause[cause]), f"{len(by_cause[cause]) / len(outcomes):.1%}"] for cause in causes)
    show(f"{TITLES[name]}: {len(outcomes)} models", ["outcome", "models", "share"], rows)
    if seconds := sorted(outcome.seconds for outcome in outcomes.values() if outcome.seconds):
        print(f"\nFrom file to solution: median {statistics.median(seconds):.2g} s, longest {seconds[-1]:.2g} s")
    for file in (file for cause in causes if listed and cause != PASSES for file in by_cause[cause]):
        print(f"{file}: {outcomes[file].cause}: {' '.join(outcomes[file].detail.split())[:300]}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="*", metavar="SET", help=f"any of {', '.join(TITLES)}; all by default")
    parser.add_argument("--list", action="store_true", help="name each model that does not pass")
    parser.add_argument("--peers", type=Path, metavar="DIR")
    options = parser.parse_args()
    require_data()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as folder:
        # The children inherit the imports and the machine code.
        warm = rxnc.load(DATA / "biomodels" / "BIOMD0000000188.xml")
        for method in ("ode", "sparse"):
            rxnc.compile(warm, method=method).simulate(1, 1)
        for name in options.sets or TITLES:
            outcomes = {
                path.name: _guarded(work) for path, work in _cases(name, Path(folder), options.peers or Path(folder))
            }
            report(name, {file: outcome for file, outcome in outcomes.items() if outcome}, options.list)


if __name__ == "__main__":
    main()
