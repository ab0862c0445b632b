"""`rateOf`: how fast a formula changes with time. In a stochastic run, a count's rate is its expected one."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence

from rxnc import limits
from rxnc.errors import InputError, Span
from rxnc.formats.sbml.scope import Scope
from rxnc.ir import Expr, Name, Number, Op, Reaction, Time
from rxnc.ir.expr import negated, product, total

_ZERO = Number(0)


class Rates:
    """Each name's rate is a `let` of its own. They are written last, since any formula may ask for one."""

    def __init__(self, scope: Scope, moves: Callable[[str], bool]) -> None:
        self._scope, self._moves = scope, moves
        self._names: dict[str, Name] = {}
        self._pending: list[str] = []
        self.moving: set[str] = set()  # the variables that are none of the file's

    def of(self, expr: Expr, span: Span | None) -> Expr:
        if isinstance(expr, Number | Time):
            return Number(float(isinstance(expr, Time)))
        if isinstance(expr, Name):
            return self._of_name(expr.name, span)
        rates = [self.of(arg, span) for arg in expr.args]
        if all(rate == _ZERO for rate in rates):
            return _ZERO
        match expr.op, expr.args:
            case (("add" | "sub" | "neg"), _):
                return Op(expr.op, tuple(rates))
            case "mul", args:
                return total(product([*args[:n], r, *args[n + 1 :]]) for n, r in enumerate(rates) if r != _ZERO)
            case "div", (_, below):
                shrinking = _ZERO if rates[1] == _ZERO else negated(product([expr, rates[1]]))
                return product([total([rates[0], shrinking])], [below])
            case "pow", (base, exponent) if rates[1] == _ZERO:
                return product([exponent, Op("pow", (base, Op("sub", (exponent, Number(1))))), rates[0]])
            case "exp", _:
                return product([expr, rates[0]])
        raise InputError(f"'rateOf' of a formula with '{expr.op}' is not supported", span, "write its derivative out")

    def _of_name(self, name: str, span: Span | None) -> Expr:
        if not (self._moves(name) or name in self.moving):
            return _ZERO
        if name not in self._names:
            self._names[name] = Name(self._scope.new_name(f"{name}_rate"), span)
            self._pending.append(name)
            self.moving.add(self._names[name].name)
        return self._names[name]

    def definitions(
        self,
        lets: Mapping[str, Expr],
        derivatives: Mapping[str, Expr],
        reactions: Sequence[Reaction],
        solved_for: Collection[str],
        has_past: bool,
    ) -> dict[str, Expr]:
        """A model that uses `delay` has a past, in which only its assignment rules move."""
        found: dict[str, Expr] = {}
        while self._pending:
            name = self._pending.pop()
            rate = self._names[name]
            if name in solved_for:
                message = f"'rateOf' of '{name}', which an algebraic rule or a fast reaction moves, is not supported"
                raise InputError(message, rate.span, "write its derivative out")
            if len(found) > limits.EXPANSION // 10:
                raise InputError(f"'rateOf' of '{name[:40]}' is defined by itself", rate.span, "break the circle")
            if name in lets or name in found:
                found[rate.name] = self.of(lets.get(name) or found[name], rate.span)
            else:
                value = derivatives.get(name) or _by_reactions(name, reactions)
                found[rate.name] = Op("if", (Op("lt", (Time(), _ZERO)), _ZERO, value)) if has_past else value
        return found


def _by_reactions(name: str, reactions: Sequence[Reaction]) -> Expr:
    return total(product([amount, r.rate]) for r in reactions for target, amount in r.amounts() if target == name)
