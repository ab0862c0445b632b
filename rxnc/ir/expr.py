"""Expression trees. Every value is a float; a condition is 1 or 0, and any non-zero value is true."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from rxnc.errors import Span

_FLAT_CASES = 24


@dataclass(frozen=True, slots=True)
class Number:
    value: float
    span: Span | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Name:
    """A species, a parameter or a `let`. Any text will do, even "t": the clock is `Time`."""

    name: str
    span: Span | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Time:
    span: Span | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Op:
    """One of `operations.OPERATIONS`, applied to its arguments."""

    op: str
    args: tuple[Expr, ...]
    span: Span | None = field(default=None, compare=False, repr=False)


Expr = Number | Name | Time | Op


def walk(expr: Expr) -> Iterator[Expr]:
    """Every node, parents first, in the order written."""
    stack = [expr]
    while stack:
        node = stack.pop()
        yield node
        if isinstance(node, Op):
            stack.extend(reversed(node.args))


def names_in(expr: Expr) -> list[Name]:
    return [node for node in walk(expr) if isinstance(node, Name)]


def names_read(expr: Expr, lets: Mapping[str, Expr]) -> set[str]:
    """Directly, or through definitions."""
    found, pending = set[str](), [expr]
    while pending:
        for name in names_in(pending.pop()):
            if name.name not in found:
                found.add(name.name)
                pending += [lets[name.name]] if name.name in lets else []
    return found


def substitute(expr: Expr, replacements: Mapping[str, Expr]) -> Expr:
    """The tree with names replaced, in one pass."""
    if isinstance(expr, Name):
        return replacements.get(expr.name, expr)
    if isinstance(expr, Op):
        return Op(expr.op, tuple(substitute(arg, replacements) for arg in expr.args), expr.span)
    return expr


def product(factors: Iterable[Expr], divisors: Iterable[Expr] = ()) -> Expr:
    """With no factor of 1."""
    kept = tuple(factor for factor in factors if factor != Number(1))
    value = Op("mul", kept) if len(kept) > 1 else kept[0] if kept else Number(1)
    below = [divisor for divisor in divisors if divisor != Number(1)]
    return Op("div", (value, product(below))) if below else value


def total(terms: Iterable[Expr]) -> Expr:
    """With no term of 0."""
    kept = tuple(term for term in terms if term != Number(0))
    return Op("add", kept) if len(kept) > 1 else kept[0] if kept else Number(0)


def is_negated(expr: Expr) -> bool:
    return isinstance(expr, Op) and expr.op == "neg"


def negated(expr: Expr) -> Expr:
    return expr.args[0] if isinstance(expr, Op) and expr.op == "neg" else Op("neg", (expr,))


def first_that_holds(cases: Sequence[tuple[Expr, Expr]], otherwise: Expr) -> Expr:
    """The value of the first (condition, value) whose condition holds. Many are halved, so that the tree is shallow."""
    if len(cases) > _FLAT_CASES:
        *earlier, (_, last) = first = cases[: len(cases) // 2]
        any_holds = Op("or", tuple(condition for condition, _ in first))
        return Op("if", (any_holds, first_that_holds(earlier, last), first_that_holds(cases[len(first) :], otherwise)))
    for condition, value in reversed(cases):
        otherwise = Op("if", (condition, value, otherwise))
    return otherwise


def nearest_whole(expr: Expr) -> Expr:
    return Op("floor", (Op("add", (expr, Number(0.5))),))


def expanded_hill(x: Expr, half: Expr, steepness: Expr) -> Expr:
    """x^n / (K^n + x^n) as 1 / (1 + (K/x)^n), whose power overflows only when the result is too small to hold."""
    return Op("div", (Number(1), Op("add", (Number(1), Op("pow", (Op("div", (half, x)), steepness))))))


def expanded_tan(x: Expr) -> Expr:
    """As a quotient, whose bounds know its poles."""
    return Op("div", (Op("sin", (x,)), Op("cos", (x,))))


def expanded_mod(a: Expr, b: Expr) -> Expr:
    """It is held between 0 and b, which a rounding error could leave, and which its bounds then know."""
    rest = Op("sub", (a, Op("mul", (b, Op("floor", (Op("div", (a, b)),))))))
    return Op("min", (Op("max", (rest, Op("min", (b, Number(0))))), Op("max", (b, Number(0)))))
