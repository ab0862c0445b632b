"""What the table-driven steppers share: propensities in the chosen arithmetic, the clock, and proposals."""

from __future__ import annotations

from typing import Any

from numba import uint32

from rxnc.ir import precision
from rxnc.kernels.casting import cast
from rxnc.numerics.block import call
from rxnc.numerics.layout import RANDOM, TABLE_FP64, WATCH
from rxnc.numerics.random import DETAIL, FIRING, ROUNDING, draw, uniform64
from rxnc.numerics.rounding import BF16, FP16, noise
from rxnc.numerics.stepping import between_ticks
from rxnc.numerics.streams import load_stream, store_stream
from rxnc.numerics.vectors import inlined, jit, larger

_FP16_FLOOR = precision.FP16.smallest_normal


@inlined
def variate(block: Any) -> float:
    u, firing, detail = uniform64(load_stream(block, FIRING), load_stream(block, DETAIL))
    store_stream(block, FIRING, firing)
    store_stream(block, DETAIL, detail)
    return u


@inlined
def fresh_word(block: Any) -> Any:
    """New rounding bits, which the interpreter will use too."""
    word, rounding = draw(load_stream(block, ROUNDING))
    if block.stochastic:
        store_stream(block, ROUNDING, rounding)
    block.word = word
    return word


@inlined
def slot_propensity(block: Any, slot: int, owner: int) -> float:
    rate, partner = block.constants[block.slot_rate[slot]], block.slot_partner[slot]
    first, second = block.counts[owner], block.counts[partner]
    if partner == owner and owner != block.species:
        second = larger(second - 1.0, 0.0)
    if block.table_kind == TABLE_FP64:
        return rate * first * second
    return _rounded_product(block, rate, first, second)


@jit
def _rounded_product(block: Any, rate: float, first: float, second: float) -> float:
    code, word = block.propensity_cast, fresh_word(block)
    inputs = code & ~RANDOM if block.published else code
    value = cast(rate, inputs, noise(word, 0), _FP16_FLOOR)
    value = cast(value * cast(first, inputs, noise(word, 1), _FP16_FLOOR), code, noise(word, 2), _FP16_FLOOR)
    if second != 1:
        value = cast(value * cast(second, inputs, noise(word, 3), _FP16_FLOOR), code, noise(word, 4), _FP16_FLOOR)
    return value


@jit
def run_law(block: Any, law: int) -> float:
    """The law's propensity; or for one that reads the time, its bound from `now` to `until`."""
    if block.stochastic:
        fresh_word(block)
    call(block.interpret, block, block.first_law_program + law, 0)
    return block.values[0]


@inlined
def on_clock(block: Any, time: float, arrival: float) -> float:
    """`arrival` as the clock holds it."""
    if block.clock_cast & (RANDOM - 1) == 52:
        return arrival
    if block.clock_cast & RANDOM:
        return _on_stochastic_clock(block, time, arrival)
    return larger(time, cast(arrival, block.clock_cast, uint32(0), block.clock_floor))


@jit
def _on_stochastic_clock(block: Any, time: float, arrival: float) -> float:
    word, due = fresh_word(block), block.queue_due[0]
    later = cast(arrival, block.clock_cast, word, block.clock_floor)
    if block.clock_cast & (RANDOM - 1) == FP16:
        return between_ticks(later, arrival, FP16, word, time, due)
    return between_ticks(later, arrival, BF16, word, time, due)


@jit
def stirs(block: Any, now: float, until: float) -> bool:
    """Whether a trigger may change in this span."""
    block.now, block.until = now, until
    call(block.interpret, block, WATCH, 0)
    return block.values[0] != 0


@inlined
def propose(block: Any, later: float, reaction: int, total: float) -> None:
    block.held, block.later[0], block.reaction[0], block.total[0] = 1, later, reaction, total
