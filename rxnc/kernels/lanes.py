"""What the driver and a stepper have in common: the lanes, and what a firing changes."""

from __future__ import annotations

from rxnc.kernels.inputs import Inputs
from rxnc.kernels.memory import View, arrays, load_stream, store_stream
from rxnc.kernels.records import Flags, Indices, Longs, Reals, Record, Words, inlined
from rxnc.numerics.operations import floor
from rxnc.numerics.random import STREAM_WORDS, draw
from rxnc.numerics.values import Value, traced
from rxnc.numerics.vectors import smaller

# In place of a proposal's reaction: time passes with no firing; or the stepper's `decide` must say which one it is.
NO_FIRING, UNDECIDED = -1, -2


class Lanes(Record):
    """One trajectory in each. Row i of an array is at `i * width + lane`."""

    width: int = 1
    count_limit: float = 0.0
    counts: Reals  # the row after the last species is always 1, and stands in for a missing reactant
    constants: Reals = Reals()
    levels: Reals  # of the triggers that are watched
    inputs: Inputs = Inputs(entry=None)
    streams: Words = Words.per_lane(STREAM_WORDS)

    live: Reals = Reals.per_lane()
    trajectory: Longs = Longs.per_lane()
    time: Reals = Reals.per_lane()
    firings: Reals = Reals.per_lane()
    stalls: Reals = Reals.per_lane()  # firings in which the clock stood still
    still: Reals = Reals.per_lane()  # how many of the latest ones did
    window: Reals = Reals.per_lane()  # the span over which rates in time are bounded
    window_end: Reals = Reals.per_lane()  # if a stepper keeps those bounds; the driver ends it at an event
    rejections: Reals = Reals.per_lane()  # in that window; a thinned step sizes its windows by these three
    window_firings: Reals = Reals.per_lane()  # at its start
    slack: Reals = Reals.per_lane()  # the trials to be expected between its bounds
    gap: Reals = Reals.per_lane()  # between them, as a rate
    refused_gap: Reals = Reals.per_lane()  # that of a recent window which was refused
    stepped_at: Reals = Reals.per_lane()  # when exact steps last took the place of a leap

    # How far the stepper may go.
    allowed: Reals = Reals.per_lane()  # in firings
    event_due: Reals = Reals.per_lane()  # the next scheduled or delayed event
    arrival_due: Reals = Reals.per_lane()  # of a delayed firing's products
    sample_due: Reals = Reals.per_lane()
    reading_due: Reals = Reals.per_lane()  # of the audit
    pause: Reals = Reals.per_lane()  # the earliest of those four; a pause changes no trajectory

    # What the stepper proposes for each lane that it holds.
    held: int = 0  # one bit for each lane
    later: Reals = Reals.per_lane()
    reaction: Reals = Reals.per_lane()
    total: Reals = Reals.per_lane()
    fault: Flags = Flags.per_lane()  # a status that `kernels.effects` gave behind the driver's back, or 0
    recheck: Flags = Flags.per_lane()  # asks for the room left in the counts to be measured again

    # News for a stepper that keeps state of its own. It clears each. The last two are of a single lane.
    fresh: Flags = Flags.per_lane()  # a trajectory has begun
    jumped: bool = False  # the counts or the constants have changed, by more than a firing
    just_fired: int = NO_FIRING


class Changes(Record):
    """What each firing does. Reaction j has the entries from `start[j]` up to `start[j + 1]`."""

    species_count: int
    reaction_count: int
    start: Indices
    species: Indices
    amount: Reals
    largest_gain: float
    attended: Flags  # by reaction: whether `kernels.effects` must fire it
    reserved: float = 0.0  # the count to which that may raise any species, unknown to the driver


@inlined
def draw_in_lane(lanes: Lanes, stream: int, lane: int) -> int:
    """The next word of one lane's stream."""
    first = stream * lanes.width + lane
    word, after = draw(load_stream(lanes.streams, first, lanes.width))
    store_stream(lanes.streams, first, after, lanes.width)
    return word


@traced
def set_pause(lanes: View, lane: Value | int) -> None:
    """A stepper that keeps a history runs past samples, and so finds its own pause, in `history.pause_of`."""
    arrays(lanes).pause[lane] = smaller(next_other_due(lanes, lane), arrays(lanes).arrival_due[lane])


@traced
def next_jump(lanes: View, lane: Value | int) -> Value:
    """When the next event or arrival is due."""
    return smaller(arrays(lanes).event_due[lane], arrays(lanes).arrival_due[lane])


@traced
def horizon_of(lanes: View, lane: Value | int) -> Value:
    """When that or the next sample is."""
    return smaller(arrays(lanes).sample_due[lane], next_jump(lanes, lane))


@traced
def next_other_due(lanes: View, lane: Value | int) -> Value:
    """The pause, if no products were on their way. In a view of several lanes, it is of such a group."""
    own = arrays(lanes)
    return smaller(smaller(own.sample_due[lane], own.reading_due[lane]), own.event_due[lane])


@inlined
def as_count(value: float) -> float:
    """The whole number that it misses by no more than a rounding error, or else -1."""
    count = floor(value + 0.5) if value < 2.0**52 else value
    return count if abs(value - count) <= 1e-9 * (count > 0) + 1e-15 * count else -1.0


@inlined
def fire(lanes: Lanes, changes: Changes, reaction: int) -> None:
    """In a single lane."""
    lanes.firings[0] += 1.0
    for n in range(changes.start[reaction], changes.start[reaction + 1]):
        lanes.counts[changes.species[n]] += changes.amount[n]
