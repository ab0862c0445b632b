"""Events that assign concentrations, as events that assign amounts.

A concentration applies to the size that its compartment has when the event runs, which need not be its size when
the event was triggered. A size that the same event assigns is taken as it was before, as cases 1779 and 1780 of the
SBML Test Suite require. A size that a rule sets is taken with the event's assignments made, since a rule always holds.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from rxnc.formats.notes import Notes
from rxnc.formats.sbml.scope import Scope
from rxnc.ir import Assignment, Event, Expr, Name, Number, Time
from rxnc.ir.checks import in_order
from rxnc.ir.expr import names_in, names_read, product, substitute, walk

_FIRST = Number(1e300)  # a priority above any of the model's


def in_amounts(
    events: Sequence[Event], sizes: Mapping[str, Expr], reacting: Collection[str], scope: Scope, notes: Notes
) -> list[Event]:
    """`sizes` holds the compartment of each target that is a concentration."""
    lets = {d.name: d.value for d in in_order(tuple(scope.definitions))}
    assigned = {a.target for event in events for a in event.assignments}

    def may_change_first(size: Expr, event: Event) -> bool:
        read = names_read(size, lets)
        if event.delay is None:
            return len(events) > 1 and not read.isdisjoint(assigned)
        reads_time = any(isinstance(node, Time) for name in read & lets.keys() for node in walk(lets[name]))
        return reads_time or not read.isdisjoint(assigned) or not read.isdisjoint(reacting)

    converted = []
    for number, event in enumerate(events, 1):
        label = event.label or f"event{number}"
        own_sizes = [sizes[a.target] for a in event.assignments if a.target in sizes]
        if event.values_at_trigger and any(may_change_first(size, event) for size in own_sizes):
            holding, event = _in_two_steps(event, label, scope)
            converted.append(holding)
        converted.append(_times_sizes(event, label, sizes, lets, scope, notes) if own_sizes else event)
    return converted


def _in_two_steps(event: Event, label: str, scope: Scope) -> tuple[Event, Event]:
    """The first step puts the trigger's values aside, and the second assigns them, before any other event.

    Nothing else reads what the first step sets, so the other events see the two as one.
    """
    due = scope.new_parameter(f"{label}_due", Number(0), event.span)
    kept, made = [], []
    for a in event.assignments:
        value = scope.new_parameter(f"{label}_{a.target}", Number(0), a.span)
        kept.append(replace(a, target=value.name))
        made.append(replace(a, value=value))
    first = replace(event, assignments=(*kept, Assignment(due.name, Number(1))))
    second = Event(due, (*made, Assignment(due.name, Number(0))), priority=_FIRST, label=event.label, span=event.span)
    return first, second


def _times_sizes(
    event: Event, label: str, sizes: Mapping[str, Expr], lets: Mapping[str, Expr], scope: Scope, notes: Notes
) -> Event:
    """`lets` is in order, so a size comes before any rule that reads a concentration in it."""
    assignments = {a.target: a for a in event.assignments}
    moved: dict[str, Expr] = {}  # the rules that the event moves, each with its value afterwards

    def amount(target: str) -> Expr:
        value = assignments[target].value
        return product([value, substitute(sizes[target], moved)]) if target in sizes else value

    needed = {name for target in assignments.keys() & sizes.keys() for name in names_read(sizes[target], lets)}
    for name, rule in lets.items():
        read = {n.name for n in names_in(rule)} if name in needed else set()
        if read & assignments.keys() or read & moved.keys():
            after = {target: amount(target) for target in read & assignments.keys()}
            moved[name] = scope.new_definition(f"{name}_after_{label}", substitute(rule, moved | after), event.span)
    for target, a in assignments.items():
        if isinstance(size := sizes.get(target), Name) and size.name in moved:
            finding = (
                f"this event assigns the concentration of '{target}' and moves the rule for its compartment "
                f"'{size.name}': the new size is used, where some simulators use the old"
            )
            notes.add(
                finding, a.span, "the amounts differ by the ratio of the sizes; two events with priorities settle it"
            )
    return replace(event, assignments=tuple(replace(a, value=amount(a.target)) for a in event.assignments))
