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

from rxnc.codegen.methods import choose
from rxnc.errors import InputError, RxncWarning, SimulationError
from rxnc.files import PathLike
from rxnc.ir import Network, Precision
from rxnc.ir.checks import require_network
from rxnc.ir.jumps import as_jumps
from rxnc.ir.settings import checked_whole
from rxnc.ir.values import Given
from rxnc.language.printing import model_text
from rxnc.results.batch import Batch, Tally
from rxnc.results.moments import Moments
from rxnc.results.path import Path
from rxnc.results.result import Result, Summary
from rxnc.results.samples import FORMAT_VERSION, Columns, Meta
from rxnc.runtime import cluster, ensemble, failures, memory
from rxnc.runtime.carrying import Carried, Keeper
from rxnc.runtime.checkpoint import Checkpoint
from rxnc.runtime.doubts import doubts
from rxnc.runtime.engine import Engine
from rxnc.runtime.ensemble import Executor
from rxnc.runtime.ode.doubts import missed_equalities
from rxnc.runtime.plan import Plan
from rxnc.runtime.progress import bar
from rxnc.runtime.requests import AllSettings, Request, Seed, Settings, observing, split_values, sweep_points
from rxnc.runtime.resolution import lost_reactions
from rxnc.runtime.runners import Runner, runner_for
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
    """Compile a network, or find it in the cache. The precision defaults to the file's, and that to fp64.

    >>> rxnc.compile(rxnc.parse("species A = 1\\nA <-> B ; 1, 2", "flip"), precision="fp32")
    <Kernel 'flip': fp32, direct>
    """
    kernel = Kernel(network, precision, method)
    kernel._engine.compiled.template(kernel._engine.width)
    return kernel


class Kernel:
    """Made by `rxnc.compile`. It can be shared between threads, and pickled.

    >>> kernel = rxnc.compile(rxnc.load("dimer"))
    >>> kernel.species, kernel.parameters, kernel.method
    (('A', 'D'), ('kf', 'kr'), 'direct')
    """

    def __init__(self, network: Network, precision: str | Precision | None = None, method: str = "auto") -> None:
        require_network(network)
        self._engine = engine = runner_for(network, None if precision is None else Precision.parse(precision), method)
        self._observing = engine  # the latest that was built to record more than the network observes
        self.network, self.precision = network, str(engine.precision)
        self.method, self.exact = engine.method.name, engine.method.exact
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
        seed: Seed = None,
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
        rtol: float | None = None,
        t_start: float | None = None,
        start: Result | PathLike | None = None,
    ) -> Result:
        """Run an ensemble, and keep every trajectory's samples. What is left out comes from the `run` line.

        A value in `params` or `initial` is a number, or an array with one for each trajectory. A failed
        trajectory raises `SimulationError`, unless `on_failure="keep"`. `checkpoint` is a folder to resume
        from, and `client` a Dask client or a scheduler's address. `start` is a result, or its file, whose
        trajectories are carried on from their last samples. `seed` is a number, or a NumPy `Generator` or
        `SeedSequence` to take one from.

        >>> kernel = rxnc.compile(rxnc.load("dimer"))
        >>> result = kernel.simulate(t_end=50, trajectories=3, points=11, params={"kf": [1e-3, 2e-3, 4e-3]})
        >>> result["A"].shape
        (3, 11)
        """
        request = Request(t_end, trajectories, points, times, seed, params, initial, record, max_firings, epsilon, rtol)
        request.t_start, request.start = t_start, start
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
        """As `simulate`, but keep only means, variances and histograms, in bounded memory.

        >>> kernel = rxnc.compile(rxnc.load("dimer"))
        >>> kernel.summarize(t_end=1, trajectories=100_000, points=5).mean("A").shape
        (5,)
        """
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
        self, vary: Mapping[str, ArrayLike], *, grid: bool = ..., summary: Literal[True], **options: Unpack[AllOptions]
    ) -> Summary: ...

    @overload
    def sweep(
        self, vary: Mapping[str, ArrayLike], *, grid: bool = ..., summary: bool, **options: Unpack[AllOptions]
    ) -> Result | Summary: ...

    def sweep(
        self, vary: Mapping[str, ArrayLike], *, grid: bool = True, summary: bool = False, **options: Unpack[AllOptions]
    ) -> Result | Summary:
        """Run `trajectories` at each combination of the values in `vary`; or without `grid`, at each row.

        It takes the options of `simulate`. The result holds the points one after another.

        >>> kernel = rxnc.compile(rxnc.load("dimer"))
        >>> swept = kernel.sweep({"kf": [1e-3, 1e-2], "A": [10, 20]}, trajectories=50, summary=True)
        >>> swept.varied["A"].tolist(), swept.mean("D").shape
        ([10.0, 20.0, 10.0, 20.0], (4, 101))
        """
        settings, execution = _apart(options)
        return self._run(Request(swept=sweep_points(vary, grid), **settings), summary, **execution)

    def path(
        self,
        t_end: float | None = None,
        *,
        seed: Seed = None,
        trajectory: int = 0,
        params: Given = None,
        initial: Given = None,
        cap: int = 1_000_000,
        rtol: float | None = None,
    ) -> Path:
        """Every firing of the trajectory that `simulate` gives this number, or an error past `cap` firings.

        >>> kernel = rxnc.compile(rxnc.load("dimer"))
        >>> path = kernel.path(t_end=10, seed=1)
        >>> path["A"][:2].tolist()
        [100, 98]
        """
        engine = self._firing("single firings")
        if not self.exact:
            raise InputError(f"{engine.method.title} has no single firings", hint="compile with an exact method")
        index, cap = checked_whole("trajectory", trajectory), checked_whole("cap", cap)
        request = Request(t_end, 1, 2, None, seed, params, initial, rtol=rtol)
        plan = _planned(engine, request)
        memory.require(cap * (8 * len(self.species) + 12), "lower cap")
        schedule = engine.schedule(plan)
        if schedule:
            schedule = replace(schedule, trajectories=np.array([index]))
        plan = plan.settled(engine.network, index, index + 1, engine.program.count_limit)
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
            _end=float(np.fmin(changes.batch.ended_at[0], plan.times[-1])),
            _meta=self._about | Meta(set=request.given()[0], arrays=plan.varied),
        )
        if tally.failures:
            raise SimulationError(failures.explain(tally, engine.network, engine.precision), path)
        return path

    def arrays(
        self, count: int, params: Given = None, initial: Given = None, *, seed: Seed = None
    ) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
        """`count` rows of starting counts and of parameters, as `advance` takes them. `seed` is for their draws.

        >>> kernel = rxnc.compile(rxnc.load("dimer"))
        >>> states, params = kernel.arrays(2, initial={"A": [10, 20]})
        >>> states.tolist()
        [[10, 0], [20, 0]]
        """
        count, engine = checked_whole("trajectories", count), self._firing("states of counts")
        plan = _planned(engine, Request(1, count, seed=seed, params=params, initial=initial))
        plan = plan.settled(engine.network, 0, count, engine.program.count_limit)
        states = np.resize(plan.initial.astype(np.int64), (count, len(self.species)))
        return states, np.resize(plan.parameters, (count, len(self.parameters)))

    @cached_property
    def advance(self) -> Callable[..., int]:
        """`advance(states, params, t0, t1, seed, first=0, stopped_at=None)`, which `@numba.njit` code can call.

        >>> kernel = rxnc.compile(rxnc.load("dimer"))
        >>> states, params = kernel.arrays(100)
        >>> kernel.advance(states, params, 0.0, 5.0, 1)  # in place; it gives the number that failed
        0
        """
        from rxnc.runtime.embedding import advancer  # it imports Numba

        return advancer(self._firing("jitted function"))

    @cached_property
    def _about(self) -> Meta:
        return Meta(
            format_version=FORMAT_VERSION,
            indexed=list(self.network.families),
            rxnc=__version__,
            name=pathlib.Path(self.network.name).stem,
            network=model_text(self.network),
            precision=self.precision,
            method=self.method,
            exact=self.exact,
        )

    def _firing(self, lacking: str) -> Engine:
        if not isinstance(self._engine, Engine):
            raise InputError(f"{self._engine.method.title} has no {lacking}", hint="compile with a stochastic method")
        if grid := self.network.grid:
            raise InputError(f"a network on a grid has no {lacking}", grid.span, "use simulate; start= carries it on")
        return self._engine

    def _recording(self, names: list[str] | None) -> Runner:
        """Its stepper is the same, so nothing is compiled for it, unless it has more firings to count."""
        network, engine = observing(self.network, names), self._observing
        if network is self.network:
            return self._engine
        if engine.network.observables != network.observables:
            engine = self._observing = runner_for(network, self._engine.precision, self.method)
        return engine

    def _in_place_of_auto(self, method: str | None) -> Kernel | None:
        """The kernel to finish a run with, where `auto` once chose that method and now chooses this one."""
        if {method, self.method} != {"direct", "sparse"}:
            return None
        is_auto = choose(as_jumps(self.network).network, "auto").name == self.method
        return Kernel(self.network, self.precision, str(method)) if is_auto else None

    @cached_property
    def _keeper(self) -> Keeper:
        return Keeper(self.network)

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
        engine = self._recording(request.recorded_names(self.network))
        workers = available() if threads is None else checked_whole("threads", threads)
        folder = None if checkpoint is None else Checkpoint(checkpoint)
        if folder and (other := self._in_place_of_auto(folder.earlier_method)):
            return other._run(request, summary, threads, on_failure, checkpoint, client, progress)
        if folder and request.whole(self.network, "seed") is None:
            request.seed = folder.seed
        carried = None if request.start is None else Carried(self.network, request, engine.method.fires)
        plan = _planned(engine, carried.request() if carried else request)
        fixed, varied = request.given()
        meta = self._about | Meta(
            seed=plan.seed,
            t_start=plan.t_start,
            set=fixed,
            arrays=bool(varied) and not request.swept,
            repeats=plan.repeats if request.swept else None,
            max_firings=plan.max_firings,
            epsilon=plan.epsilon if engine.method.leaps else None,
            rtol=plan.rtol if self.network.derivatives or not engine.method.fires else None,
        )
        if engine is not self._engine:  # what a checkpoint records is told by its places among these
            meta["network"] = model_text(engine.compiled.network)
        labels = varied
        if carried:
            plan = carried.resumed(plan, (engine.network.observables[i] for i in plan.observables))
            meta, labels = carried.described(meta, varied, plan.trajectories)
        if not summary and len(plan.species) == len(self.species):
            plan = self._keeper.planned(plan)
        with cluster.connected(client) as connection, bar(plan, progress) as shown:
            data, readings = ensemble.run(engine, plan, meta, summary, Executor(workers, folder, connection, shown))
        output, tally = _labelled(engine.network, data, plan, meta, labels if meta["repeats"] or not summary else {})
        if isinstance(output, Result) and isinstance(data, Batch) and (carried or any(plan.keeping)):
            state = self._keeper.state(data, plan)
            output._state = carried.handed_on(state, plan.trajectories) if carried else state

        inherited, found = list(dict.fromkeys([*self.network.warnings, *meta.get("warnings", ())])), []
        if isinstance(engine, Engine):
            swept = request.swept if plan.repeats > 1 else {}  # points of one trajectory each are judged together
            found = doubts(engine, plan, engine.schedule(plan), readings, tally, swept)
            if self.network.grid:
                found += lost_reactions(self.network, plan, output)
            if engine.compiled.jumps.rounded:
                found += engine.compiled.jumps.rounding_warnings(*split_values(self.network, {**fixed, **varied}))
        else:
            inherited = [text for text in inherited if text not in self.network.counting_warnings]
            found = missed_equalities(self.network)
        if folder and (versions := folder.versions(plan.trajectories)):
            meta["versions"] = versions
            has_first_release = any(span["format_version"] == 1 for span in versions)
            if has_first_release and not self.exact:
                found.append(_OLD_LEAPS)
            if has_first_release and isinstance(output, Result):  # whose trajectories kept none
                output._state = None
        meta["warnings"] = [*inherited, *found]
        for doubt in found:
            warnings.warn(doubt, RxncWarning, stacklevel=3)
        if tally.failures:
            meta["statuses"] = [list(failure) for failure in tally.failures]
            meta["failures"] = failures.explain(tally, engine.network, engine.precision)
            if on_failure == "raise":
                raise SimulationError(meta["failures"], output)
        return output


def _planned(engine: Runner, request: Request) -> Plan:
    if not isinstance(engine, Engine):
        return request.plan(engine.network, engine.method)
    plan, jumps = request.plan(engine.network, engine.method, engine.program.count_limit), engine.compiled.jumps
    if jumps.fixed or jumps.settable:
        fixed, varied = request.given()
        jumps.require_stoichiometry(*split_values(engine.network, {**fixed, **varied}))
    return replace(plan, backward=len(jumps.backward)) if jumps.backward else plan


def _labelled(
    network: Network, data: Batch | Moments, plan: Plan, meta: Meta, varied: Columns
) -> tuple[Result | Summary, Tally]:
    species = tuple(network.species[i].name for i in plan.species)
    observables = tuple(network.observables[i] for i in plan.observables)
    if plan.layout:
        meta["grid"] = plan.layout.described(species + observables)
    if isinstance(data, Moments):
        return Summary(plan.times, species + observables, data, meta, varied), data.tally
    axes = plan.layout.grid.shape if plan.layout else ()
    samples = species, data.counts.reshape(*data.counts.shape[:2], len(species), *axes), observables, data.observables
    by_trajectory = data.status, data.firings, data.stalls, data.ended_at
    return Result(plan.times, *samples, *by_trajectory, meta, varied), Tally.of(data, 0)


def _apart(options: Mapping[str, object]) -> tuple[Settings, Execution]:
    settings = {key: value for key, value in options.items() if key not in Execution.__annotations__}
    execution = {key: value for key, value in options.items() if key not in settings}
    return cast(Settings, settings), cast(Execution, execution)
