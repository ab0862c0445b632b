"""A network as tables, from which the sparse method and the leaps of a single lane take their propensities.

A mass-action reaction of order two at most, with a constant rate, is a *slot*: rate x owner x partner. The
owner is the reactant that takes part in fewer reactions, and a missing reactant is the count that is always
1. An owner's slots lie together, in *groups*. Every other reaction is a *law*, with a program of its own. The slots
and then the laws are the *channels*.
"""

from __future__ import annotations

from rxnc.kernels.casting import Rounding, cast
from rxnc.kernels.clock import Clocked, fresh_word
from rxnc.kernels.lanes import Changes
from rxnc.kernels.memory import call, load_stream, store_stream
from rxnc.kernels.records import Indices, inlined, jit
from rxnc.numerics.random import ROUNDING, drawn_back
from rxnc.numerics.rounding import FP64, noise
from rxnc.numerics.vectors import larger

# What the program of a law that reads the time gives. That of any other law gives its propensity alone.
CAST_BOUND, UPPER_BOUND, LOWER_BOUND = range(3)
CAST_RATE, TRUE_RATE = range(2)  # what its program for an instant gives


class Tables(Clocked):
    changes: Changes

    reaction: Indices  # of each channel

    one: int  # the species whose count is always 1
    groups: int
    group_start: Indices
    group_owner: Indices
    slot_rate: Indices  # a row of the constants
    slot_partner: Indices

    laws: int
    timed_laws: int  # they come first
    first_law_program: int  # after the laws' come those for an instant

    factors: Rounding  # of a slot
    products: Rounding


@inlined
def law_channel(tables: Tables, law: int) -> int:
    return tables.group_start[tables.groups] + law


@inlined
def law_reaction(tables: Tables, law: int) -> int:
    return tables.reaction[law_channel(tables, law)]


@inlined
def partner_count(tables: Tables, slot: int, owner: int) -> float:
    partner = tables.slot_partner[slot]
    return larger(tables.lanes.counts[partner] - ((partner == owner) & (owner != tables.one)), 0.0)


@inlined
def slot_propensity(tables: Tables, slot: int, owner: int) -> float:
    rate = tables.lanes.constants[tables.slot_rate[slot]]
    owners, partners = tables.lanes.counts[owner], partner_count(tables, slot, owner)
    if tables.products.bits == FP64:
        return rate * owners * partners
    return _rounded_product(tables, rate, owners, partners)


@inlined
def put_rounding_back(tables: Tables) -> None:
    """The bits that a slot's propensity has just taken, so that it takes the same again."""
    if tables.stochastic and tables.products.bits != FP64:
        store_stream(tables.lanes.streams, ROUNDING, drawn_back(load_stream(tables.lanes.streams, ROUNDING)))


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
    """The law's propensity; or for one that reads the time, its bound over the window."""
    if tables.stochastic:
        fresh_word(tables)
    call(tables.interpreter, tables.first_law_program + law, 0)
    return tables.interpreter.values[CAST_BOUND]


@jit
def run_at_instant(tables: Tables, law: int, time: float) -> float:
    """The propensity of a law that reads the time. It takes no new rounding bits."""
    tables.interpreter.now = time
    call(tables.interpreter, tables.first_law_program + tables.laws + law, 0)
    return tables.interpreter.values[CAST_RATE]
