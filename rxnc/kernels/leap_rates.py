"""The propensities of a leap. They are followed in fp64, and rounding to nearest scales each by its error.

A leap takes no stochastic rounding. It stands for many steps, whose roundings would average out; a single one
that was held for the whole leap would add its own variance to the counts.
"""

from __future__ import annotations

from math import inf

from numba.types import CPointer

from rxnc.kernels.tabled import run_law, slot_propensity
from rxnc.numerics.block import Block, call
from rxnc.numerics.vectors import inlined, jit, larger


@jit
def evaluate(block: Block, rates: CPointer, time: float) -> None:
    """Fill `rates` with each reaction's propensity, in fp64."""
    for group in range(block.groups):
        owner = block.group_owner[group]
        for slot in range(block.group_start[group], block.group_start[group + 1]):
            partner = block.slot_partner[slot]
            partners = block.counts[partner]
            if partner == owner and owner != block.species:
                partners = larger(partners - 1.0, 0.0)
            rates[block.slot_reaction[slot]] = block.constants[block.slot_rate[slot]] * block.counts[owner] * partners
    if block.laws:
        block.now = time
        call(block.interpret, block, block.leap_laws, 0)
        for law in range(block.laws):
            rates[block.law_reaction[law]] = block.values[law]


@jit
def starting_rates(block: Block, time: float) -> float:
    """Fill `true_rate` and `rate`. Returns the total of the first, or inf if any propensity is bad."""
    evaluate(block, block.true_rate, time)
    if block.rounds_rates:
        _round_rates(block, time)
    total = 0.0
    for j in range(block.reactions):
        if not block.rounds_rates:
            block.rate[j] = block.true_rate[j]
        if not (block.true_rate[j] >= 0 and 0 <= block.rate[j] < inf):
            return inf
        total += block.true_rate[j]
    return total


@jit
def _round_rates(block: Block, time: float) -> None:
    for group in range(block.groups):
        for slot in range(block.group_start[group], block.group_start[group + 1]):
            block.rate[block.slot_reaction[slot]] = slot_propensity(block, slot, block.group_owner[group])
    block.now = block.until = time
    for law in range(block.laws):
        block.rate[block.law_reaction[law]] = run_law(block, law)


@inlined
def rounding(block: Block, j: int) -> float:
    """What rounding to nearest multiplied a propensity by."""
    if block.rounds_rates and block.rounds_to_nearest[j] and block.true_rate[j] > 0:
        return block.rate[j] / block.true_rate[j]
    return 1.0
