"""Checks what a caller asks for, and makes a plan of it."""

from __future__ import annotations

import math
import numbers
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import TypeAlias, TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxnc import limits
from rxnc.codegen.methods import Method
from rxnc.errors import InputError, Span, did_you_mean
from rxnc.files import PathLike
from rxnc.ir import Network
from rxnc.ir.families import respelled
from rxnc.ir.fields import Fields, separated
from rxnc.ir.instants import instant
from rxnc.ir.limit import draws_in_events
from rxnc.ir.settings import checked_positive, checked_start, checked_whole
from rxnc.ir.values import SHAPES, Given, by_member, drawn_names, starting_amounts, starting_values
from rxnc.results.batch import Amounts
from rxnc.results.result import Result
from rxnc.results.samples import Columns
from rxnc.runtime.grids import on_grid
from rxnc.runtime.plan import Plan

DEFAULT_TRAJECTORIES, DEFAULT_POINTS = 1000, 101
_MOST_SWEEP_POINTS = 10**7
_DERIVED_SEED_BITS = 53  # so that a float, and so any reader of JSON, holds it exactly

Seed: TypeAlias = "int | np.integer | np.random.Generator | np.random.SeedSequence | None"


class Settings(TypedDict, total=False):
    """The arguments that decide what is simulated, after the first three."""

    times: ArrayLike | None
    seed: Seed
    params: Given
    initial: Given
    record: Iterable[str] | None
    max_firings: int | None
    epsilon: float | None
    rtol: float | None
    t_start: float | None
    start: Result | PathLike | None


class AllSettings(Settings, total=False):
    t_end: float | None
    trajectories: int | None
    points: int | None


@dataclass
class Request:
    """None leaves a setting to the file's `run` line."""

    t_end: float | None = None
    trajectories: int | None = None
    points: int | None = None
    times: ArrayLike | None = None
    seed: Seed = None
    params: Given = None
    initial: Given = None
    record: Iterable[str] | None = None
    max_firings: int | None = None
    epsilon: float | None = None
    rtol: float | None = None
    t_start: float | None = None
    start: Result | PathLike | None = None
    swept: Columns = field(default_factory=dict)  # one value for each point of a sweep
    fields: Fields | None = None  # on a grid: the arrays that were in `initial`, once they are taken out of it

    def __post_init__(self) -> None:
        if not isinstance(self.seed, int | None):  # a plain seed does without importing numpy.random
            self.seed = _derived(self.seed)

    def whole(self, network: Network, key: str) -> int | None:
        value = getattr(self, key)
        return getattr(network.run, key) if value is None else checked_whole(key, value)

    def sample_times(self, network: Network, t_start: float) -> NDArray[np.float64]:
        absolute = "times count from 0, not from the start of this run"
        if self.times is not None:
            if self.t_end is not None or self.points is not None:
                raise InputError("times cannot be given with t_end or points", hint="keep one or the other")
            times = checked_times(self.times)
            if times[0] < t_start and instant(times[0]) < instant(t_start):
                raise InputError(f"the time {times[0]:g} is before the start, at {t_start:g}", hint=absolute)
            return times
        t_end = network.run.t_end if self.t_end is None else checked_positive("t_end", self.t_end)
        if t_end is None:
            raise InputError(
                "no end time is given",
                Span(network.name),
                "give --t-end (t_end= in Python), or add a line: run t_end = 100",
            )
        if t_end <= t_start:
            raise InputError(f"the end time {t_end:g} is not after the start, at {t_start:g}", hint=absolute)
        times = _even_times(t_start, t_end, self.whole(network, "points") or DEFAULT_POINTS)
        if t_start and not (np.diff(times) > 0).all():
            raise InputError(
                f"{len(times):,} points from {t_start!r} to {t_end!r} are too close together to tell apart",
                hint="ask for fewer points, or start the run nearer to t = 0",
            )
        return times

    def check_values(self, network: Network) -> None:
        """Afterwards they name no family."""
        self._separate_fields(network)
        starting_amounts(network, self.params, self.initial)
        self._settle_names(network)

    def _separate_fields(self, network: Network) -> Fields:
        if self.fields is None:
            self.initial, self.fields = separated(network, self.initial)
        return self.fields

    def _settle_names(self, network: Network) -> None:
        self.params, self.initial = (given and by_member(network, given) for given in (self.params, self.initial))
        if not self.swept:
            return
        if len(self.arrays()) > len(self.swept) or {*self.given()[0], *(self.fields or ())} & self.swept.keys():
            raise InputError("a sweep sets each other name to one number", hint="do not both set and vary a name")
        for name in self.swept.keys() & set(network.families):
            hint = "vary a parameter that its members are defined by, or name one of them"
            raise InputError(f"a sweep cannot vary all of '{name}'", hint=hint)

    def given(self) -> tuple[dict[str, float], Columns]:
        """The values that are set for all trajectories, and those that vary."""
        fixed, varied = {}, {}
        for name, value in {**(self.params or {}), **(self.initial or {})}.items():
            array = np.array(value, float)
            if array.ndim:
                varied[name] = array
            else:
                fixed[name] = float(array)
        return fixed, varied | self.swept

    def arrays(self) -> Columns:
        """All that has a row for each trajectory, or for each point."""
        return self.given()[1] | {name: rows for name, rows in (self.fields or {}).items() if len(rows) > 1}

    def plan(self, network: Network, method: Method, count_limit: int = limits.COUNT) -> Plan:
        def starts(params: Given, initial: Given) -> tuple[NDArray[np.float64], Amounts]:
            if method.fires:
                return starting_values(network, params, initial, count_limit)
            return starting_amounts(network, params, initial)

        fields = self._separate_fields(network)
        parameters, initial = starts(self.params, self.initial)
        self._settle_names(network)
        fixed, varied = self.given()
        arrays = self.arrays() if fields else varied
        if len(lengths := sorted(set(map(len, arrays.values())))) > 1 and not self.swept:
            raise InputError(f"the arrays have different lengths: {lengths}", hint="give one value for each trajectory")
        rows, repeats = len(next(iter(arrays.values()), ())), 1
        asked = self.whole(network, "trajectories") or DEFAULT_TRAJECTORIES
        drawn = drawn_names(network, {*fixed, *varied, *fields})
        differ = method.fires or drawn or draws_in_events(network)  # or else more would all be the same
        trajectories = asked if differ else 1
        if self.swept:
            parameters, initial = starts(*split_values(network, fixed | varied))
            repeats, trajectories = trajectories, checked_whole("trajectories", trajectories * rows)
        elif arrays:
            if self.trajectories is not None and asked != rows:
                message = f"'{next(iter(arrays))}' has {rows:,} values for {asked:,} trajectories"
                raise InputError(message, hint="give one number, or one for each trajectory")
            trajectories = rows
        if self.epsilon is not None and not method.leaps:
            what, name = ("operator splitting", "split") if network.grid else ("tau-leaping", "tau")
            raise InputError(f"epsilon belongs to {what}", hint=f"choose the method {name}, or leave it out")
        seed = self.whole(network, "seed")
        t_start = 0.0 if self.t_start is None else checked_start(self.t_start)
        times = self.sample_times(network, t_start)
        species, observables = self._recorded(network)
        plan = Plan(
            times=times,
            t_start=min(t_start, times[0]),
            trajectories=trajectories,
            seed=secrets.randbits(48) if seed is None else seed,
            parameters=parameters,
            initial=initial,
            species=species,
            observables=observables,
            repeats=repeats,
            max_firings=self.whole(network, "max_firings"),
            epsilon=Plan.epsilon if self.epsilon is None else checked_positive("epsilon", self.epsilon),
            rtol=Plan.rtol if self.rtol is None else checked_positive("rtol", self.rtol),
            varied=bool(arrays),
            drawn=drawn,
        )
        return on_grid(plan, network, {*fixed, *varied}, fields, count_limit) if network.grid else plan

    def recorded_names(self, network: Network) -> list[str] | None:
        """It reads `record` once, since that may be an iterator."""
        if self.record is not None:
            listed = isinstance(self.record, Iterable) and not isinstance(self.record, str)
            names = list(map(str, self.record if listed else [self.record]))
            if indexed := network.indexed():
                names = [each for n in names for each in (indexed[n].members if n in indexed else [respelled(n)])]
            self.record = list(dict.fromkeys(names))
        return self.record

    def _recorded(self, network: Network) -> tuple[tuple[int, ...], tuple[int, ...]]:
        names = self.recorded_names(network)
        if names is None:
            return tuple(range(len(network.species))), tuple(range(len(network.observables)))
        species = {s.name: i for i, s in enumerate(network.species)}
        observables = {name: i for i, name in enumerate(network.observables)}
        for name in names or [""]:
            if name not in species and name not in observables:
                hint = (
                    did_you_mean(name, [*species, *_observable(network)])
                    or "record species, parameters, lets or reactions' labels"
                )
                raise InputError(f"there is no species or observable '{name}' to record", hint=hint)
        kept_species = tuple(species[name] for name in names if name in species)
        return kept_species, tuple(observables[name] for name in names if name in observables)


def _derived(seed: Seed) -> Seed:
    """A generator moves on, so each run from it differs. A sequence gives the same seed each time."""
    if isinstance(seed, np.random.SeedSequence):
        return int(seed.generate_state(1, np.uint64)[0]) % 2**_DERIVED_SEED_BITS
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**_DERIVED_SEED_BITS))
    if not isinstance(seed, numbers.Real):
        hint = "give a whole number, or a Generator or a SeedSequence of NumPy's"
        raise InputError(f"seed cannot be {repr(seed)[:40]}", hint=hint)
    return seed


def _observable(network: Network) -> list[str]:
    names = [item.name for items in (network.parameters, network.definitions, network.recordable) for item in items]
    labels = {reaction.label: None for reaction in network.reactions if reaction.label}
    for name in (*(species.name for species in network.species), *network.positions):
        labels.pop(name, None)
    return list(dict.fromkeys([*names, *labels]))


def observing(network: Network, names: Iterable[str] | None) -> Network:
    """With those of the names as observables too that can be. It is the same object if they all are already."""
    wanted = set(names or ()).difference(network.observables, (s.name for s in network.species) if names else ())
    added = [name for name in _observable(network) if name in wanted] if wanted else []
    if not added:
        return network
    return replace(
        network,
        definitions=(*network.definitions, *(d for d in network.recordable if d.name in wanted)),
        recordable=tuple(d for d in network.recordable if d.name not in wanted),
        observables=(*network.observables, *added),
    )


def _even_times(t_start: float, t_end: float, points: int) -> NDArray[np.float64]:
    """Each is the float that one would type: 0.1, and not 0.6 / 6."""
    if points == 2:  # as in a loop of tiny runs, which would spend a third of its time here
        return np.array([t_start, t_end], float)
    times = np.arange(points) * (t_end - t_start) / (points - 1)
    if t_start or not t_end.is_integer():  # a whole number's multiples are exact, and one division rounds them well
        times = instant(t_start + times)
        times[0] = t_start
    times[-1] = t_end
    return times


def checked_times(times: ArrayLike) -> NDArray[np.float64]:
    try:
        array = np.array(times, float, ndmin=1)
    except (TypeError, ValueError, OverflowError):
        array = np.empty(0)
    if not (
        array.ndim == 1 and array.size and array[0] >= 0 and array[-1] <= limits.TIME and (np.diff(array) > 0).all()
    ):
        raise InputError(
            f"the times cannot be {repr(times)[:60]}", hint=f"give increasing numbers from 0 to {limits.TIME:g}"
        )
    return array + 0.0  # no negative zero


def split_values(network: Network, values: Mapping[str, ArrayLike]) -> tuple[Given, Given]:
    """The parameters, and the starting counts.

    >>> rxnc.tools.split_values(rxnc.load("dimer"), {"kf": 0.01, "A": 50})
    ({'kf': 0.01}, {'A': 50})
    """
    species, parameters = {s.name for s in network.species}, {p.name for p in network.parameters}
    values = by_member(network, values)
    for name in values.keys() - species - parameters:
        if name in network.constants:
            raise InputError(f"'{name}' is a const, so one kernel cannot run other values of it", hint=SHAPES)
        hint = did_you_mean(str(name), [*parameters, *species]) or "'rxnc check' lists them"
        if "=" in str(name):
            hint = "give each name a flag of its own: --set a=1 --set b=2"
        raise InputError(f"the network has no parameter or species '{name}'", hint=hint)
    return {n: v for n, v in values.items() if n in parameters}, {n: v for n, v in values.items() if n in species}


def sweep_points(vary: Mapping[str, ArrayLike], grid: bool) -> Columns:
    """Every combination, the last name changing fastest; or without `grid`, the columns as they are."""
    try:
        columns = {name: np.array(values, float, ndmin=1) for name, values in dict(vary).items()}
    except (TypeError, ValueError):
        columns = {}
    if not columns or any(c.ndim > 1 or not c.size for c in columns.values()):
        raise InputError("a sweep needs names, each with a list of numbers", hint="for example {'k': [1, 2, 5]}")
    if grid and (count := math.prod(map(len, columns.values()))) > _MOST_SWEEP_POINTS:
        raise InputError(f"the sweep has {count:,} points", hint=f"the limit is {_MOST_SWEEP_POINTS:,}")
    if grid:
        return {n: m.ravel() for n, m in zip(columns, np.meshgrid(*columns.values(), indexing="ij"), strict=True)}
    return columns
