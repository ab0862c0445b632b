"""The reactions of one line: one, two if it is reversible, or more in a chain."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import cast

from lark import Token, Tree

from rxnc import limits
from rxnc.errors import InputError, Span
from rxnc.ir import Arithmetic, Expr, Name, Number, Reaction
from rxnc.ir.checks import require_shallow
from rxnc.ir.draws import is_steady
from rxnc.ir.evaluate import evaluate
from rxnc.ir.expr import negated
from rxnc.ir.network import Side

_BOTH_WAYS = "<⇌⇄↔⟷⇔"  # how such an arrow starts

Rate = tuple[Expr, Expr | None]  # and its delay


class Chain:
    def __init__(self, at: Callable[[Token], Span], mentioned: dict[str, Span | None]) -> None:
        """It adds the names on its sides to `mentioned`."""
        self._at, self._mentioned = at, mentioned

    def reactions(
        self, chain: Tree, rates: Tree, label: str, arithmetic: Arithmetic | None, line: Span
    ) -> list[Reaction]:
        sides, arrows = cast(list[Tree], chain.children[::2]), cast(list[Token], chain.children[1::2])
        values = [cast(Rate, cast(Tree, rate).children) for rate in rates.children]
        _require_rates(arrows, [rate for rate, _ in values])
        if len(values) > 1 and (last := values[-1][1]) and not any(delay for _, delay in values[:-1]):
            hint = "give each rate its own 'after', which may be 0"
            raise InputError("this delay may be meant for one reaction of the line, or for all", last.span, hint)
        in_turn, found = iter(values), []
        for left, arrow, right in zip(sides, arrows, sides[1:], strict=False):
            mass_action, both_ways = arrow[-2:] != "=>" and arrow not in "⇒⇔", arrow[0] in _BOTH_WAYS
            (reactants, used), (products, made) = self._side(left), self._side(right)
            for _, amount in (*used, *(made if both_ways else ())) if mass_action else ():
                hint = "give the whole propensity with '=>'"
                raise InputError("under mass action, a reactant's number cannot be in brackets", amount.span, hint)
            computed = (*((species, negated(amount)) for species, amount in used), *made)
            rate, delay = next(in_turn)
            forward = Reaction(reactants, products, rate, mass_action, label, arithmetic, line, computed, delay)
            found.append(forward)
            if both_ways:
                rate, delay = next(in_turn)
                found.append(replace(forward.reversed(), rate=rate, delay=delay))
        return found

    def _side(self, side: Tree) -> tuple[Side, list[tuple[str, Expr]]]:
        """Its whole numbers, and those that must be computed."""
        amounts: dict[str, int] = {}
        computed = []
        for term in (term for term in side.children if isinstance(term, Tree)):
            number, names = term.children[0], cast(list[Name], term.children[1:])
            if term.data == "computed_term":
                amount = _whole_number(cast(Expr, number))
            else:
                amount = self._coefficient(cast(Token, number), names, is_alone=len(side.children) == 1)
            for species in names[-1:]:
                self._mentioned.setdefault(species.name, species.span)
                if amount is None:
                    computed.append((species.name, cast(Expr, number)))
                elif amount:
                    amounts[species.name] = amounts.get(species.name, 0) + amount
        return tuple(amounts.items()), computed

    def _coefficient(self, digits: Token, names: Sequence[Name], is_alone: bool) -> int:
        amount = float(digits or 1)
        if not (names or (amount == 0 and is_alone)):
            hint = "write 2A for two of A, or 0 alone for nothing"
            raise InputError("a number alone is not a species", self._at(digits), hint)
        if names and not (1 <= amount <= limits.STOICHIOMETRY and amount == int(amount)):
            hint = f"it must be a whole number from 1 to {limits.STOICHIOMETRY:,}; any other goes in brackets"
            raise InputError(f"'{names[0].name}' has the stoichiometry {digits[:20]}", self._at(digits), hint)
        return int(amount)


def _whole_number(expr: Expr) -> int | None:
    """Its value, if it is of plain numbers and could stand before a species with no brackets."""
    require_shallow(expr)
    if not is_steady(expr, {}):
        return None
    value = float(evaluate(expr, {}))
    return int(value) if 0 <= value <= limits.STOICHIOMETRY and value.is_integer() else None


def _require_rates(arrows: Sequence[Token], values: Sequence[Expr]) -> None:
    needed = sum(1 + (arrow[0] in _BOTH_WAYS) for arrow in arrows)
    if len(values) == needed:
        return
    hint = "write A -> B ; k or A <-> B ; kf, kr"
    if len(values) > needed and all(isinstance(value, Number) for value in values[-2:]):
        hint = "write decimals with a point; a reversible reaction takes '<->'"
    if len(arrows) > 1:
        hint = "give one for each arrow in turn, and two for one that is reversible"
        raise InputError(f"the chain takes {needed} rates, not {len(values)}", values[-1].span, hint)
    wanted = "two rates, forward and back" if needed == 2 else "one rate"
    raise InputError(f"'{arrows[0]}' takes {wanted}, not {len(values)}", values[-1].span, hint)
