"""How a trajectory ended. The numbers are stored in results, so they never change."""

from enum import IntEnum


class Status(IntEnum):
    OK = 0
    # The culprit is a reaction.
    INFINITE_PROPENSITY = 1
    NAN_PROPENSITY = 2
    NEGATIVE_PROPENSITY = 3
    COUNT_OVERFLOW = 4
    # There is no culprit.
    CLOCK_STALLED = 5
    MAX_FIRINGS = 6
    CLOCK_OVERFLOW = 7
    # The culprit is an event.
    ENDLESS_CASCADE = 8
    BAD_ASSIGNMENT = 9  # a count that is negative, fractional or too large, or a parameter that is not finite
    BAD_DELAY = 10
    TOO_MANY_PENDING = 11
    UNDECIDABLE_TRIGGER = 12
    # A result read from CSV shows that a trajectory failed, but not why.
    UNKNOWN_FAILURE = 13
    # The culprit is a continuous variable, or after them a species.
    BAD_DERIVATIVE = 14
    # There is no culprit.
    SOLVER_STALLED = 15
    UNSOLVED_EQUATION = 16
    BAD_LAG = 17
    # The culprit is an event.
    BAD_DRAW = 18
    # The culprit is a reaction.
    BAD_PRODUCT = 19
    BAD_FIRING_DELAY = 20
    BAD_FIRING_DRAW = 21
    TOO_MANY_FIRINGS_WAITING = 22


# Inside a kernel there are two more: a trajectory that goes on, and one that has met a `stop when`.
RUNNING, STOPPED = -1, -2
STALL_LIMIT = 2**20  # firings in a row that leave the clock where it is
