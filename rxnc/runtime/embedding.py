"""A jitted function with which a user's own Numba code advances states."""

from __future__ import annotations

import ctypes
from typing import Any

import numpy as np

from rxnc.errors import InputError
from rxnc.numerics.instants import instant
from rxnc.numerics.layout import FIRST_ARRAY, SLOT
from rxnc.numerics.vectors import exported
from rxnc.runtime.blocks import ALIGNMENT
from rxnc.runtime.engine import NARROW, Engine

_Driver = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_int64] * 5)
_alive: list[Any] = []  # code that a user compiled points into these for as long as the process lives
_JOB = (
    "seed", "first", "last", "first_row", "parameter_stride", "count_stride", "ticket", "times", "given_parameters",
    "given_counts", "out_counts", "out_status", "out_firings", "out_stalls", "out_ended_at", "out_culprit",
)  # fmt: skip


def _refuse_hidden_state(engine: Engine) -> None:
    parameters = {p.name for p in engine.network.parameters}
    for event in engine.network.events:
        if event.delay or event.stops or any(a.target in parameters for a in event.assignments):
            message = "a state of counts cannot carry a delay, a stop or an assigned parameter from call to call"
            raise InputError(message, event.span, "do that between calls in your own loop, or use simulate")


def advancer(engine: Engine) -> Any:
    _refuse_hidden_state(engine)
    species, parameters, limit = len(engine.network.species), len(engine.network.parameters), engine.count_limit
    shared = {
        "repeats": 1, "max_firings": np.inf, "epsilon": 0.03, "samples": 1, "kept_species": species,
        "keep_species": np.arange(species),
    }  # fmt: skip
    templates = [engine.template(narrow=False), engine.template(narrow=True)]
    _alive.append((templates, shared))
    blocks = np.array([template.filled(shared) for template in templates])
    sizes = np.array([template.size // 8 for template in templates])
    driver, fields = _Driver(templates[0].driver), blocks.shape[1]
    slots, start_time = np.array([SLOT[name] for name in _JOB]), SLOT["start_time"]

    @exported
    def advance(states: Any, params: Any, t0: float, t1: float, seed: int, first: int = 0) -> int:
        """Advance each row of `states` from t0 to t1, in place, and return how many failed.

        `params` is one row, or one for each state. Row i draws from the stream of (seed, first + i). A row
        that fails becomes -1.
        """
        rows, given = np.atleast_2d(states), np.atleast_2d(params)
        n, own = len(rows), len(given)
        if rows.shape[1] != species or given.shape[1] != parameters or own not in (1, n):
            raise ValueError("advance needs states (n, species), and params (parameters,) or (n, parameters)")
        if not 0 <= t0 <= t1 <= 1e30:
            raise ValueError("advance needs 0 <= t0 <= t1")
        # One allocation: the block, three words, the inputs and outputs, and the driver's own arrays.
        kind, at_params = int(n <= NARROW), fields + 3
        at_counts = at_params + given.size
        at_status = at_counts + rows.size
        at_arrays = at_status + 2 * n
        memory = np.zeros(at_arrays + sizes[kind] + ALIGNMENT // 8, np.int64)
        reals, base = memory.view(np.float64), np.int64(memory.ctypes.data)
        arrays = (base + 8 * at_arrays + ALIGNMENT - 1) // ALIGNMENT * ALIGNMENT
        for slot in range(fields):
            memory[slot] = blocks[kind, slot] + (arrays if slot >= FIRST_ARRAY else 0)
        for i in range(n):
            for j in range(species):
                if not (0 <= rows[i, j] <= limit and rows[i, j] == np.int64(rows[i, j])):
                    raise ValueError("advance needs whole counts, 0 or more; a row of -1 has failed before")
                memory[at_counts + i * species + j] = rows[i, j]
        for i in range(own):
            for j in range(parameters):
                reals[at_params + i * parameters + j] = given[i, j]
        reals[start_time], reals[fields + 1] = instant(t0 + 0.0), instant(t1 + 0.0)
        start, unused, counts = np.int64(first), base + 8 * (at_status + n), base + 8 * at_counts
        job = (
            np.int64(seed), start, start + n, start, parameters * (own > 1), species, base + 8 * fields,
            base + 8 * (fields + 1), base + 8 * at_params, counts, counts, base + 8 * at_status,
            unused, unused, unused, unused,
        )  # fmt: skip
        for k in range(len(job)):
            memory[slots[k]] = job[k]
        memory[fields + 2] = 1
        while memory[fields + 2]:
            driver(base + 8 * (fields + 2), 0, base, 1 << 20, 0)
        failed, status = 0, memory[at_status:].view(np.int8)
        for i in range(n):
            failed += status[i] != 0
            for j in range(species):
                rows[i, j] = memory[at_counts + i * species + j]
        return failed

    return advance
