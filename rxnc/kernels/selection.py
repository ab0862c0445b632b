"""Selects a step's reaction in fp64, where its target is too close to a sum for fp32 to tell."""

from __future__ import annotations

from rxnc.numerics.block import Block, call
from rxnc.numerics.layout import NO_FIRING
from rxnc.numerics.random import DETAIL
from rxnc.numerics.streams import draw_in_lane
from rxnc.numerics.vectors import jit


@jit
def select_exactly(block: Block, lane: int) -> int:
    """From the step's own rounded propensities, and its variate with 32 more bits."""
    block.word = block.rounding_word[lane]
    call(block.interpret, block, block.propensity_program, lane)
    total = 0.0
    for j in range(block.reactions):
        total += block.values[j]
    target = (block.selector[lane] + draw_in_lane(block, DETAIL, lane) * 2.0**-32) * 2.0**-32 * total
    reaction, running = NO_FIRING, 0.0
    for j in range(block.reactions):
        if block.values[j] > 0 and running <= target:
            reaction = j
        running += block.values[j]
    return reaction
