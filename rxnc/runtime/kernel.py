"""A compiled network, as users hold it."""

from __future__ import annotations

import pathlib
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal, TypedDict, Unpack, cast, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxnc.compiler import build
from rxnc.errors import InputError, RxncWarning, SimulationError
from rxnc.files import PathLike
from rxnc.ir import Network, Precision, Run
from rxnc.ir.checks import require_network
from rxnc.ir.settings import checked_whole
from rxnc.ir.values import Given, rounding_warnings
from rxnc.language.printing import unparse
from rxnc.results.batch import Batch, Tally
from rxnc.results.moments import Moments
from rxnc.results.result import Result, Summary
from rxnc.results.samples import FORMAT_VERSION, Columns, Meta, Path
from rxnc.runtime import cluster, ensemble, failures, memory
from rxnc.runtime.checkpoint import Checkpoint
from rxnc.runtime.doubts import doubts
from rxnc.runtime.engine import Engine
from rxnc.runtime.ensemble import Executor
from rxnc.runtime.plan import Plan
from rxnc.runtime.requests import AllSettings, Request, Settings, split_values, sweep_points
from rxnc.runtime.threads import available
from rxnc.version import __version__

if TYPE_CHECKING:
    from distributed import Client

_OLD_LEAPS = (
    "the checkpoint holds trajectories from the first release's tau-leaping, whose means can be off many times over "
    "where a scarce species drives a busy reaction; run again with a new checkpoint folder"
)


class Execution(TypedDict, total=False):
    """The arguments that decide how a run is done."""

    threads: int | None
    on_failure: str
    checkpoint: PathLike | None
    client: Client | str | None
    progress: bool


class Options(Settings, Execution, total=False):
    pass


class AllOptions(AllSettings, Execution, total=False):
    pass


def compile(network: Network, precision: str | None = None, method: str = "auto") -> Kernel:
    """Compile a network, or find it in the cache. The precision defaults to the file's, and that to fp64."""
    kernel = Kernel(network, precision, method)
    kernel._engine.compiled.template(kernel._engine.program.width)
    return kernel


class Kernel:
    """Made by `rxnc.compile`. It can be shared between threads, and pickled."""

    def __init__(self, network: Network, precision: str | Precision | None = None, method: str = "auto") -> None:
        require_network(network)
        compiled = build(network, network.precision if precision is None else Precision.parse(precision), method)
        self._engine = Engine(compiled)
        self.network, self.precision = network, str(compiled.precision)
        self.method, self.exact = compiled.method.name, compiled.method.exact
        self.species = tuple(s.name for s in network.species)
        self.parameters = tuple(p.name for p in network.parameters)

    def __reduce__(self) -> tuple[type[Kernel], tuple[Network, str, str]]:
        return Kernel, (self.network, self.precision, self.method)

    def __repr__(self) -> str:
        return f"<Kernel {self.network.name!r}: {self.precision}, {self.method}>"

    @property
    def compile_seconds(self) -> float:
        """What its machine code has taken so far, to compile or to load."""
        return self._engine.compiled.seconds

    def simulate(
        self,
        t_end: float | None = None,
        trajectories: int | None = None,
        points: int | None = None,
        *,
        times: ArrayLike | None = None,
        seed: int | None = None,
        params: Given = None,
        initial: Given = None,
        record: Iterable[str] | None = None,
        max_firings: int | None = None,
        epsilon: float | None = None,
        threads: int | None = None,
        on_failure: str = "raise",
        checkpoint: PathLike | None = None,
        client: Client | str | None = None,
        progress: bool = False,
    ) -> Result:
        """Run an ensemble, and keep every trajectory's samples. What is left out comes from the `run` line.

        A value in `params` or `initial` is a number, or an array with one for each trajectory. A failed
        trajectory raises `SimulationError`, unless `on_failure="keep"`. `checkpoint` is a folder to resume
        from, and `client` a Dask client or a scheduler's address.
        """
        request = Request(t_end, trajectories, points, times, seed, params, initial, record, max_firings, epsilon)
        result = self._run(request, False, threads, on_failure, checkpoint, client, progress)
        assert isinstance(result, Result)
        return result

    def summarize(
        self,
        t_end: float | None = None,
        trajectories: int | None = None,
        points: int | None = None,
        **options: Unpack[Options],
    ) -> Summary:
        """As `simulate`, but keep only means, variances and histograms, in bounded memory."""
        settings, execution = _apart(options)
        summary = self._run(Request(t_end, trajectories, points, **settings), True, **execution)
        assert isinstance(summary, Summary)
        return summary

    @overload
    def sweep(
        self,
        vary: Mapping[str, ArrayLike],
        *,
        grid: bool = ...,
        summary: Literal[False] = ...,
        **options: Unpack[AllOptions],
    ) -> Result: ...

    @overload
    def sweep(
        self, vary: Mapping[str, ArrayLike], *, grid: bool = ..., summary: bool, **options: Unpack[AllOptions]
    ) -> Result | Summary: ...

    def sweep(
        self, vary: Mapping[str, ArrayLike], *, grid: bool = True, summary: bool = False, **options: Unpack[AllOptions]
    ) -> Result | Summary:
        """Run `trajectories` at each combination of the values in `vary`; or without `grid`, at each row.

        It takes the options of `simulate`. The result holds the points one after another.
        """
        settings, execution = _apart(options)
        return self._run(Request(swept=sweep_points(vary, grid), **settings), summary, **execution)

    def path(
        self,
        t_end: float | None = None,
        *,
        seed: int | None = None,
        trajectory: int = 0,
        params: Given = None,
        initial: Given = None,
        cap: int = 1_000_000,
    ) -> Path:
        """Every firing of the trajectory that `simulate` gives this number, or an error past `cap` firings."""
        engine = self._engine
        if not self.exact:
            raise InputError(f"{engine.method.title} has no single firings", hint="compile with an exact method")
        index, cap = checked_whole("trajectory", trajectory), checked_whole("cap", cap)
        plan = self._plan(Request(t_end, 1, 2, None, seed, params, initial))
        memory.require(cap * (8 * len(self.species) + 12), "lower cap")
        schedule = engine.schedule(plan)
        if schedule:
            schedule = replace(schedule, trajectories=np.array([index]))
        changes = engine.path(plan, schedule, index, cap)
        if changes is None:
            raise InputError(f"the path has more than {cap:,} firings", hint="raise cap, or end sooner")
        tally = Tally.of(changes.batch, index)
        for doubt in doubts(engine, plan, schedule, changes.readings, tally, {}):
            warnings.warn(doubt, RxncWarning, stacklevel=2)
        path = Path(
            np.append(0.0, changes.times),
            np.append(np.int32(-1), changes.reactions),
            np.vstack([plan.initial, changes.counts]),
            self.species,
            plan.seed,
        )
        if tally.failures:
            raise SimulationError(failures.explain(tally, self.network, engine.precision), path)
        return path

    def arrays(
        self, count: int, params: Given = None, initial: Given = None
    ) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """`count` rows of starting counts and of parameters, as `advance` takes them."""
        count = checked_whole("trajectories", count)
        plan = self._plan(Request(1, count, params=params, initial=initial))
        states = np.resize(plan.initial, (count, len(self.species)))
        return states, np.resize(plan.parameters, (count, len(self.parameters)))

    @cached_property
    def advance(self) -> Callable[..., int]:
        """`advance(states, params, t0, t1, seed, first=0)`: a function that `@numba.njit` code can call."""
        from rxnc.runtime.embedding import advancer  # it imports Numba

        return advancer(self._engine)

    @cached_property
    def _about(self) -> Meta:
        # The precision and the settings of the run are stored beside the text, as they were used.
        return Meta(
            format_version=FORMAT_VERSION,
            rxnc=__version__,
            name=pathlib.Path(self.network.name).stem,
            network=unparse(replace(self.network, precision=Precision(), run=Run())),
            precision=self.precision,
            method=self.method,
            exact=self.exact,
        )

    def _plan(self, request: Request) -> Plan:
        return request.plan(self.network, self._engine.program.count_limit, self.exact)

    def _run(
        self,
        request: Request,
        summary: bool,
        threads: int | None = None,
        on_failure: str = "raise",
        checkpoint: PathLike | None = None,
        client: Client | str | None = None,
        progress: bool = False,
    ) -> Result | Summary:
        if on_failure not in ("raise", "keep"):
            raise InputError(f"on_failure cannot be {on_failure!r}", hint="give 'raise' or 'keep'")
        engine, workers = self._engine, available() if threads is None else checked_whole("threads", threads)
        folder = None if checkpoint is None else Checkpoint(checkpoint)
        if folder and request.whole(self.network, "seed") is None:
            request.seed = folder.seed
        plan = self._plan(request)
        fixed, varied = request.given()
        meta = self._about | Meta(
            seed=plan.seed,
            set=fixed,
            repeats=plan.repeats if request.swept else None,
            max_firings=plan.max_firings,
            epsilon=None if self.exact else plan.epsilon,
        )
        with cluster.connected(client) as connection, ensemble.progress_bar(plan.trajectories, progress) as bar:
            data, readings = ensemble.run(engine, plan, meta, summary, Executor(workers, folder, connection, bar))
        output, tally = self._labelled(data, plan, meta, varied if request.swept or not summary else {})

        swept = request.swept if plan.repeats > 1 else {}  # points of one trajectory each are judged together
        found = doubts(engine, plan, engine.schedule(plan), readings, tally, swept)
        if self.network.rounded:
            found += rounding_warnings(self.network, *split_values(self.network, {**fixed, **varied}))
        if folder and (versions := folder.versions(plan.trajectories)):
            meta["versions"] = versions
            if not self.exact and any(span["format_version"] == 1 for span in versions):
                found.append(_OLD_LEAPS)
        meta["warnings"] = [*self.network.warnings, *found]
        for doubt in found:
            warnings.warn(doubt, RxncWarning, stacklevel=3)
        if tally.failures:
            meta["statuses"] = [list(failure) for failure in tally.failures]
            meta["failures"] = failures.explain(tally, self.network, engine.precision)
            if on_failure == "raise":
                raise SimulationError(meta["failures"], output)
        return output

    def _labelled(
        self, data: Batch | Moments, plan: Plan, meta: Meta, varied: Columns
    ) -> tuple[Result | Summary, Tally]:
        species = tuple(self.species[i] for i in plan.species)
        observables = tuple(self.network.observables[i] for i in plan.observables)
        if isinstance(data, Moments):
            return Summary(plan.times, species + observables, data, meta, varied), data.tally
        samples = species, data.counts, observables, data.observables
        by_trajectory = data.status, data.firings, data.stalls, data.ended_at
        return Result(plan.times, *samples, *by_trajectory, meta, varied), Tally.of(data, 0)


def _apart(options: Mapping[str, object]) -> tuple[Settings, Execution]:
    settings = {key: value for key, value in options.items() if key not in Execution.__annotations__}
    execution = {key: value for key, value in options.items() if key not in settings}
    return cast(Settings, settings), cast(Execution, execution)
