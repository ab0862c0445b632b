"""The propensities of a leap. They are followed in fp64, and rounding to nearest scales each by its error.

A leap takes no stochastic rounding. It stands for many steps, whose roundings would average out; a single one
that was held for the whole leap would add its own variance to the counts.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.leap.flows import gathered, in_rows, rows_for
from rxnc.kernels.leap.state import Leap
from rxnc.kernels.memory import call
from rxnc.kernels.records import Reals, jit
from rxnc.kernels.sparse.tabled import law_reaction, run_at_instant, run_law, slot_propensity
from rxnc.numerics.vectors import filled, larger, sum_of_lanes, where


@jit
def evaluate(leap: Leap, rates: Reals, time: float) -> None:
    """Fill `rates` with each reaction's propensity, in fp64."""
    lanes, machine, tables = leap.tables.lanes, leap.tables.interpreter, leap.tables
    factors = leap.rates.factors
    for row in range(rows_for(tables.changes.reaction_count) if tables.groups else 0):
        rate, owners = gathered(lanes.constants, factors.rate, row), gathered(lanes.counts, factors.owner, row)
        partners = gathered(lanes.counts, factors.partner, row) - in_rows(factors.taken)[row]
        in_rows(rates)[row] = rate * owners * larger(partners, 0.0)
    if tables.laws:
        machine.now = time
        call(machine, leap.rates.law_program, 0)
        for law in range(tables.laws):
            rates[law_reaction(tables, law)] = machine.values[law]


@jit
def starting_rates(leap: Leap, time: float) -> float:
    """Fill the rates `start` and `scale`. Returns the total of the first, or inf if any propensity is bad."""
    rates, start = leap.rates, in_rows(leap.rates.start)
    evaluate(leap, rates.start, time)
    totals = filled(start[0], 0.0)
    for row in range(rows_for(leap.tables.changes.reaction_count)):
        totals = totals + where(start[row] >= 0, start[row], inf)
        in_rows(rates.scale)[row] = filled(totals, 1.0)
    total = sum_of_lanes(totals)
    if rates.any_rounded and total < inf:
        _round_rates(leap, time)
        for j in range(leap.tables.changes.reaction_count):
            if not 0 <= rates.rounded[j] < inf:
                return inf
            if rates.to_nearest[j] and rates.start[j] > 0:
                rates.scale[j] = rates.rounded[j] / rates.start[j]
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
