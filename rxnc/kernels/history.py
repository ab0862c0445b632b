"""The states that a stepper of several lanes has just passed through, from which samples are taken afterwards.

To leave its loop for one lane's sample costs a stepper as much as several steps of all its lanes. So while samples come
often, it notes each state and runs past them. `kernels.recalling` then finds the state at each one's time.
"""

from __future__ import annotations

from rxnc.kernels.memory import View, arrays, number_in
from rxnc.kernels.records import Indices, Reals, Record, inlined
from rxnc.numerics.values import I32, Value, traced
from rxnc.numerics.vectors import larger, smaller, where

_STEPS_FOR_A_SAMPLE = 32  # whose noting costs as much as leaving the loop once
_MOST_CREDIT = 32 * _STEPS_FOR_A_SAMPLE


class History(Record):
    """One thread's. Row i of an array is at `i * width + lane`."""

    species: int = 0  # or none, if the stepper cannot keep it
    is_whole: int = False  # whether it holds their counts as integers
    room: int = 0  # in steps; or none, if the run has no use for it
    end: float = 0.0  # the last sample's time, which no stepper runs past
    times: Reals = Reals()  # by step
    counts: Reals = Reals()  # by (step, species)
    whole_counts: Indices = Indices()  # in their place
    credit: int = 0  # what keeping it would lately have gained, in steps; it is kept while that is above 0


@inlined
def count_samples(history: History, samples: int) -> None:
    if history.room:
        history.credit += samples * _STEPS_FOR_A_SAMPLE


@inlined
def count_steps(history: History, steps: int) -> None:
    history.credit = larger(smaller(history.credit, _MOST_CREDIT) - steps, -_MOST_CREDIT)


@traced
def steps_to_note(history: View) -> Value:
    return where(number_in(history, "credit") > 0, number_in(history, "room"), 0)


@traced
def other_due_of(lanes: View, history: View) -> Value:
    """As `next_other_due`. With the history kept, the only sample that a lane is held for is the last."""
    own = arrays(lanes)
    sample_due = where(steps_to_note(history) > 0, number_in(history, "end"), own.sample_due[0])
    return smaller(smaller(sample_due, own.reading_due[0]), own.event_due[0])


@traced
def pause_of(lanes: View, history: View) -> Value:
    return smaller(other_due_of(lanes, history), arrays(lanes).arrival_due[0])


@traced
def note_state(history: View, step: Value, time: Value, counts: tuple[Value, ...]) -> None:
    """As it is before that step."""
    own = arrays(history)
    own.times[step] = time
    rows = own.whole_counts if counts[0].element == I32 else own.counts
    for species, count in enumerate(counts):
        rows[step * len(counts) + species] = count
