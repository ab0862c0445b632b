"""Turns the plan of one voxel into that of a grid."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from rxnc.ir import Network
from rxnc.ir.fields import Fields, local_names, require_coefficients, starting_fields, starts_vary
from rxnc.results.layout import Layout
from rxnc.runtime import memory
from rxnc.runtime.plan import Plan

_BYTES_IN_A_KERNEL, _BYTES_IN_A_START = 24, 16  # for a count, at most
_CHECKED_COEFFICIENTS = 2**24  # a kernel finds a bad one among more


def on_grid(plan: Plan, network: Network, set_names: Collection[str], fields: Fields, count_limit: int) -> Plan:
    """The plan's own starts hold for the species among `set_names`, in every voxel."""
    assert network.grid
    grid, columns = network.grid, zip(network.species, plan.initial.T, strict=True)
    given: dict[str, ArrayLike] = {**{s.name: column for s, column in columns if s.name in set_names}, **fields}
    rows = len(plan.parameters) if starts_vary(network, plan.parameters) else 1
    rows = max([rows, *(np.shape(start)[0] for start in given.values())])
    size = (_BYTES_IN_A_KERNEL + _BYTES_IN_A_START * rows) * len(network.species) * grid.voxels
    memory.require(size, "use fewer voxels" + (", or fewer different starts" if rows > 1 else ""), "the grid")
    if not plan.drawn and len(plan.parameters) * grid.voxels <= _CHECKED_COEFFICIENTS:
        require_coefficients(network, plan.parameters)

    local = set(local_names(network, network.observables))
    is_field = (*(True for _ in plan.species), *(network.observables[n] in local for n in plan.observables))
    initial = starting_fields(network, plan.parameters, given, plan.drawn, count_limit)
    return replace(plan, initial=initial, layout=Layout(grid, is_field))
