"""Other simulators behind one interface. Each gives the last state of one run, by name."""

from __future__ import annotations

import math
import multiprocessing
import os
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bench.common import Outcome
from rxnc.formats import save
from rxnc.ir import Network
from rxnc.ir.evaluate import evaluate
from rxnc.ir.values import starting_values

Samples = Mapping[str, NDArray[np.float64] | NDArray[np.int64]]  # by name
Peer = Callable[[float, int], Samples]  # takes an end time, and how many trajectories


def _repeated(once: Callable[[float, int], dict[str, float]]) -> Peer:
    def run(end: float, trajectories: int) -> Samples:
        ends = [once(end, seed) for seed in range(1, trajectories + 1)]
        return {name: np.array([state[name] for state in ends]) for name in ends[0]}

    return run


def exported(network: Network) -> Path:
    save(network, path := Path(tempfile.mkdtemp()) / "export.xml")
    return path


def rebop_peer(network: Network, sparse: bool = False) -> Peer:
    import rebop

    parameters, counts = (rows[0].tolist() for rows in starting_values(network))
    values = {p.name: value for p, value in zip(network.parameters, parameters, strict=True)}
    ids, model = {s.name: f"x{i}" for i, s in enumerate(network.species)}, rebop.Gillespie()
    for r in network.reactions:  # its constant multiplies the falling factors
        constant = evaluate(r.rate, values) / math.prod(math.factorial(n) for _, n in r.reactants)
        model.add_reaction(
            float(constant), *([ids[s] for s, n in side for _ in range(n)] for side in (r.reactants, r.products))
        )
    start, first = dict(zip(ids.values(), counts, strict=True)), network.species[0].name
    return _repeated(
        lambda end, seed: {first: float(model.run(start, end, 1, rng=seed, sparse=sparse, var_names=["x0"])["x0"][-1])}
    )


def bngsim_peer(path: Path) -> Peer:
    import bngsim

    model = bngsim.Model.from_net(str(path)) if path.suffix == ".net" else bngsim.Model.from_sbml(str(path))
    simulator = bngsim.Simulator(model, method="ssa")

    def once(end: float, seed: int) -> dict[str, float]:
        model.reset()
        result = simulator.run(t_span=(0, end), n_points=2, seed=seed)
        return dict(zip(result.observable_names, result.observables[-1], strict=True))

    return _repeated(once)


def roadrunner_peer(path: Path) -> Peer:
    import roadrunner

    roadrunner.Logger.setLevel(roadrunner.Logger.LOG_FATAL)  # at every run it says that timed events are imprecise
    runner = roadrunner.RoadRunner(str(path))
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size, runner.integrator.seed = False, 1
    names = runner.model.getFloatingSpeciesIds()

    def once(end: float, seed: int) -> dict[str, float]:
        runner.resetAll()
        return dict(zip(names, runner.simulate(0, end, 2, names)[-1], strict=True))

    return _repeated(once)


def copasi_peer(path: Path) -> Peer:
    """For models whose amounts are counts, in a volume of 1."""
    import basico

    model = basico.load_model(str(path))
    basico.set_model_unit(quantity_unit="#", model=model)

    def once(end: float, seed: int) -> dict[str, float]:
        frame = basico.run_time_course(
            model=model,
            duration=end,
            intervals=1,
            automatic=False,
            method="directMethod",
            max_steps=2**31 - 1,
            use_seed=True,
            seed=seed,
            use_sbml_id=True,
        )
        return dict(frame.iloc[-1])

    return _repeated(once)


def gillespy2_peer(path: Path) -> Peer:
    import gillespy2

    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"  # it builds with scons
    model = gillespy2.import_SBML(str(path))[0]
    for species in model.listOfSpecies.values():
        species.mode = "discrete"
    solver = gillespy2.SSACSolver(model=model)

    def run(end: float, trajectories: int) -> Samples:
        solver.model.timespan(np.array([0.0, end]))
        results = solver.run(number_of_trajectories=trajectories, seed=1)
        return {name: np.array([r[name][-1] for r in results]) for name in model.listOfSpecies}

    return run


def capped(work: Callable[[], Outcome], seconds: float) -> Outcome | None:
    """What `work` returns, in a process of its own; or None if it is not done in time."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(False)

    def send() -> None:
        warnings.simplefilter("ignore")
        sender.send(work())

    (child := context.Process(target=send)).start()
    sender.close()  # so that a peer that crashes raises here
    try:
        return receiver.recv() if receiver.poll(seconds) else None
    finally:
        child.kill()


def seconds_each(make: Callable[[], Peer], end: float, cap: float = 60) -> tuple[float, float] | None:
    """The time to set a peer up, and its time for one trajectory, less that of an empty call."""

    def work() -> tuple[float, float]:
        began = time.perf_counter()
        peer = make()
        peer(end * 1e-9, 1)
        ready, count = time.perf_counter(), 1
        while True:
            marks = [time.perf_counter()]
            for span in (end * 1e-9, end):
                peer(span, count)
                marks.append(time.perf_counter())
            if marks[2] - marks[1] > 1:
                return ready - began, (marks[2] - 2 * marks[1] + marks[0]) / count
            count *= 3

    return capped(work, cap)


def disagreement(ours: Samples, theirs: Samples) -> tuple[float, str]:
    """The smallest p-value of Welch's test over the names, times their number; and which name has it."""
    from scipy import stats

    shared = [name for name in theirs if name in ours]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # names that do not vary
        p = [
            stats.ttest_ind(ours[n], theirs[n], equal_var=False).pvalue
            if np.ptp(theirs[n])
            else np.mean(ours[n] == theirs[n][0]) ** len(theirs[n])
            for n in shared
        ]
    return min(1.0, len(p) * min(p)), shared[int(np.argmin(p))]
