"""What a step needs to send delayed products and to take them when they arrive, in all its lanes at once.

These are the quick cases of `kernels.waiting`, with no branch. An entry has `size` floats.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.memory import Rows, View, address_of, arrays, linked, reals_at
from rxnc.kernels.stores import DUE, SMALLEST, SOURCE
from rxnc.kernels.waiting import due_outside_run
from rxnc.numerics.stepping import add
from rxnc.numerics.values import Value, traced
from rxnc.numerics.vectors import from_lanes, in_lanes, smaller, where


def _run(queue: View) -> View:
    return linked(linked(queue, "calendar"), "run")


def _entries(stores: View, size: int, place: Value, wanted: Value, spare: Rows) -> list[Rows]:
    """Each lane's, from this place on. A lane that wants none gets the spare ones."""
    addresses = where(wanted, arrays(stores).address[0] + place * (8 * size), address_of(spare))
    return list(map(reals_at, in_lanes(addresses)))


@traced
def first_in_run(queue: View, size: int, live: Value) -> tuple[Value, Value, Value]:
    """Its source; when the run's second is due; and the earliest of the others. With no second, all are 0."""
    run = arrays(_run(queue))
    has_two = live & (run.first[0] + 1 < run.end[0])
    entries = _entries(_run(queue), size, run.first[0], has_two, arrays(queue).blank)
    source, second = (from_lanes([own[field] for own in entries]) for field in (SOURCE, size + DUE))
    return source, second, smaller(second, due_outside_run(queue, 0))


@traced
def take_first(queue: View, takes: Value, second: Value) -> None:
    run = arrays(_run(queue))
    run.first[0], run.earliest[0] = add(run.first[0], (takes, 1)), where(takes, second, run.earliest[0])


@traced
def tray_has_room(queue: View) -> Value:
    return arrays(linked(queue, "tray")).end[0] < arrays(queue).tray_limit[0]


@traced
def put_in_tray(queue: View, size: int, puts: Value, due: Value, source: Value) -> None:
    """An entry with no computed numbers."""
    tray = arrays(linked(queue, "tray"))
    end, earliest = tray.end[0], tray.earliest[0]
    entries = _entries(linked(queue, "tray"), size, end, puts, arrays(queue).passed)
    for entry, own_due, own_source in zip(entries, in_lanes(due), in_lanes(source), strict=True):
        entry[DUE], entry[SOURCE] = own_due, own_source
        for field in range(SMALLEST, size):
            entry[field] = own_due.like(0)
    tray.end[0], tray.earliest[0] = add(end, (puts, 1)), smaller(where(puts, due, inf), earliest)
