"""A compiled network, as users hold it."""

from __future__ import annotations

import contextlib
import os
import pathlib
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxnc.compiler import build
from rxnc.errors import InputError, RxncWarning, SimulationError
from rxnc.ir import Network, Precision, Run
from rxnc.ir.settings import checked_setting
from rxnc.ir.values import Given, rounding_warnings
from rxnc.language.printing import unparse
from rxnc.runtime import ensemble, failures, memory
from rxnc.runtime.archives import FORMAT_VERSION
from rxnc.runtime.checkpoint import Checkpoint
from rxnc.runtime.doubts import doubts
from rxnc.runtime.plan import Batch, Plan
from rxnc.runtime.requests import Request, split_values, sweep_points
from rxnc.runtime.result import Path, Result
from rxnc.runtime.summary import Summary
from rxnc.runtime.threads import available
from rxnc.version import __version__

_OLD_LEAPS = (
    "the checkpoint holds trajectories from the first release's tau-leaping, whose means can be off many times over "
    "where a scarce species drives a busy reaction; run again with a new checkpoint folder"
)


def require_network(network: object) -> None:
    if not isinstance(network, Network):
        raise InputError(
            f"expected a network, not {type(network).__name__}", hint="get one from rxnc.load or rxnc.parse"
        )


def compile(network: Network, precision: str | None = None, method: str = "auto") -> Kernel:
    """Compile a network, or find it in the cache. The precision defaults to the file's, and that to fp64."""
    kernel = Kernel(network, precision, method)
    kernel._engine.template()
    return kernel


class Kernel:
    """Made by `rxnc.compile`. It can be shared between threads, and pickled."""

    def __init__(self, network: Network, precision: str | Precision | None = None, method: str = "auto") -> None:
        require_network(network)
        self._engine = build(network, network.precision if precision is None else Precision.parse(precision), method)
        self.network, self.precision, self.method = network, str(self._engine.precision), self._engine.method
        self.species = tuple(s.name for s in network.species)
        self.parameters = tuple(p.name for p in network.parameters)

    def __reduce__(self) -> tuple[Any, ...]:
        return Kernel, (self.network, self.precision, self.method)

    def __repr__(self) -> str:
        return f"<Kernel {self.network.name!r}: {self.precision}, {self.method}>"

    def simulate(
        self, t_end: float | None = None, trajectories: int | None = None, points: int | None = None, *,
        times: Iterable[float] | None = None, seed: int | None = None, params: Given = None, initial: Given = None,
        record: Iterable[str] | None = None, max_firings: int | None = None, epsilon: float | None = None,
        threads: int | None = None, on_failure: str = "raise", checkpoint: str | os.PathLike[str] | None = None,
        client: Any = None, progress: bool = False,
    ) -> Result:  # fmt: skip
        """Run an ensemble, and keep every trajectory's samples. What is left out comes from the `run` line.

        A value in `params` or `initial` is a number, or an array with one for each trajectory. A failed
        trajectory raises `SimulationError`, unless `on_failure="keep"`. `checkpoint` is a folder to resume
        from, and `client` a Dask client or a scheduler's address.
        """
        return self._run(
            False, t_end=t_end, trajectories=trajectories, points=points, times=times, seed=seed, params=params,
            initial=initial, record=record, max_firings=max_firings, epsilon=epsilon, threads=threads,
            on_failure=on_failure, checkpoint=checkpoint, client=client, progress=progress,
        )  # fmt: skip

    def summarize(
        self, t_end: float | None = None, trajectories: int | None = None, points: int | None = None, **options: Any
    ) -> Summary:
        """As `simulate`, but keep only means, variances and histograms, in bounded memory."""
        return self._run(True, t_end=t_end, trajectories=trajectories, points=points, **options)

    def sweep(self, vary: Mapping[str, Any], *, grid: bool = True, summary: bool = False, **options: Any) -> Any:
        """Run `trajectories` at each combination of the values in `vary`; or without `grid`, at each row.

        It takes the options of `simulate`. The result holds the points one after another.
        """
        return self._run(summary, swept=sweep_points(vary, grid), **options)

    def path(
        self, t_end: float | None = None, *, seed: int | None = None, trajectory: int = 0, params: Given = None,
        initial: Given = None, cap: int = 1_000_000,
    ) -> Path:  # fmt: skip
        """Every firing of the trajectory that `simulate` gives this number, or an error past `cap` firings."""
        if not self._engine.exact:
            raise InputError("tau-leaping has no single firings", hint="compile with an exact method")
        index, cap = checked_setting("trajectory", trajectory), checked_setting("cap", cap)
        plan = Request(t_end, 1, 2, None, seed, params, initial).plan(self.network, self._engine.count_limit, True)
        memory.require(cap * (8 * len(self.species) + 12), "lower cap")
        schedule = self._engine.schedule(plan)
        schedule = schedule and replace(schedule, trajectories=np.array([index]))
        found = self._engine.path(plan, schedule, index, cap)
        if found is None:
            raise InputError(f"the path has more than {cap:,} firings", hint="raise cap, or end sooner")
        times, reactions, counts, batch, readings = found
        tally = failures.Tally.of(batch, index)
        for doubt in doubts(self._engine, plan, schedule, readings, tally, {}):
            warnings.warn(doubt, RxncWarning, stacklevel=2)
        path = Path(
            np.append(0.0, times),
            np.append(np.int32(-1), reactions),
            np.vstack([plan.initial, counts]),
            self.species,
            plan.seed,
        )
        if batch.status[0]:
            raise SimulationError(failures.explain(tally, self.network, self._engine.precision), path)
        return path

    def arrays(
        self, count: int, params: Given = None, initial: Given = None
    ) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """`count` rows of starting counts and of parameters, as `advance` takes them."""
        count = checked_setting("trajectories", count)
        plan = Request(1, count, params=params, initial=initial).plan(self.network, self._engine.count_limit, True)
        return np.resize(plan.initial, (count, len(self.species))), np.resize(
            plan.parameters, (count, len(self.parameters))
        )

    @cached_property
    def advance(self) -> Any:
        """`advance(states, params, t0, t1, seed, first=0)`: a function that `@numba.njit` code can call."""
        from rxnc.runtime.embedding import advancer

        return advancer(self._engine)

    @cached_property
    def _about(self) -> dict[str, Any]:
        # The precision and the settings of the run are stored beside the text, as they were used.
        return {
            "format_version": FORMAT_VERSION, "rxnc": __version__, "name": pathlib.Path(self.network.name).stem,
            "network": unparse(replace(self.network, precision=Precision(), run=Run())),
            "precision": self.precision, "method": self.method, "exact": self._engine.exact,
        }  # fmt: skip

    def _run(
        self, summary: bool, threads: int | None = None, on_failure: str = "raise", checkpoint: Any = None,
        client: Any = None, progress: bool = False, **asked: Any,
    ) -> Any:  # fmt: skip
        if on_failure not in ("raise", "keep"):
            raise InputError(f"on_failure cannot be {on_failure!r}", hint="give 'raise' or 'keep'")
        engine, request = self._engine, Request(**asked)
        workers = available() if threads is None else checked_setting("threads", threads)
        folder = None if checkpoint is None else Checkpoint(checkpoint)
        if folder and request.setting(self.network, "seed") is None:
            request.seed = folder.seed
        plan = request.plan(self.network, engine.count_limit, engine.exact)
        fixed, varied = request.given()
        meta = self._about | {
            "seed": plan.seed, "set": fixed, "repeats": plan.repeats if request.swept else None,
            "max_firings": plan.max_firings, "epsilon": None if engine.exact else plan.epsilon,
        }  # fmt: skip
        with contextlib.ExitStack() as stack:
            if client is not None:
                from rxnc.runtime.cluster import connected

                client = stack.enter_context(connected(client))
            bar = stack.enter_context(ensemble.progress_bar(plan.trajectories, progress))
            data, readings = ensemble.run(engine, plan, meta, summary, workers, folder, client, bar)
        output, tally = self._labelled(data, plan, meta, varied if request.swept or not summary else {})
        swept = request.swept if plan.repeats > 1 else {}  # points of one trajectory each are judged together
        found = doubts(engine, plan, engine.schedule(plan), readings, tally, swept)
        if self.network.rounded:
            found += rounding_warnings(self.network, *split_values(self.network, fixed | varied))
        if folder and (versions := folder.versions(plan.trajectories)):
            output.meta["versions"] = versions
            if not engine.exact and any(span["format_version"] == 1 for span in versions):
                found.append(_OLD_LEAPS)
        output.meta["warnings"] = [*self.network.warnings, *found]
        for doubt in found:
            warnings.warn(doubt, RxncWarning, stacklevel=3)
        if tally.failures:
            output.meta["statuses"] = tally.failures
            output.meta["failures"] = failures.explain(tally, self.network, engine.precision)
            if on_failure == "raise":
                raise SimulationError(output.meta["failures"], output)
        return output

    def _labelled(
        self, data: Any, plan: Plan, meta: dict[str, Any], varied: Any
    ) -> tuple[Result | Summary, failures.Tally]:
        species = tuple(self.species[i] for i in plan.species)
        observables = tuple(self.network.observables[i] for i in plan.observables)
        if not isinstance(data, Batch):
            return Summary(plan.times, species + observables, data, meta, varied), data.tally
        arrays = data.status, data.firings, data.stalls, data.ended_at
        return Result(
            plan.times, species, data.counts, observables, data.observables, *arrays, meta, varied
        ), failures.Tally.of(data, 0)
