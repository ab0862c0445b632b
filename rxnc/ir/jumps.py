"""A network as the stochastic methods take it: in whole molecules, and with no propensity that is meant to be negative.

A `Network` holds a model as it was written, which is what the rate equations solve. For one that is written for rxnc,
the two are the same.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from rxnc import limits
from rxnc.errors import InputError, located
from rxnc.ir.distributions import draws_in
from rxnc.ir.draws import is_steady
from rxnc.ir.evaluate import evaluate, with_definitions
from rxnc.ir.expr import Expr, Name, Number, Op, is_negated, names_read, nearest_whole, negated, walk
from rxnc.ir.laws import Signs, whole_propensity, with_limits
from rxnc.ir.network import Assignment, Conventions, Network, Reaction, Side
from rxnc.ir.values import Given, drawn_names, is_whole, rounding_matters, starting_state

_USE_ODE = "use the method ode"


class NeedsEquations(InputError):
    """Only the rate equations can run this."""


@dataclass(frozen=True)
class Jumps:
    network: Network  # its reactions start with those that were written, in their order
    backward: tuple[int, ...] = ()  # the channels that fire while a law is negative; one with no sides cannot
    rounded: tuple[Assignment, ...] = ()  # the starts and assignments that are rounded, as they were before
    fixed: tuple[Assignment, ...] = ()  # the stoichiometries that were computed from the file's parameters
    settable: tuple[Assignment, ...] = ()  # the products' numbers that read only parameters which stay as they start

    def require_stoichiometry(self, params: Given, initial: Given) -> None:
        if not ((self.fixed or self.settable) and (params or initial)):
            return
        for amount, _, asked in self._under(self.settable, params, initial):
            for value in asked[~(is_whole(asked) & (asked >= 0))][:1]:
                message = f"the values that are set give '{amount.target}' the stoichiometry {value:g}"
                raise NeedsEquations(message, amount.span, f"set a whole number, 0 or more; or {_USE_ODE}")
        for amount, usual, asked in self._under(self.fixed, params, initial):
            if (usual != asked).any():
                message = f"the values that are set change the stoichiometry of '{amount.target}'"
                raise NeedsEquations(message, amount.span, f"change them in the file, or {_USE_ODE}")

    def rounding_warnings(self, params: Given, initial: Given) -> list[str]:
        """The amounts that are rounded under the caller's values, of which the importer could not have warned."""
        if not (self.rounded and (params or initial)):
            return []
        replaced = {(s.name, s.initial) for s in self.network.species if s.name in (initial or ())}
        kept = tuple(a for a in self.rounded if (a.target, nearest_whole(a.value)) not in replaced)
        found = []
        for amount, usual, asked in self._under(kept, params, initial):
            changed = asked[rounding_matters(asked) & (asked != usual)]
            if changed.size:
                value = changed.min()
                message = (
                    f"with the values that are set, '{amount.target}' is given {value:.10g} molecules, "
                    f"which is rounded to {math.floor(value + 0.5)}"
                )
                found.append(located(message, amount.span, "set values that give whole molecules, or more of them"))
        return found

    def _under(
        self, amounts: tuple[Assignment, ...], params: Given, initial: Given
    ) -> Iterator[tuple[Assignment, np.ndarray, np.ndarray]]:
        """Each at the start, with the file's values and with the caller's."""
        usual = with_definitions(self.network, starting_state(self.network))
        asked = with_definitions(self.network, starting_state(self.network, params, initial))
        for a in amounts:
            yield a, np.atleast_1d(evaluate(a.value, usual)), np.atleast_1d(evaluate(a.value, asked))


def as_jumps(network: Network) -> Jumps:
    """Raises `NeedsEquations` for what has no stochastic meaning."""
    _refuse_equations(network)
    network, fixed, settable = _with_whole_stoichiometry(network)
    network, rounded = with_rounded_amounts(network)
    if Conventions.SBML in network.conventions:
        network = with_limits(network)
    reactions, backward = list(network.reactions), list[Reaction]()
    if network.imported:
        reactions, backward = _in_both_directions(network)
    if Conventions.SBML in network.conventions:
        spare = placeholders(network)
        reactions += [channel for r in reactions if (channel := without_placeholders(r, spare))]
    channels = (*reactions, *backward)
    numbers = tuple(range(len(reactions), len(channels)))
    return Jumps(replace(network, reactions=channels), numbers, rounded, fixed, settable)


def _refuse_equations(network: Network) -> None:
    for equation in network.equations:
        message = f"'{equation.name}' is set by an algebraic rule or a fast reaction, which no stochastic method takes"
        raise NeedsEquations(message, equation.span, _USE_ODE)
    for expr in network.expressions():
        for node in walk(expr) if isinstance(expr, Op) else ():
            if isinstance(node, Op) and node.op == "delay":
                hint = f"{_USE_ODE}; or delay a reaction's products, as in 0 -> M ; k after 5"
                raise NeedsEquations("no stochastic method takes the function 'delay'", node.span, hint)


def _with_whole_stoichiometry(network: Network) -> tuple[Network, tuple[Assignment, ...], tuple[Assignment, ...]]:
    """A computed number joins its reaction's sides, unless it is to be computed at each firing.

    That is so for a product's number, if it is drawn or the model is written for rxnc. Any other must be whole, and
    never change. Returns those too, and the products' numbers that are known at the start.
    """
    if not any(reaction.computed for reaction in network.reactions):
        return network, (), ()
    start, fixed, settable = with_definitions(network, starting_state(network)), [], []
    changing = {*network.moving_parameters(), *drawn_names(network), *(s.name for s in network.species)}
    steady = {p.name: start[p.name] for p in network.parameters if p.name not in changing}
    for definition in network.definitions:
        if is_steady(definition.value, steady):
            steady[definition.name] = start[definition.name]

    def whole(reaction: Reaction, name: str, amount: Expr) -> int:
        value = float(np.ravel(evaluate(amount, start))[0])
        if not is_steady(amount, steady):
            kind = "variable stoichiometry"
        elif not is_whole(value):
            kind = f"fractional stoichiometry {abs(value):g}"
        elif abs(value) > limits.STOICHIOMETRY:
            kind = f"stoichiometry {abs(value):g}, which is over {limits.STOICHIOMETRY:,}"
        else:
            return round(value)
        place = f" in '{reaction.label}'" if reaction.label else ""
        raise NeedsEquations(f"'{name}'{place} has a {kind}: no stochastic method takes it", reaction.span, _USE_ODE)

    def on_sides(reaction: Reaction) -> Reaction:
        reactants, products, at_firing = dict(reaction.reactants), dict(reaction.products), []
        for name, amount in reaction.computed:
            if draws_in(amount) or not (network.imported or is_negated(amount) or is_steady(amount, {})):
                at_firing.append((name, amount))
                if is_steady(amount, steady) and whole(reaction, name, amount) >= 0:
                    settable.append(Assignment(name, amount, reaction.span))
                continue
            fixed.append(Assignment(name, amount, reaction.span))
            if n := whole(reaction, name, amount):
                side = products if n > 0 else reactants
                side[name] = side.get(name, 0) + abs(n)
        if network.imported and len(at_firing) < len(reaction.computed):  # SBML does not ask that a catalyst be there
            reactants, products = (
                dict(Counter(reactants) - Counter(products)),
                dict(Counter(products) - Counter(reactants)),
            )
        sides = tuple(reactants.items()), tuple(products.items())
        plain = replace(reaction, reactants=sides[0], products=sides[1], computed=tuple(at_firing))
        if plain.reactants == reaction.reactants:
            return plain
        return replace(plain, rate=whole_propensity(reaction), mass_action=False)

    network = replace(network, reactions=tuple(map(on_sides, network.reactions)))
    return network, tuple(fixed), tuple(settable)


def with_rounded_amounts(network: Network) -> tuple[Network, tuple[Assignment, ...]]:
    """Under its convention, what a species starts at and is assigned is rounded, if a reaction changes the species."""
    if Conventions.ROUNDED not in network.conventions:
        return network, ()
    reacting, start = network.reacting_species(), starting_state(network)
    starts = {
        s.name: Assignment(s.name, s.initial, s.span)
        for s in network.species
        if s.name in reacting and start[s.name][0] >= -0.5 and not _is_whole_number(s.initial)
    }

    def whole(a: Assignment) -> Assignment:
        return replace(a, value=nearest_whole(a.value)) if a.target in reacting else a

    assignments = [a for event in network.events for a in event.assignments if a.target in reacting]
    network = replace(
        network,
        species=tuple(replace(s, initial=nearest_whole(s.initial)) if s.name in starts else s for s in network.species),
        events=tuple(replace(e, assignments=tuple(map(whole, e.assignments))) for e in network.events),
        conventions=network.conventions & ~Conventions.ROUNDED,
    )
    return network, (*assignments, *starts.values())


def _is_whole_number(expr: Expr) -> bool:
    return isinstance(expr, Number) and float(expr.value).is_integer()


def _in_both_directions(network: Network) -> tuple[list[Reaction], list[Reaction]]:
    """The reactions, each with the positive part of its law; and a channel for each negative part that may exist."""
    signs, forward, backward = Signs(network), [], []
    for reaction in network.reactions:
        if signs.never_negative(reaction.rate) or not reaction.is_plain:  # which has no way back
            forward.append(reaction)
            continue
        forward.append(replace(reaction, rate=_positive_part(reaction.rate)))
        if not (change := reaction.change()):
            continue
        back = replace(
            reaction,
            reactants=tuple((name, n) for name, n in change.items() if n > 0),
            products=tuple((name, -n) for name, n in change.items() if n < 0),
            rate=_positive_part(negated(whole_propensity(reaction))),
            mass_action=False,
        )
        backward.append(back)
        if back.reactants:  # this one only tells that there was nothing to take back
            backward.append(replace(back, reactants=(), products=(), rate=_while_lacking(back.reactants, back.rate)))
    return forward, backward


def _positive_part(expr: Expr) -> Expr:
    return Op("max", (expr, Number(0)))


def placeholders(network: Network) -> set[str]:
    """The reactants that start at 0, and that no law reads and no event touches. Nothing else depends on them."""
    unread = {name for r in network.reactions if not r.mass_action for name, _ in r.reactants}
    if not unread:
        return unread
    lets: Mapping[str, Expr] = {d.name: d.value for d in network.definitions}
    start = starting_state(network)
    unread = {name for name in unread if start[name][0] == 0}
    for expr in replace(network, definitions=()).expressions() if unread else ():
        unread -= names_read(expr, lets)
    unread -= {name for r in network.reactions if r.mass_action for name, _ in r.reactants}
    return unread - {a.target for event in network.events for a in event.assignments}


def without_placeholders(reaction: Reaction, spare: set[str]) -> Reaction | None:
    """The channel that fires in its place while a placeholder is lacking, so that together they follow the law."""
    needed: Side = tuple((name, n) for name, n in reaction.reactants if name not in spare)
    # A reaction that only removes the placeholder has nothing to do without it.
    if needed == reaction.reactants or not (needed or reaction.products):
        return None
    missing = tuple((name, n) for name, n in reaction.reactants if name in spare)
    return replace(reaction, reactants=needed, rate=_while_lacking(missing, reaction.rate))


def _while_lacking(reactants: Side, rate: Expr) -> Expr:
    lacks = tuple(Op("lt", (Name(name), Number(n))) for name, n in reactants)
    return Op("if", (Op("or", lacks) if len(lacks) > 1 else lacks[0], rate, Number(0)))
