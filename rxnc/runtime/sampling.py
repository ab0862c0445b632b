"""Draws the starting values of trajectories, with the samplers that the kernels use."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from rxnc.compiler import Compiled, CompiledEquations
from rxnc.ir.distributions import Distribution, Numbers
from rxnc.ir.draws import Sampler
from rxnc.jit import units
from rxnc.jit.blocks import Block, Template
from rxnc.kernels.draws import KINDS, Batch, Draws, Starts, draw_many, draw_one
from rxnc.kernels.records import Reals


@cache
def _template() -> Template:
    starts = Starts(entry=draw_many, draws=Draws(entry=draw_one), batch=Batch())
    return Template(starts, 1, lambda unit: units.address_of(unit, 1))


def load_samplers(compiled: Compiled | CompiledEquations) -> None:
    """Before they are needed, so that the time is counted as that of compiling this kernel."""
    if not _template.cache_info().currsize:
        with compiled.compiling():
            _template()


def signed(seed: int) -> int:
    return seed - 2**64 if seed >= 2**63 else seed


def sampler(name: str, seed: int, first: int, count: int) -> Sampler:
    """For the start of this name, in so many trajectories. Its variates stay the same when another name is set."""

    def sample(distribution: Distribution, arguments: Sequence[Numbers], number: int) -> NDArray[np.float64]:
        own, bounds = arguments[: len(distribution.arguments)], arguments[len(distribution.arguments) :]
        rows = np.column_stack(np.broadcast_arrays(*[*own, 0.0][:2], *(bounds or (-np.inf, np.inf))))
        site = 1 + int.from_bytes(hashlib.sha256(f"{number} {name}".encode()).digest()[:7])
        values, stride = np.empty(count), 4 if len(rows) > 1 else 0
        batch = Batch(
            seed=signed(seed), site=site, arguments=Reals(rows), stride=stride, values=Reals(values), first=first
        )
        Block(_template(), _template().filled([batch])).call(KINDS[distribution.name], count)
        return values

    return sample
