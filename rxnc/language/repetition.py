"""Expands constants, ranges, `for` and `sum`, so that what is left is a line as it could have been written out."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import cast

from lark import Tree

from rxnc import limits
from rxnc.errors import IndexedSpan, InputError, Span, did_you_mean
from rxnc.ir import Expr, Name, Number, Op, Time
from rxnc.ir.checks import too_deep
from rxnc.ir.distributions import draws_in
from rxnc.ir.draws import is_steady
from rxnc.ir.evaluate import evaluate
from rxnc.ir.expr import walk
from rxnc.ir.families import member_name
from rxnc.ir.tables import Table

Indices = dict[str, float]  # the value of each loop's variable
_SHORT = 50  # names, numbers and operations; a longer line counts as several repetitions
_ROUND_AN_EXPRESSION = 10  # levels of a line's tree
_LARGEST_INDEX = 1e14
# The statements whose names take ranges.
_LISTS = ("species", "parameters", "constants", "definitions", "observables", "assignments", "diffusion")


@dataclass(frozen=True, slots=True)
class Range:
    first: Expr
    last: Expr


@dataclass(frozen=True, slots=True)
class Loop:
    variable: Name
    range: Range


Loops = Sequence[Loop | Expr]  # an expression is the condition of an `if`


@dataclass(frozen=True, slots=True)
class Mention(Name):
    """A name that is declared, assigned or on a reaction's side. No constant's value takes its place."""


@dataclass(frozen=True, slots=True)
class Indexed(Name):
    indices: tuple[Expr | Range, ...] = ()
    is_read: bool = False


@dataclass(frozen=True, slots=True)
class Summation(Name):
    term: Expr = Number(0)
    loops: Loops = ()


@dataclass(frozen=True, slots=True)
class Lookup(Name):
    """A call of a table, whose rows may come later in the file."""

    place: Expr = Number(0)


def _inside(part: object) -> Sequence[object]:
    match part:
        case Tree(children=parts) | Op(_, parts) | Indexed(indices=parts) | [*parts]:
            return parts
        case Summation(term=first, loops=second) | Range(first, second) | Loop(first, second):
            return first, second
        case Lookup(place=place):
            return (place,)
    return ()


def parts_of(item: object) -> Iterator[object]:
    """All that is in a line, down to its names and numbers."""
    stack = [item]
    while stack:
        yield (part := stack.pop())
        stack += _inside(part)


class Expander:
    def __init__(self) -> None:
        self.constants: dict[str, float] = {}
        self.tables: dict[str, Table] = {}
        self.members: dict[str, tuple[str, Span | None]] = {}  # each indexed name's family, and its first use
        self.variables: dict[str, Span | None] = {}  # of all the loops
        self._repetitions = 0.0

    def charge(self, line: Tree, loops: Loops, span: Span) -> None:
        """Refuse a line that would take the file past the limit, before any of it is built."""
        level: list[object] = [line, *loops]
        for _ in range(limits.NESTING + _ROUND_AN_EXPRESSION):
            if not (level := [inner for part in level for inner in _inside(part)]):
                return self._charge(line, loops, {}, span)
        raise too_deep(span)

    def _charge(self, body: object, loops: Loops, indices: Indices, span: Span) -> None:
        parts = list(parts_of(body))
        for part in parts_of(loops):
            if isinstance(part, Summation):
                raise InputError("a sum cannot stand in a 'for'", part.span, "give it a name with 'const'")
        inner = {
            id(part) for each in parts if isinstance(each, Summation) for part in parts_of([each.term, each.loops])
        }
        growing = [part for part in parts if id(part) not in inner and _grows(part)]
        weight = max(1, len(parts) / _SHORT)
        for combination in self._combinations(loops, indices, weight, span, counted_only=not growing):
            for part in growing:
                if isinstance(part, Summation):
                    self._charge(part.term, part.loops, combination, span)
                else:
                    self._spend(weight * math.prod(map(len, self._axes(cast(Indexed, part), combination))), span)

    def _spend(self, repetitions: float, span: Span) -> None:
        self._repetitions += repetitions
        if self._repetitions > limits.REPETITIONS:
            message = f"the ranges come to over {limits.REPETITIONS:,} repetitions"
            raise InputError(message, span, "shorten them; narrow a range, where an 'if' now drops most of it")

    def _combinations(
        self, loops: Loops, indices: Indices, weight: float = 0, span: Span | None = None, counted_only: bool = False
    ) -> list[Indices]:
        """With a weight, each is charged. If they are `counted_only`, the last loop's are not made."""
        found = [indices]
        last = max((n for n, loop in enumerate(loops) if isinstance(loop, Loop)), default=0)
        for n, loop in enumerate(loops):
            if not isinstance(loop, Loop):
                found = [each for each in found if self.number(loop, each, "a condition of 'for'")]
                continue
            name, ranges = loop.variable.name, []
            if name in self.constants or (found and name in found[0]):
                raise InputError(f"the index '{name}' is in use already", loop.variable.span, "give it another name")
            self.variables.setdefault(name, loop.variable.span)
            for each in found:
                ranges.append(self._range(loop.range, each))
                if span:
                    self._spend(weight * len(ranges[-1]) if n == last else 0.1 * len(ranges[-1]), span)
            if counted_only and n == last:
                return []
            found = [each | {name: float(i)} for each, values in zip(found, ranges, strict=True) for i in values]
        return found

    def lines(self, line: Tree, loops: Loops) -> Iterator[tuple[Tree, Indices]]:
        for indices in self._combinations(loops, {}):
            yield self._tree(line, indices), indices

    def _tree(self, tree: Tree, indices: Indices) -> Tree:
        children: list[object] = []
        is_list = str(tree.data) in _LISTS
        for child in tree.children:
            if is_list:
                children += self._listed(cast(Tree | Name, child), indices)
            elif isinstance(child, Tree):
                children.append(self._tree(child, indices))
            else:
                children.append(self._expr(child, indices, 0) if isinstance(child, (Name, Op)) else child)
        return Tree(tree.data, cast(list[Tree], children))

    def _listed(self, item: Tree | Name, indices: Indices) -> list[object]:
        """An item of a list: one, or one for each member if its name has a range."""
        name = cast(Name, item.children[0]) if isinstance(item, Tree) else item
        names = [name]
        if isinstance(name, Indexed):
            names = [self._member(name, index, indices) for index in product(*self._axes(name, indices))]
        if not isinstance(item, Tree):
            return list(names)
        value = self._tree(Tree("value", item.children[1:]), indices).children
        return [Tree(item.data, [each, *value]) for each in names]

    def _axes(self, name: Indexed, indices: Indices) -> list[range]:
        return [
            self._range(index if isinstance(index, Range) else Range(index, index), indices) for index in name.indices
        ]

    def _member(self, name: Indexed, index: Sequence[int], indices: Indices) -> Name:
        member = Name(member_name(name.name, index), placed(name.span, indices))
        self.members.setdefault(member.name, (name.name, member.span))
        return member

    def _expr(self, expr: Expr, indices: Indices, depth: int) -> Expr:
        if depth > limits.NESTING:
            raise too_deep(expr.span)
        if isinstance(expr, Op):
            return self._operation(expr, indices, depth + 1)
        if isinstance(expr, Indexed):
            if expr.name in self.tables:
                raise InputError(f"the table '{expr.name}' takes no index", expr.span, f"write {expr.name}(t)")
            member = self._member(expr, [self._whole(index, indices, depth + 1) for index in expr.indices], indices)
            return self._value(member, {}) if expr.is_read else member
        if isinstance(expr, Lookup):
            if expr.name not in self.tables:
                raise InputError(f"the table '{expr.name}' cannot be read here", expr.span, "read it in a 'param'")
            return self.tables[expr.name].of(self._expr(expr.place, indices, depth + 1), expr.span)
        if isinstance(expr, Summation):
            terms = [self._expr(expr.term, each, depth + 1) for each in self._combinations(expr.loops, indices)]
            return Op("add", tuple(terms), expr.span) if len(terms) > 1 else next(iter(terms), Number(0, expr.span))
        return self._value(expr, indices) if type(expr) is Name else expr

    def _value(self, name: Name, indices: Indices) -> Expr:
        value = indices.get(name.name, self.constants.get(name.name))
        return name if value is None else Number(value, name.span)

    def _operation(self, expr: Op, indices: Indices, depth: int) -> Expr:
        first = self._expr(expr.args[0], indices, depth)
        # The branch that the indices rule out may name a member that does not exist.
        if expr.op == "if" and first != expr.args[0] and is_steady(first, {}):
            return self._expr(expr.args[1 if evaluate(first, {}) else 2], indices, depth)
        return Op(expr.op, (first, *(self._expr(arg, indices, depth) for arg in expr.args[1:])), expr.span)

    def _range(self, written: Range, indices: Indices) -> range:
        return range(self._whole(written.first, indices), self._whole(written.last, indices) + 1)

    def _whole(self, index: Expr | Range, indices: Indices, depth: int = 0) -> int:
        if isinstance(index, Range):
            hint = "repeat the line with 'for', or add the members up with sum(X[i] for i in 1..N)"
            raise InputError("a range cannot stand here", index.first.span, hint)
        value = self.number(index, indices, "an index", depth)
        if not (abs(value) <= _LARGEST_INDEX and value.is_integer()):
            hint = f"it must be a whole number, of at most {_LARGEST_INDEX:g}"
            raise InputError(f"the index is {value:g}", placed(index.span, indices), hint)
        return int(value)

    def number(self, expr: Expr, indices: Indices, what: str, depth: int = 0) -> float:
        """Of an expression that reads constants and indices alone. The commonest forms do without NumPy, for speed."""
        if isinstance(expr, Number):
            return float(expr.value)
        if type(expr) is Name and expr.name in indices:
            return indices[expr.name]
        if isinstance(expr, Op) and expr.op in ("add", "neg") and depth < limits.NESTING:
            value = sum([self.number(arg, indices, what, depth + 1) for arg in expr.args])
            return value if expr.op == "add" else -value
        expr = self._expr(expr, indices, depth)
        for part in walk(expr):
            if isinstance(part, Op) and part.op == "total":
                raise InputError(f"{what} cannot read a total", part.span, "a value that changes is a 'let'")
            if isinstance(part, Time) or (isinstance(part, Name) and part.name != "pi"):
                name, known = part.name if isinstance(part, Name) else "t", list(self.constants)[:1000]
                hint = did_you_mean(name, known) or "it may read numbers, a 'const' and the indices of 'for'"
                raise InputError(f"{what} cannot read '{name}'", part.span, hint)
        for draw in draws_in(expr):
            raise InputError(f"{what} cannot hold the draw '{draw.op}'", draw.span, "draw it in a 'param'")
        return float(evaluate(expr, {"pi": math.pi}))


def _grows(part: object) -> bool:
    return isinstance(part, Summation) or (
        isinstance(part, Indexed) and any(isinstance(i, Range) for i in part.indices)
    )


def placed(span: Span | None, indices: Mapping[str, float]) -> Span | None:
    if span is None or not indices or isinstance(span, IndexedSpan):
        return span
    return IndexedSpan(span.file, span.line, span.column, span.length, span.text, tuple(indices.items()))
