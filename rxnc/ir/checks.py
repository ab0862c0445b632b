"""What makes a network well formed, whichever file it came from."""

from __future__ import annotations

import graphlib
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import TypeVar

from rxnc import limits
from rxnc.errors import InputError, Span, did_you_mean
from rxnc.ir.distributions import draws_in
from rxnc.ir.expr import Expr, Name, Number, Op, Time, is_negated, names_in, substitute, walk
from rxnc.ir.families import split_member
from rxnc.ir.fields import require_coefficients, starting_fields
from rxnc.ir.grid import AXES, SIDES
from rxnc.ir.network import Conventions, Definition, Derivative, Equation, Event, Network, Parameter, Reaction, Species
from rxnc.ir.space import check_space
from rxnc.ir.values import drawn_names, starting_amounts, starting_values

Named = TypeVar("Named", Parameter, Definition)
_IS_A_LET = "a value that changes is a 'let'"
_DECLARE = "declare it with 'param', 'species' or 'let'"
_SPELT_OTHERWISE = {"time": "the time is 't'", "e": f"for a power of e, write exp(x); or {_DECLARE}"}
_ONE_MEMBER = "declare each member once, as in species X[i] = if(i == 1, 10, 0) for i in 1..N"
_NEEDS_A_GRID = "it needs a line such as: grid nx = 32, spacing = 0.1"
_IN_A_RUN = {"mratio": "compute it in a 'param'"}  # the functions that are refused, with the remedies
_IN_A_RUN_WITH_NO_GRID = _IN_A_RUN | {"total": _NEEDS_A_GRID}
_CHECKED_COUNTS = 2**18  # the starts on a larger grid are checked when it is run


def require_network(network: object) -> None:
    if not isinstance(network, Network):
        hint = "get one from rxnc.load or rxnc.parse"
        raise InputError(f"expected a network, not {type(network).__name__}", hint=hint)


def checked(network: Network, observed: Sequence[Name] = ()) -> Network:
    """The network with its parameters and definitions in order, and `observed` as its observables."""
    has_sides = any(r.reactants or r.products for r in network.reactions)
    if not (network.species or has_sides or network.derivatives or network.equations or network.imported):
        raise InputError(
            "there are no species or reactions", Span(network.name), "write a reaction, such as 0 -> A ; 1"
        )
    kinds = _kinds(network)
    starting = list(network.starting_expressions())
    uses_pi, labels = False, {reaction.label for reaction in network.reactions}
    for expr in [*starting, *network.expressions(), *(name for name in observed if name.name not in labels)]:
        require_shallow(expr)
        for name in names_in(expr):
            uses_pi |= name.name not in kinds
            if name.name not in kinds and (name.name != "pi" or expr in observed):
                hint = did_you_mean(name.name, islice(kinds, 5000)) or _SPELT_OTHERWISE.get(name.name, _DECLARE)
                if name.name in labels:
                    hint = "a reaction's label can only be observed; to read its firings, let it make a species"
                elif name.name in AXES and network.grid:
                    hint = f"the grid has no such axis; give it n{name.name}"
                elif name.name in (*SIDES, "spacing") and network.grid:
                    hint = "to read a setting of the grid, declare it with 'const', and give the grid that"
                elif name.name in network.families:
                    hint = f"give it an index, or add its members up with sum({name.name}[i] for i in ...)"
                raise InputError(f"unknown name '{name.name}'", name.span, hint)
    for name in (name for name in observed if kinds.get(name.name) == "position"):
        raise InputError(f"'{name.name}' is the position", name.span, "observe a 'let', or a label with another name")
    if uses_pi:
        network = network.rewritten(lambda expr: substitute(expr, {"pi": Number(math.pi)}))
    for expr in starting[len(network.species) if network.grid else 0 :]:  # on a grid, a start may read more
        _require_parameters(expr, kinds, "a parameter or a starting count")
        _refuse_functions(expr, {"delay": _IS_A_LET, "total": _IS_A_LET if network.grid else _NEEDS_A_GRID})
    for expr in network.expressions():
        _refuse_functions(expr, _IN_A_RUN if network.grid else _IN_A_RUN_WITH_NO_GRID)
    for diffusion in () if network.grid else network.diffusion:
        raise InputError("'diffuse' cannot stand here", diffusion.span, _NEEDS_A_GRID)
    _refuse_misplaced_draws(network)
    unknowns = _continuous_variables(network, kinds)
    network = replace(
        network,
        parameters=in_order(network.parameters),
        definitions=in_order(network.definitions),
        observables=tuple(dict.fromkeys([*(n.name for n in observed if kinds.get(n.name) != "species"), *unknowns])),
    )
    for reaction in network.reactions:
        _check_reaction(reaction, kinds)
    moving = network.moving_parameters()
    for event in network.events:
        _check_event(event, kinds, moving)
    if network.grid:
        check_space(network, kinds)
        parameters, _ = starting_amounts(network)
        if len(network.species) * network.grid.voxels <= _CHECKED_COUNTS:
            starting_fields(network, parameters, {}, drawn_names(network), limits.COUNT)
            require_coefficients(network, parameters)
    elif network.imported or Conventions.ROUNDED in network.conventions:
        starting_amounts(network)  # its counts are checked if it is run in counts
    else:
        starting_values(network)
    return network


def require_shallow(expr: Expr) -> None:
    level = [expr]
    for _ in range(limits.NESTING + 1):
        if not (level := [arg for node in level if isinstance(node, Op) for arg in node.args]):
            return
    raise too_deep(expr.span)


def too_deep(span: Span | None) -> InputError:
    return InputError(f"the expression is nested over {limits.NESTING} deep", span, "name its parts with 'let'")


def require_constant(expr: Expr) -> None:
    require_shallow(expr)
    for node in walk(expr):
        if isinstance(node, Time) or (isinstance(node, Name) and node.name != "pi"):
            raise InputError("a name cannot stand here", node.span, "write a number")
    _refuse_functions(expr, {"total": "write a number"})
    for draw in draws_in(expr):
        raise InputError(f"the draw '{draw.op}' cannot stand here", draw.span, "write a number, and draw in the file")


def in_order(items: tuple[Named, ...]) -> tuple[Named, ...]:
    """Each after those that it reads, and otherwise as written."""
    by_name = {item.name: item for item in items}
    needs = {item.name: [n.name for n in names_in(item.value) if n.name in by_name] for item in items}
    place = {name: n for n, name in enumerate(by_name)}
    if all(place[need] < place[name] for name in needs for need in needs[name]):
        return items
    try:
        return tuple(by_name[name] for name in graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        cycle = error.args[1][::-1]
        raise InputError(
            f"'{cycle[0]}' is defined by itself", by_name[cycle[0]].span, f"break the circle {' -> '.join(cycle[:10])}"
        ) from None


def never_present(network: Network) -> set[str]:
    """The species that no reaction or event can ever make."""
    counts = starting_amounts(network)[1][0]
    present = {s.name for s, n in zip(network.species, counts, strict=True) if n > 0}
    present |= {a.target for event in network.events for a in event.assignments}
    present.update(drawn_names(network))
    if network.grid:
        present.update(s.name for s in network.species if s.initial != Number(0))
    waiting, lacking = defaultdict(list), []
    for j, reaction in enumerate(network.reactions):
        needs = [name for name, _ in reaction.reactants if name not in present]
        lacking.append(len(needs))
        for name in needs:
            waiting[name].append(j)
    ready = [j for j, n in enumerate(lacking) if not n]
    while ready:
        reaction = network.reactions[ready.pop()]
        for name, _ in (*reaction.products, *reaction.computed):
            present.add(name)
            for j in waiting.pop(name, ()):
                lacking[j] -= 1
                if not lacking[j]:
                    ready.append(j)
    return {s.name for s in network.species} - present


def _kinds(network: Network) -> dict[str, str]:
    kinds = dict.fromkeys(network.positions, "position")
    groups: dict[str, Iterable[Species | Parameter | Definition]] = {
        "species": network.species,
        "parameter": network.parameters,
        "'let'": network.definitions,
    }
    for kind, items in groups.items():
        for item in items:
            if item.name in kinds:
                hint = _ONE_MEMBER if split_member(item.name) else "remove or rename one"
                raise InputError(f"'{item.name}' is already a {kinds[item.name]}", item.span, hint)
            kinds[item.name] = kind
    return kinds


def _require_parameters(expr: Expr, kinds: Mapping[str, str], what: str) -> None:
    for node in walk(expr):
        if isinstance(node, Time) or (isinstance(node, Name) and kinds.get(node.name, "parameter") != "parameter"):
            found = "the time" if isinstance(node, Time) else f"the {kinds[node.name]} '{node.name}'"
            raise InputError(f"{what} cannot read {found}", node.span, f"it may read parameters; {_IS_A_LET}")


def _refuse_functions(expr: Expr, hints: Mapping[str, str]) -> None:
    if isinstance(expr, Op):
        for node in walk(expr):
            if isinstance(node, Op) and node.op in hints:
                raise InputError(f"the function '{node.op}' cannot stand here", node.span, hints[node.op])


def _refuse_misplaced_draws(network: Network) -> None:
    """Such a formula is read at no set times, so a draw in it would mean nothing."""
    if not network.has_draws:
        return
    places: dict[str, list[Expr | None]] = {
        "a rate": [reaction.rate for reaction in network.reactions],
        "a reactant's number": [n for r in network.reactions for _, n in r.computed if is_negated(n)],
        "a 'let' or a rule": [d.value for d in network.definitions],
        "a coefficient of diffusion": [d.coefficient for d in network.diffusion],
        "a derivative": [d.value for d in network.derivatives],
        "an equation": [equation.residual for equation in network.equations],
        "a condition": [event.trigger for event in network.events],
        "a period": [event.period for event in network.events],
        "a priority": [event.priority for event in network.events],
    }
    for place, exprs in places.items():
        for draw in (draw for expr in exprs for draw in draws_in(expr)):
            hint = "draw it in a 'param', once for each trajectory, and again in an event if it is to change"
            raise InputError(f"{place} cannot hold the draw '{draw.op}'", draw.span, hint)


def _continuous_variables(network: Network, kinds: Mapping[str, str]) -> list[str]:
    """The parameters that derivatives and equations govern. Each has one."""
    governed: dict[str, Derivative | Equation] = {}
    items: list[Derivative | Equation] = [*network.derivatives, *network.equations]
    for item in items:
        name = item.name
        if name not in kinds:
            hint = did_you_mean(name, islice(kinds, 5000)) or f"give it a starting value: param {name} = 0"
            raise InputError(f"unknown name '{name}'", item.span, hint)
        if kinds[name] != "parameter":
            hint = "declare a continuous variable with 'param', and use it in no reaction's sides"
            raise InputError(f"'{name}' is a {kinds[name]}, so it cannot move continuously", item.span, hint)
        if name in governed:
            raise InputError(f"'{name}' has a derivative or an equation already", item.span, "keep one")
        governed[name] = item
    for assignment in (a for event in network.events for a in event.assignments):
        if isinstance(governed.get(assignment.target), Equation):
            message = f"an equation sets '{assignment.target}', so it cannot be assigned"
            raise InputError(message, assignment.span, "assign what the equation reads")
    return list(governed)


def _check_reaction(reaction: Reaction, kinds: Mapping[str, str]) -> None:
    for name, n in (*reaction.reactants, *reaction.products, *((name, 1) for name, _ in reaction.computed)):
        if kinds.get(name) != "species":
            raise InputError(f"'{name}' is a {kinds.get(name)}, not a species", reaction.span, "rename one of them")
        if n > limits.STOICHIOMETRY:
            raise InputError(
                f"'{name}' has the stoichiometry {n}", reaction.span, f"the limit is {limits.STOICHIOMETRY:,}"
            )
    own = dict(reaction.reactants) if reaction.mass_action else {}
    if max(own.values(), default=0) > limits.ORDER:
        raise InputError(
            f"mass action takes {limits.ORDER} of a species at most",
            reaction.span,
            "give the whole propensity with '=>'",
        )


def _check_event(event: Event, kinds: Mapping[str, str], assigned: set[str]) -> None:
    seen = set()
    for a in event.assignments:
        if a.target not in kinds:
            raise InputError(
                f"unknown name '{a.target}'",
                a.span,
                did_you_mean(a.target, islice(kinds, 5000)) or "declare it with 'param' or 'species'",
            )
        if kinds[a.target] in ("'let'", "position"):
            raise InputError(
                f"'{a.target}' is a {kinds[a.target]}, so it cannot be assigned", a.span, "make it a 'param'"
            )
        if a.target in seen:
            raise InputError(f"the event assigns '{a.target}' twice", a.span, "keep one")
        seen.add(a.target)
    if event.period is not None:
        _require_parameters(event.period, kinds, "a period")
        _refuse_functions(event.period, {"total": "a period may read parameters"})
        for name in names_in(event.period):
            if name.name in assigned:
                raise InputError(
                    f"a period cannot read '{name.name}', which changes during a run",
                    name.span,
                    "write when t >= next: next = next + period",
                )
