"""Tau-leaping's record. Its arrays of floats are filled out to the whole rows of `flows`."""

from __future__ import annotations

from rxnc.kernels.job import Job
from rxnc.kernels.lanes import Changes, Lanes
from rxnc.kernels.leap.flows import Flows
from rxnc.kernels.records import Flags, Indices, Reals, Record, Unit
from rxnc.kernels.sparse.stepper import Sparse
from rxnc.kernels.sparse.tabled import Tables


class Factors(Record):
    """Of each reaction's slot. Those of a law, and those that fill a row out, make 0."""

    rate: Indices  # among the constants
    owner: Indices
    partner: Indices
    taken: Reals  # from the partner's count


class Rates(Record):
    """Of each reaction, in the leap that is under way."""

    rounded: Reals  # at its start, in the chosen precision
    start: Reals  # the same in fp64
    later: Reals  # in fp64, further into it
    top: Reals  # a bound over its box
    scale: Reals  # what rounding to nearest multiplied it by
    leaping: Reals  # as `start`, or 0 if it is critical
    any_rounded: bool  # whether any propensity is below fp64
    to_nearest: Flags
    factors: Factors
    law_program: int  # gives the laws in fp64


class Box(Record):
    """Of each species, in the leap that is under way."""

    order: Reals  # the highest of the slots that read it, or 0
    followed: Flags  # whether a law or a trigger reads it
    leeway: Reals  # how far the slots let it move, on balance
    room: Reals  # how much they let be added to it, and how much removed
    saved: Reals  # the count, while the lane's counts and the interpreter's `reach` hold the box

    may_be_scarce: bool = False  # whether any has too little leeway for some reaction

    # The mean and variance, in a unit of time, of what the leaping reactions add and remove.
    gain: Reals
    gain_variance: Reals
    loss: Reals
    loss_variance: Reals

    # Programs in fp64: each law's two bounds over the box and whether it is mild; and whether the box holds a surprise.
    bounds_program: int
    watch_program: int


class Firings(Record):
    """Those that a leap has drawn in one lane, and its box."""

    lanes: Lanes
    changes: Changes
    flows: Flows
    # By species, what is left of the box: how much may still be added, and how much removed.
    may_gain: Reals
    may_lose: Reals
    gained: Reals  # by the firings that are drawn
    lost: Reals
    # By reaction.
    drawn: Reals  # not yet applied
    undecided: Reals  # among which the box is left


class Leap(Unit):
    job: Job
    tables: Tables
    exact: Sparse  # steps where a leap would not pay
    rates: Rates
    box: Box
    firings: Firings
    cost: float  # the exact firings that take as long as one leap
    first_run: int  # of exact steps, so that a trajectory of a few firings never pays for a plan

    any_attended: bool  # whether any reaction needs the driver, which makes it critical
    draws_in_rows: bool  # which is quicker for many reactions; else it takes the variates of a leap in lanes

    # By reaction.
    critical: Flags
    first_variate: Reals  # uniform, and then the normal one for each half
    second_variate: Reals
    mean: Reals  # of its firings in a half

    exact_left: int = 0  # steps before the next attempt to leap
    exact_run: int = 0  # how many there were after the last attempt, if it failed
    stride: float = 0.0  # the span to try first on the laws and triggers
