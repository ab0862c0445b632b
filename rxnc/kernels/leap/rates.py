"""The propensities of a leap. They are followed in fp64, and rounding to nearest scales each by its error.

A leap takes no stochastic rounding. It stands for many steps, whose roundings would average out; a single one
that was held for the whole leap would add its own variance to the counts.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.leap.state import Leap
from rxnc.kernels.memory import call
from rxnc.kernels.records import Reals, inlined, jit
from rxnc.kernels.sparse.tabled import law_reaction, partner_count, run_at_instant, run_law, slot_propensity


@jit
def evaluate(leap: Leap, rates: Reals, time: float) -> None:
    """Fill `rates` with each reaction's propensity, in fp64."""
    lanes, machine, tables = leap.tables.lanes, leap.tables.interpreter, leap.tables
    for group in range(tables.groups):
        owner = tables.group_owner[group]
        for slot in range(tables.group_start[group], tables.group_start[group + 1]):
            rate = lanes.constants[tables.slot_rate[slot]]
            rates[tables.reaction[slot]] = rate * lanes.counts[owner] * partner_count(tables, slot, owner)
    if tables.laws:
        machine.now = time
        call(machine, leap.rates.law_program, 0)
        for law in range(tables.laws):
            rates[law_reaction(tables, law)] = machine.values[law]


@jit
def starting_rates(leap: Leap, time: float) -> float:
    """Fill the rates `start` and `rounded`. Returns the total of the first, or inf if any propensity is bad."""
    rates = leap.rates
    evaluate(leap, rates.start, time)
    if rates.any_rounded:
        _round_rates(leap, time)
    total = 0.0
    for j in range(leap.tables.changes.reaction_count):
        if not rates.any_rounded:
            rates.rounded[j] = rates.start[j]
        if not (rates.start[j] >= 0 and 0 <= rates.rounded[j] < inf):
            return inf
        total += rates.start[j]
    return total


@jit
def _round_rates(leap: Leap, time: float) -> None:
    tables, rates = leap.tables, leap.rates
    for group in range(tables.groups):
        for slot in range(tables.group_start[group], tables.group_start[group + 1]):
            rates.rounded[tables.reaction[slot]] = slot_propensity(tables, slot, tables.group_owner[group])
    for law in range(tables.laws):
        rate = run_at_instant(tables, law, time) if law < tables.timed_laws else run_law(tables, law)
        rates.rounded[law_reaction(tables, law)] = rate


@inlined
def rounding(leap: Leap, j: int) -> float:
    """What rounding to nearest multiplied a propensity by."""
    rates = leap.rates
    if rates.any_rounded and rates.to_nearest[j] and rates.start[j] > 0:
        return rates.rounded[j] / rates.start[j]
    return 1.0
