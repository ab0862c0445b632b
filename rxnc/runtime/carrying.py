"""Carries a result on: each trajectory from its last sample, with its parameters and all that was waiting."""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NoReturn, TypeVar

import numpy as np
from numpy.typing import NDArray

from rxnc import limits
from rxnc.errors import InputError, RxncWarning
from rxnc.files import PathLike
from rxnc.ir import Network, Number, Op, Reaction
from rxnc.ir.counters import counted_labels
from rxnc.ir.distributions import draws_in
from rxnc.ir.expr import walk
from rxnc.ir.fields import voxel_values
from rxnc.ir.instants import instant
from rxnc.ir.operations import Numbers
from rxnc.ir.values import starting_state
from rxnc.kernels.job import AS_IT_IS
from rxnc.kernels.stores import DUE, SOURCE
from rxnc.language.parser import parse
from rxnc.language.printing import model_text, show_event, show_reaction
from rxnc.results.batch import LOST, NOTHING, Batch
from rxnc.results.result import Result, Summary, load_result
from rxnc.results.samples import Columns, Meta, Samples, State
from rxnc.runtime.past import NEW, Levels, Past, ragged_rows, stacked, triggers
from rxnc.runtime.plan import Keeping, Plan
from rxnc.runtime.requests import Request, split_values

Item = TypeVar("Item")
_DUE, _SOURCE = 1 + DUE, 1 + SOURCE  # in a row of what waits
_RUN_AGAIN = "run it again with every species recorded and no summary, and save it as .npz or .nc"


def earlier_result(start: Result | Summary | PathLike) -> Result:
    result = start if isinstance(start, Result | Summary) else load_result(start)
    if not isinstance(result, Result):
        _lacks("a summary has no trajectories")
    if "network" not in result.meta:
        _lacks("a CSV does not say which parameters it had")
    return result


def _lacks(reason: str, hint: str = _RUN_AGAIN) -> NoReturn:
    raise InputError(f"the result lacks the state to go on from: {reason}", hint=hint)


def some_of(result: Result, count: int) -> Result:
    """Its first trajectories, which are repeated if there are too few."""
    rows, state = np.arange(count) % len(result.status), result._state

    def chosen(columns: Columns) -> Columns:
        return {name: values[rows] for name, values in columns.items()}

    if state and state.waiting.shape != LOST.shape:
        starts, waiting = ragged_rows(_row_starts(state, len(result.status)), state.waiting, rows)
        waiting[:, :1] = np.arange(count).repeat(np.diff(starts))[:, None]
        state = State(chosen(state.starts), chosen(state.moved), waiting)
    arrays = {
        key: getattr(result, key)[rows] for key in ("counts", "observed", "status", "firings", "stalls", "ended_at")
    }
    meta = result.meta | Meta(repeats=None)
    return replace(result, **arrays, meta=meta, varied=chosen(_by_trajectory(result)), _state=state)


def _by_trajectory(result: Samples) -> Columns:
    return {name: values.repeat(result.meta.get("repeats") or 1) for name, values in result.varied.items()}


def _row_starts(state: State, trajectories: int) -> NDArray[np.int64]:
    return state.waiting[:, :1].ravel().searchsorted(np.arange(trajectories + 1)).astype(np.int64)


def _can_wait(network: Network) -> bool:
    return any(item.delay for items in (network.events, network.reactions) for item in items)


class Keeper:
    """Has a run keep the state that its samples do not show."""

    def __init__(self, network: Network) -> None:
        self._parameters, self._moved, self._can_wait = network.parameters, network.moved(), _can_wait(network)

    def planned(self, plan: Plan) -> Plan:
        if not (plan.drawn or self._moved or self._can_wait):
            return plan
        own = set(plan.drawn)
        drawn = tuple(n for n, p in enumerate(self._parameters) if p.name in own and draws_in(p.value))
        return replace(plan, keeping=Keeping(drawn, len(self._moved), self._can_wait))

    def state(self, batch: Batch, plan: Plan) -> State:
        drawn = {self._parameters[n].name: column for n, column in zip(plan.keeping.drawn, batch.drawn.T, strict=True)}
        return State(drawn, dict(zip(self._moved, batch.moved.T, strict=False)), batch.waiting)


class Carried:
    """An earlier result, as the start of a run of this network, which may have been edited since."""

    def __init__(self, network: Network, request: Request, fires: bool) -> None:
        assert request.start is not None
        if request.t_start is not None:
            raise InputError("t_start cannot be given with start", hint="a result goes on from its last time")
        self.result = result = earlier_result(request.start)
        self._network, self._request, self.size = network, request, len(result.status)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RxncWarning)
            text = result.meta["network"]
            self._old = network if text == model_text(network) else parse(text, "the result's network")
        self._state = self._checked_state(fires)
        request.check_values(network)
        self._given = {name for values in (*request.given(), request.fields or ()) for name in values}
        earlier: dict[str, Numbers] = {**result.meta.get("set", {}), **_by_trajectory(result), **self._state.starts}
        self._earlier = {p.name: earlier[p.name] for p in self._old.parameters if p.name in earlier}
        own = {p.name for p in network.parameters} - self._given
        self.inherited = {name: value for name, value in self._earlier.items() if name in own}
        self._moved = {name: values for name, values in self._state.moved.items() if name in own}

    def _checked_state(self, fires: bool) -> State:
        result, old, network = self.result, self._old, self._network
        if failed := np.count_nonzero(result.status):
            _lacks(f"{failed:,} of its trajectories failed", "mend what made them fail, and run it again")
        for name in sorted({s.name for s in old.species}.difference(result.species)):
            _lacks(f"'{name}' was not recorded")
        if not {s.name for s in old.species}.intersection(s.name for s in network.species) and old.species:
            raise InputError("the result is of another network", hint="it shares no species with this one")
        shapes = [str(each.grid or "none") for each in (old, network)]
        if shapes[0] != shapes[1]:
            raise InputError(
                f"the result's grid is {shapes[0]}, and the network's is {shapes[1]}", hint="keep the grid"
            )
        if result._state is None and (old.moving_parameters() or _can_wait(old)):
            _lacks("an earlier version of rxnc did not keep what its events had changed or left waiting")
        state = result._state or State({}, {}, NOTHING)
        if state.waiting.shape == LOST.shape:
            hint = "run fewer trajectories at once, or run to the end in one leg"
            _lacks(f"what was waiting took over {limits.KEPT_WAITING:,} numbers", hint)
        if (not fires and _looks_back(network)) or (result.meta.get("method") == "ode" and _looks_back(old)):
            _lacks("the rate equations with a delay need their whole past", "solve them in one leg")
        if not np.isnan(result.ended_at).all() and not any(event.stops for event in network.events):
            raise InputError(
                "some trajectories have stopped, and this network has no stop", hint="keep its 'stop when'"
            )
        return state

    def request(self) -> Request:
        """For a plain run from the last samples. Each point of a sweep carries every trajectory on."""
        request, size, network = self._request, self.size, self._network
        asked = request.trajectories
        if size > 1 and asked is not None and request.whole(network, "trajectories") != size:
            raise InputError(f"the result has {size:,} trajectories, not {asked:,}", hint="leave their number out")
        own = {s.name for s in network.species} - self._given
        counts = {name: values for name, values in self._last_counts().items() if name in own}
        values, fields = (dict(self.inherited), counts) if network.grid else ({**self.inherited, **counts}, {})
        if size == 1:
            values = {name: float(np.ravel(value)[0]) for name, value in values.items()}
            if asked is None and (request.swept or not request.arrays()):
                asked = 1
        elif request.swept:
            points = len(next(iter(request.swept.values())))
            values = {name: np.tile(value, points) if np.ndim(value) else value for name, value in values.items()}
            fields = {name: np.concatenate([field] * points) for name, field in fields.items()}
            values |= {name: column.repeat(size) for name, column in request.swept.items()}
            request, asked = replace(request, swept={}), size * points
        else:
            asked = size
        params, initial = split_values(network, values)
        return replace(
            request,
            start=None,
            fields=fields | (request.fields or {}),
            t_start=float(self.result.time[-1]),
            trajectories=asked,
            params={**(params or {}), **(request.params or {})},
            initial={**(initial or {}), **(request.initial or {})},
        )

    def _last_counts(self) -> Columns:
        return dict(zip(self.result.species, self.result.counts[:, -1].swapaxes(0, 1).astype(float), strict=True))

    def resumed(self, plan: Plan, observables: Iterable[str]) -> Plan:
        """The plan of `request`, with all else that the trajectories take over."""
        rows, parameters = np.arange(plan.trajectories) % self.size, plan.parameters
        if self._moved:
            by_row = rows if self.size > 1 else np.zeros(len(parameters), int)
            parameters = np.array(np.broadcast_to(parameters, (len(by_row), parameters.shape[1])))
            for n, parameter in enumerate(self._network.parameters):
                if parameter.name in self._moved:
                    parameters[:, n] = self._moved[parameter.name][by_row]
        labels = set(counted_labels(self._old)).intersection(self.result.observables)
        counted = [self.result[name][:, -1] if name in labels else np.zeros(self.size) for name in observables]
        past = Past(
            self._levels(),
            self.result.ended_at,
            np.reshape(counted, (len(counted), self.size)).T,
            _row_starts(self._state, self.size),
            self._waiting(),
        )
        return replace(plan, parameters=parameters, past=past.of(rows, 0))

    def described(self, meta: Meta, varied: Columns, trajectories: int) -> tuple[Meta, Columns]:
        """What the new result says of itself. A sweep stays one, unless the new run varies something else."""
        old = self.result.meta
        fixed = {name: float(value) for name, value in self.inherited.items() if not np.ndim(value)}
        meta = meta | Meta(set=fixed | meta["set"], exact=meta["exact"] and self.result.exact, carried=True)
        meta["warnings"] = old.get("warnings", [])
        if self._request.swept:
            meta["repeats"] = trajectories // len(next(iter(varied.values())))
        elif not varied and trajectories == self.size:
            varied = {name: values for name, values in self.result.varied.items() if name not in self._given}
            meta["repeats"] = old.get("repeats") if varied else None
        return meta, varied

    def handed_on(self, state: State, trajectories: int) -> State:
        """The new result's state, with what it took over and did not change."""
        starts = {name: np.resize(value, trajectories) for name, value in self.inherited.items() if np.ndim(value)}
        moved = {name: np.resize(values, trajectories) for name, values in self._moved.items()}
        return State(starts | state.starts, moved | state.moved, state.waiting)

    def _levels(self) -> Levels:
        """A trigger that new values make true is triggered at the start."""
        old, network = self._old, self._network
        if old is network and not self._given:
            return np.full((1, len(network.events)), AS_IT_IS, np.int8)
        place = _matched(network.events, old.events, show_event)
        values: dict[str, Numbers] = {**starting_state(old, self._earlier), **self._state.moved, **self._last_counts()}
        if old.grid:
            columns = np.broadcast_arrays(np.zeros(self.size), *(values[p.name] for p in old.parameters))
            values = voxel_values(old, np.column_stack(columns)[:, 1:]) | self._last_counts()
        held = triggers(old, values, float(instant(self.result.time[-1])), list(place.values()))
        levels = dict(zip(place, held, strict=True))
        return stacked([levels.get(n, np.full(1, NEW, np.int8)) for n in range(len(network.events))])

    def _waiting(self) -> NDArray[np.float64]:
        """With this network's numbers for the events and the reactions."""
        waiting, old, network = self._state.waiting, self._old, self._network
        if not waiting.size:
            return NOTHING
        events = _matched(old.events, network.events, lambda e: show_event(replace(e, delay=e.delay and Number(0))))
        reactions = _matched(old.reactions, network.reactions, _sides)
        numbers = events | {-1 - j: -1 - k for j, k in reactions.items()}
        sources, index = np.unique(waiting[:, _SOURCE], return_inverse=True)
        for source in sources.tolist():
            if source not in numbers:
                what = "something that its network does not have"
                if source in range(-len(old.reactions), len(old.events)):
                    n = int(source)
                    what = f"'{(show_event(old.events[n]) if n >= 0 else show_reaction(old.reactions[-1 - n]))[:200]}'"
                raise InputError(
                    f"the result waits for {what}", hint="keep that line; its rate and its delay may change"
                )
        renumbered = waiting.copy()
        renumbered[:, _SOURCE] = np.array([numbers[int(source)] for source in sources])[index]
        renumbered[:, _DUE] = np.fmax(waiting[:, _DUE], self.result.time[-1])
        return renumbered


def _sides(reaction: Reaction) -> str:
    delay = reaction.delay and Number(0)
    return show_reaction(replace(reaction, rate=Number(0), delay=delay, mass_action=False, label="", arithmetic=None))


def _matched(items: Iterable[Item], others: Iterable[Item], key: Callable[[Item], str]) -> dict[int, int]:
    """For each item that is among the others, its place there."""
    places = defaultdict(list)
    for n, other in enumerate(others):
        places[key(other)].append(n)
    return {n: own.pop(0) for n, item in enumerate(items) if (own := places[key(item)])}


def _looks_back(network: Network) -> bool:
    nodes = (node for expr in network.expressions() for node in walk(expr))
    return any(r.delay for r in network.reactions) or any(isinstance(x, Op) and x.op == "delay" for x in nodes)
