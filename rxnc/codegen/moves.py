"""The tables by which the sparse steppers change counts: at a firing, and when delayed products arrive."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rxnc import limits
from rxnc.codegen.effects import Change, changes_at_once, waiting_change
from rxnc.codegen.model import Model
from rxnc.codegen.rows import padded
from rxnc.ir.precision import DOUBLE
from rxnc.kernels.records import Indices, Reals
from rxnc.kernels.sparse.arrivals import MOST_BOOKED, MOST_PRODUCTS, Arrivals
from rxnc.kernels.sparse.bounds import Bounds
from rxnc.kernels.sparse.delayed import Delayed, step_delayed, step_delayed_plainly
from rxnc.kernels.sparse.moves import MOVES, NONE, Moves
from rxnc.kernels.sparse.stepper import Sparse, step_plainly
from rxnc.kernels.stores import SMALLEST


def plain_moves(model: Model, bounds: Bounds) -> Moves:
    return _moves(model, bounds, model.net_changes, model.changes.attended.table != 0)


def with_delays(model: Model, sparse: Sparse) -> Delayed:
    effects, bounds, reactions = model.effects, sparse.bounds, sparse.tables.reaction.table
    delays = effects.first_value.table[:-1]
    is_delayed = np.array([reaction.delay is not None for reaction in model.network.reactions])
    # The driver runs the laws that read any of a reaction's species, at its firing and again at its arrival. That takes
    # rounding bits and drops a trial, so no short way may leave it out.
    is_read = _is_read(bounds)
    runs_laws = np.array([is_read[list(change)].any() for change in model.net_changes]) | (bounds.redrawn.table >= 0)
    is_sent = is_delayed & ~runs_laws & (effects.row.table[delays] != NONE) & (effects.waiting.size == SMALLEST)
    waiting = [waiting_change(effects, j) if is_delayed[j] else {} for j in range(len(is_delayed))]
    at_once = changes_at_once(model.net_changes, dict(enumerate(waiting)))
    return Delayed(
        entry=step_delayed_plainly if sparse.entry is step_plainly else step_delayed,
        tables=sparse.tables,
        bounds=bounds,
        trials=sparse.trials,
        thinning=sparse.thinning,
        moves=_moves(model, bounds, at_once, (model.changes.attended.table != 0) & ~is_sent),
        arrivals=_arrivals(model, bounds, waiting, bool(runs_laws[is_delayed].any())),
        row=Indices(np.where(is_sent, effects.row.table[delays], NONE)[reactions]),
        stock=Indices(effects.stock.table[delays][reactions]),
    )


def _moves(model: Model, bounds: Bounds, changes: Sequence[Change], needs_effects: NDArray[np.bool_]) -> Moves:
    species, amounts = (np.array(each, int).reshape(-1, MOVES) for each in padded(changes, MOVES, bounds.tables.one))
    owned = np.diff(bounds.owned_start.table)
    sole_group = np.where((owned == 1) & ~_is_read(bounds), bounds.owned_start.table[:-1], NONE)
    table = np.stack([species, amounts, sole_group[species]], axis=-1)
    is_long = np.array([len(change) > MOVES for change in changes], bool)
    table[is_long | (bounds.redrawn.table >= 0) | needs_effects] = NONE
    return Moves(
        bounds=bounds,
        effects=model.effects,
        table=Indices(table[bounds.tables.reaction.table]),
        most=max((len(change) for change in changes if len(change) <= MOVES), default=0),
    )


def _is_read(bounds: Bounds) -> NDArray[np.bool_]:
    """By species: whether a law reads it."""
    return np.diff(bounds.reader_start.table) > 0


def _arrivals(model: Model, bounds: Bounds, waiting: Sequence[Change], runs_laws: bool) -> Arrivals:
    products = max(1, min(max(map(len, waiting)), MOST_PRODUCTS))
    species, amounts = padded(waiting, products, bounds.tables.one)
    adds_fixed_amounts = model.effects.waiting.size == SMALLEST and all(len(change) <= products for change in waiting)
    is_heard = runs_laws or model.events.watches
    are_simple = adds_fixed_amounts and not (is_heard or model.precision.published)  # there a true count may overflow
    return Arrivals(
        bounds=bounds,
        effects=model.effects,
        are_simple=are_simple,
        keeps_time=not are_simple or model.precision.clock != DOUBLE,
        products=products,
        species=Indices(species),
        amount=Reals(amounts),
        largest_count=limits.reserved(limits.COUNT) - MOST_BOOKED * float(np.max(amounts, initial=0)),
    )
