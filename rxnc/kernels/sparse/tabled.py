"""A network as tables, and what the steppers that run from them share: propensities, the clock and proposals.

A mass-action reaction of order two at most, with a constant rate, is a *slot*: rate x owner x partner. The
owner is the reactant that takes part in fewer reactions, and a missing reactant is the count that is always
1. An owner's slots lie together, in *groups*. Every other reaction is a *law*, with a program of its own.
"""

from __future__ import annotations

from rxnc.kernels.casting import Rounding, Word, cast
from rxnc.kernels.interpreter import WATCH, Interpreter
from rxnc.kernels.lanes import Changes, Lanes
from rxnc.kernels.memory import call, load_stream, store_stream
from rxnc.kernels.records import Indices, Record, inlined, jit
from rxnc.numerics.random import ROUNDING, draw
from rxnc.numerics.rounding import BF16, FP16, FP64, noise
from rxnc.numerics.stepping import between_ticks
from rxnc.numerics.vectors import larger, whole

# What the program of a law that reads the time gives. That of any other law gives its propensity alone.
CAST_BOUND, UPPER_BOUND, LOWER_BOUND, TRUE_RATE = range(4)


class Tables(Record):
    lanes: Lanes
    changes: Changes
    interpreter: Interpreter
    watches: bool  # whether any trigger is watched

    one: int  # the species whose count is always 1
    groups: int
    group_start: Indices
    group_owner: Indices
    slot_reaction: Indices
    slot_rate: Indices  # a row of the constants
    slot_partner: Indices

    laws: int
    timed_laws: int  # they come first
    first_law_program: int
    law_reaction: Indices

    factors: Rounding  # of a slot
    products: Rounding
    clock: Rounding
    stochastic: bool  # whether anything is


@inlined
def fresh_word(tables: Tables) -> Word:
    """New rounding bits, which the interpreter will use too."""
    word, after = draw(load_stream(tables.lanes.streams, ROUNDING))
    if tables.stochastic:
        store_stream(tables.lanes.streams, ROUNDING, after)
    tables.interpreter.word = word
    return word


@inlined
def partner_count(tables: Tables, slot: int, owner: int) -> float:
    partner = tables.slot_partner[slot]
    if partner == owner and owner != tables.one:
        return larger(tables.lanes.counts[partner] - 1.0, 0.0)
    return tables.lanes.counts[partner]


@inlined
def slot_propensity(tables: Tables, slot: int, owner: int) -> float:
    rate = tables.lanes.constants[tables.slot_rate[slot]]
    owners, partners = tables.lanes.counts[owner], partner_count(tables, slot, owner)
    if tables.products.bits == FP64:
        return rate * owners * partners
    return _rounded_product(tables, rate, owners, partners)


@jit
def _rounded_product(tables: Tables, rate: float, owners: float, partners: float) -> float:
    word, factors, products = fresh_word(tables), tables.factors, tables.products
    value = cast(rate, factors, noise(word, 0))
    value = cast(value * cast(owners, factors, noise(word, 1)), products, noise(word, 2))
    if partners != 1:
        value = cast(value * cast(partners, factors, noise(word, 3)), products, noise(word, 4))
    return value


@jit
def run_law(tables: Tables, law: int) -> float:
    """The law's propensity; or for one that reads the time, its bound from `now` to `until`."""
    if tables.stochastic:
        fresh_word(tables)
    call(tables.interpreter, tables.first_law_program + law, 0)
    return tables.interpreter.values[CAST_BOUND]


@inlined
def on_clock(tables: Tables, time: float, arrival: float) -> float:
    """`arrival` as the clock holds it."""
    if tables.clock.bits == FP64:
        return arrival
    if tables.clock.stochastic:
        return _on_stochastic_clock(tables, time, arrival)
    return larger(time, cast(arrival, tables.clock, whole(tables.interpreter.word)))


@jit
def _on_stochastic_clock(tables: Tables, time: float, arrival: float) -> float:
    word, due = fresh_word(tables), tables.lanes.jump_due[0]
    later = cast(arrival, tables.clock, word)
    if tables.clock.bits == FP16:
        return between_ticks(later, arrival, FP16, word, time, due)
    return between_ticks(later, arrival, BF16, word, time, due)


@jit
def stirs(tables: Tables, now: float, until: float) -> bool:
    """Whether a trigger may change in this span."""
    machine = tables.interpreter
    machine.now, machine.until = now, until
    call(machine, WATCH, 0)
    return machine.values[0] != 0


@inlined
def advance(tables: Tables, time: float, later: float, reaction: int, total: float, watch: bool) -> bool:
    """Move the clock, for the caller to fire; or if that needs the driver, propose the firing and return False.

    `watch` is false if the caller knows that no trigger changes before `later`.
    """
    lanes = tables.lanes
    quiet = time < later < lanes.pause[0] and lanes.firings[0] < lanes.allowed[0]
    if not quiet or (watch and tables.watches and stirs(tables, time, later)):
        propose(lanes, later, reaction, total)
        return False
    lanes.time[0], lanes.still[0] = later, 0.0
    return True


@inlined
def propose(lanes: Lanes, later: float, reaction: int, total: float) -> None:
    lanes.held = 1
    lanes.later[0], lanes.reaction[0], lanes.total[0] = later, reaction, total
