"""What the form of a law shows: its factors, and its sign."""

from __future__ import annotations

import math

from rxnc.ir.expr import Expr, Name, Number, Op, Time
from rxnc.ir.network import Network, Reaction
from rxnc.ir.operations import OPERATIONS
from rxnc.ir.values import drawn_names, starting_state


def whole_propensity(reaction: Reaction) -> Expr:
    """With mass action written out."""
    if not (reaction.mass_action and reaction.reactants):
        return reaction.rate
    factors: list[Expr] = [
        Op("sub", (Name(name), Number(taken))) if taken else Name(name)
        for name, n in reaction.reactants
        for taken in range(n)
    ]
    product: Expr = Op("mul", (reaction.rate, *factors))
    for _, n in reaction.reactants:
        product = Op("div", (product, Number(float(math.factorial(n))))) if n > 1 else product
    return product


def is_factor(name: str, law: Expr) -> bool:
    """Whether the law is 0 when this name is, because it is a multiple of it."""
    if isinstance(law, Op) and law.op in ("mul", "div"):
        return any(is_factor(name, factor) for factor in (law.args if law.op == "mul" else law.args[:1]))
    return law == Name(name)


class Signs:
    """Which expressions cannot be negative, given the signs that the file's parameters start with.

    A count never is. A continuous variable may be, unless `moving_down` is false.
    """

    def __init__(self, network: Network, moving_down: bool = True) -> None:
        start = starting_state(network)
        self._signed = {p.name for p in network.parameters if start[p.name][0] < 0}
        if moving_down:
            self._signed |= {d.name for d in network.derivatives} | {e.name for e in network.equations}
        parameters = {p.name for p in network.parameters}
        values = [(d.name, d.value) for d in network.definitions]
        values += [(a.target, a.value) for event in network.events for a in event.assignments if a.target in parameters]
        drawn = set(drawn_names(network))
        values += [(p.name, p.value) for p in network.parameters if p.name in drawn]
        known = -1
        while known < len(self._signed):
            known = len(self._signed)
            for name, value in values:
                if name not in self._signed and not self.never_negative(value):
                    self._signed.add(name)

    def never_negative(self, expr: Expr) -> bool:
        match expr:
            case Number(value):
                return not value < 0
            case Name(name):
                return name not in self._signed
            case Time():
                return True
            case Op("pow", (_, Number(exponent))) if exponent % 2 == 0:
                return True
            case Op("log" | "log10" | "log2", (Number(value),)):
                return value >= 1
        return OPERATIONS[expr.op].sign.holds([self.never_negative(arg) for arg in expr.args])
