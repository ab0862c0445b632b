"""Algebraic rules and fast reactions, as equations for the method ode."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from rxnc.errors import InputError, Span
from rxnc.formats.notes import Notes
from rxnc.formats.sbml.laws import may_be_negative
from rxnc.formats.sbml.scope import Scope
from rxnc.ir import Assignment, Definition, Equation, Event, Expr, Name, Network, Number, Op, Parameter, Reaction
from rxnc.ir.expr import names_read, negated, product, total


def matched(
    rules: Sequence[tuple[Expr, Span]], free: Sequence[str], lets: Mapping[str, Expr], notes: Notes
) -> list[Equation]:
    """SBML does not say which variable a rule determines. Each gets one of those that nothing else does."""
    if not rules:
        return []
    from scipy.sparse import csgraph, csr_array

    read = [names_read(residual, lets) for residual, _ in rules]
    free = [name for name in free if any(name in names for names in read)]
    reads = csr_array([[name in names for name in free] + [False] for names in read])
    equations = []
    for (residual, span), column in zip(rules, csgraph.maximum_bipartite_matching(reads, "column"), strict=True):
        if column < 0:
            hint = 'it needs a variable with constant="false" that no other rule, event or reaction changes'
            raise InputError("this algebraic rule has no variable left to determine", span, hint)
        equations.append(Equation(free[column], residual, span))
    for name in sorted(set(free) - {equation.name for equation in equations}):
        span = next(span for (_, span), names in zip(rules, read, strict=True) if name in names)
        finding = f"the algebraic rules could determine '{name}' too, which is held constant"
        notes.add(finding, span, 'set constant="true" on each variable that they do not determine')
    return equations


def isolated(equation: Equation, lets: Mapping[str, Expr]) -> Expr | None:
    """Its variable as a formula, if that stands in it once, under sums, products and quotients."""
    side, value = equation.residual, total([])
    while side != Name(equation.name):
        if isinstance(side, Name):
            side = lets[side.name]
            continue
        assert isinstance(side, Op)
        places = [n for n, arg in enumerate(side.args) if equation.name in names_read(arg, lets)]
        if len(places) > 1:
            return None
        others = [arg for n, arg in enumerate(side.args) if n not in places]
        match side.op, places[0]:
            case "add", _:
                value = total([value, *map(negated, others)])
            case "mul", _:
                value = product([value], others)
            case "neg", _:
                value = negated(value)
            case "sub", place:
                value = total([*others, negated(value) if place else value])
            case "div", place:
                value = product(others, [value]) if place else product([value, *others])
            case _:
                return None
        side = side.args[places[0]]
    return value


def in_equilibrium(network: Network, fast: Sequence[Reaction], scope: Scope) -> tuple[Network, list[str]]:
    """Each fast reaction gets an *extent*, which is solved for so that its rate is 0.

    It also returns the species that they change. Each is now a `let`: a slow amount, and its shares of the extents.
    """
    shares: dict[str, list[Expr]] = {}
    extents, equations = [], []
    for reaction in fast:
        extents.append(Parameter(scope.new_name(f"{reaction.label}_extent"), Number(0), reaction.span))
        equations.append(Equation(extents[-1].name, reaction.rate, reaction.span))
        for name, amount in reaction.amounts():
            shares.setdefault(name, []).append(product([amount, Name(extents[-1].name)]))
    slow = {name: scope.new_name(f"{name}_slow") for name in shares}
    spans = {s.name: s.span for s in network.species}
    lets = [Definition(name, total([Name(slow[name]), *own]), spans[name]) for name, own in shares.items()]

    def on_slow_amounts(reaction: Reaction) -> Reaction:
        return replace(
            reaction,
            reactants=tuple((slow.get(name, name), n) for name, n in reaction.reactants),
            products=tuple((slow.get(name, name), n) for name, n in reaction.products),
            computed=tuple((slow.get(name, name), amount) for name, amount in reaction.computed),
        )

    def assigning(a: Assignment, event: Event) -> Assignment:
        if a.target not in slow:
            return a
        if event.values_at_trigger and (event.delay or len(network.events) > 1):  # the extents may move in between
            message = f"a fast reaction changes '{a.target}', so assigning it a value from the trigger is not supported"
            raise InputError(message, a.span, 'set useValuesFromTriggerTime="false", or give the reaction finite rates')
        return Assignment(slow[a.target], total([a.value, *map(negated, shares[a.target])]), a.span)

    network = replace(
        network,
        species=tuple(replace(s, name=slow.get(s.name, s.name)) for s in network.species),
        parameters=(*network.parameters, *extents),
        definitions=(*network.definitions, *lets),
        reactions=tuple(map(on_slow_amounts, network.reactions)),
        events=tuple(replace(e, assignments=tuple(assigning(a, e) for a in e.assignments)) for e in network.events),
        equations=(*network.equations, *equations),
    )
    return network, list(slow)


def is_driven_round(reactions: Sequence[Reaction], lets: Mapping[str, Expr]) -> bool:
    """Whether some of them form a cycle, and some law has no way to run backwards."""
    changes = [reaction.change() for reaction in reactions]
    names = sorted(set().union(*changes))
    if not names or all(may_be_negative(reaction.rate, lets) for reaction in reactions):
        return False
    return bool(np.linalg.matrix_rank([[change.get(name, 0) for name in names] for change in changes]) < len(changes))


def solved_for(equations: Sequence[Equation], fast: Collection[Reaction]) -> set[str]:
    return {equation.name for equation in equations} | {name for reaction in fast for name, _ in reaction.amounts()}
