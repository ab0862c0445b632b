"""A jitted function with which a user's own Numba code advances states."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from rxnc import limits
from rxnc.errors import InputError
from rxnc.jit.blocks import WORD, Template
from rxnc.jit.numba_units import exported
from rxnc.kernels.job import Carry, Job
from rxnc.kernels.memory import ALIGNMENT
from rxnc.kernels.records import Longs, layout
from rxnc.numerics.operations import instant
from rxnc.runtime.engine import Engine

_alive: list[tuple[list[Template], Job]] = []  # code that a user compiled points into these for as long as it lives
_SLICE = 1 << 20  # steps
_NARROW = 2  # with this many states or fewer, the narrowest kernel is faster than the widest
_LATEST = limits.TIME


def _slots(*names: str) -> tuple[int, ...]:
    return tuple(layout(Job)[name].slot for name in names)


_SEED, _FIRST, _LAST, _FIRST_ROW, _TICKET = _slots("seed", "first", "last", "first_row", "ticket")
_START_TIME, _TIMES, _PARAMETERS, _PARAMETER_STRIDE = _slots("start_time", "times", "parameters", "parameter_stride")
_INITIAL, _COUNTS, _STATUS, _ENDED_AT = _slots("initial", "out_counts", "out_status", "out_ended_at")
_UNREAD = _slots("out_firings", "out_stalls", "out_culprit")
_HAS_STOPS, _STOPPED_AT = (layout(Carry)[name].slot for name in ("has_stops", "stopped_at"))


def _refuse_hidden_state(engine: Engine) -> None:
    for derivative in engine.network.derivatives:
        message = f"a state of counts cannot carry the continuous variable '{derivative.name}' from call to call"
        raise InputError(message, derivative.span, "move it between calls in your own loop, or use simulate")
    for reaction in (reaction for reaction in engine.network.reactions if reaction.delay):
        message = "a state of counts cannot carry the products of a delayed reaction from call to call"
        raise InputError(message, reaction.span, "use simulate, and carry its result on with start=")
    parameters = {p.name for p in engine.network.parameters}
    for event in engine.network.events:
        if event.delay or any(a.target in parameters for a in event.assignments):
            message = "a state of counts cannot carry a delay or an assigned parameter from call to call"
            raise InputError(message, event.span, "do that between calls in your own loop, or use simulate")


def advancer(engine: Engine) -> Callable[..., int]:
    _refuse_hidden_state(engine)
    species, parameters = len(engine.network.species), len(engine.network.parameters)
    limit = engine.program.count_limit
    constant = Job(samples=1, initial_stride=species, species_count=species, species=Longs(np.arange(species)))
    templates = [engine.compiled.template(width) for width in (engine.program.width, engine.program.narrowest)]
    _alive.append((templates, constant))
    words = np.array([template.filled([constant]) for template in templates])
    sizes = np.array([template.size // WORD for template in templates])
    relative, drive, job = templates[0].relative, templates[0].call, templates[0].slot(Job, "seed") - _SEED
    carry = templates[0].slot(Carry, "has_stops") - _HAS_STOPS

    @exported
    def advance(
        states: NDArray[np.int64],
        params: NDArray[np.float64],
        t0: float,
        t1: float,
        seed: int,
        first: int = 0,
        stopped_at: NDArray[np.float64] | None = None,
    ) -> int:
        """Advance each row of `states` from t0 to t1, in place, and return how many failed.

        `params` is one row, or one for each state. Row i draws from the stream of (seed, first + i). A row
        that fails becomes -1. One that meets a stop stays where it is, for as long as the condition holds; or for
        good, if `stopped_at` is given. That has NaN for each row that goes on, and gets the time of each stop.
        """
        rows, given = np.atleast_2d(states), np.atleast_2d(params)
        count, own = len(rows), len(given)
        if rows.shape[1] != species or given.shape[1] != parameters or own not in (1, count):
            raise ValueError("advance needs states (n, species), and params (parameters,) or (n, parameters)")
        if not 0 <= t0 <= t1 <= _LATEST:
            raise ValueError("advance needs 0 <= t0 <= t1")

        # One allocation holds the block, and after it all that the job points to.
        narrow = int(count <= _NARROW)
        at_ticket = sizes[narrow]
        at_end, at_params = at_ticket + 1, at_ticket + 2
        at_counts = at_params + given.size
        at_status = at_counts + rows.size
        at_ended, at_unread = at_status + count, at_status + 2 * count
        allocated = np.zeros(at_unread + count + ALIGNMENT // WORD, np.int64)
        skipped = -np.int64(allocated.ctypes.data) % ALIGNMENT
        base, memory = np.int64(allocated.ctypes.data) + skipped, allocated[skipped // WORD :]
        reals = memory.view(np.float64)
        for slot in range(len(relative)):
            memory[slot] = words[narrow, slot] + base * relative[slot]

        for i in range(count):
            for j in range(species):
                if not (0 <= rows[i, j] <= limit and rows[i, j] == np.int64(rows[i, j])):
                    raise ValueError("advance needs whole counts, 0 or more; a row of -1 has failed before")
                memory[at_counts + i * species + j] = rows[i, j]
        for i in range(own):
            for j in range(parameters):
                reals[at_params + i * parameters + j] = given[i, j]
        reals[job + _START_TIME], reals[at_end] = instant(t0 + 0.0), instant(t1 + 0.0)

        memory[job + _SEED] = np.int64(seed)
        memory[job + _FIRST] = memory[job + _FIRST_ROW] = np.int64(first)
        memory[job + _LAST] = np.int64(first) + count
        memory[job + _TICKET] = base + WORD * at_ticket
        memory[job + _TIMES] = base + WORD * at_end
        memory[job + _PARAMETERS] = base + WORD * at_params
        memory[job + _PARAMETER_STRIDE] = parameters if own > 1 else 0
        memory[job + _INITIAL] = memory[job + _COUNTS] = base + WORD * at_counts
        memory[job + _STATUS] = base + WORD * at_status
        memory[job + _ENDED_AT] = base + WORD * at_ended
        if stopped_at is not None:
            if len(stopped_at) != count:
                raise ValueError("advance needs stopped_at (n,)")
            for i in range(count):
                reals[at_ended + i] = stopped_at[i]
            memory[carry + _HAS_STOPS], memory[carry + _STOPPED_AT] = 1, base + WORD * at_ended
        for slot in _UNREAD:
            memory[job + slot] = base + WORD * at_unread
        while drive(base, _SLICE, 0):
            pass

        failed, status = 0, memory[at_status:].view(np.int8)
        for i in range(count):
            failed += status[i] != 0
            if stopped_at is not None and status[i] == 0:
                stopped_at[i] = reals[at_ended + i]
            for j in range(species):
                rows[i, j] = memory[at_counts + i * species + j]
        return failed

    return advance
