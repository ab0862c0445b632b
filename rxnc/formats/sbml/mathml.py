"""MathML, as libSBML holds it, to expressions."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import reduce
from itertools import pairwise

from rxnc import limits
from rxnc.errors import InputError, Span
from rxnc.formats.sbml.document import Element, libsbml
from rxnc.formats.sbml.piecewise import tabulated
from rxnc.ir import Expr, Number, Op, Time
from rxnc.ir.distributions import DISTRIBUTIONS
from rxnc.ir.expr import first_that_holds, walk
from rxnc.ir.operations import OPERATIONS, Shape
from rxnc.ir.tables import Table, table

COMPARISONS = {name for name, operation in OPERATIONS.items() if operation.shape is Shape.COMPARISON}
LOGIC = {name for name, operation in OPERATIONS.items() if operation.shape is Shape.LOGIC}
TYPES = {name: getattr(libsbml, f"AST_{op.mathml}") for name, op in OPERATIONS.items() if op.mathml}
_OPS = {kind: op for op, kind in TYPES.items()} | {libsbml.AST_POWER: "pow"}
SBML_DRAWS = {name: getattr(libsbml, f"AST_DISTRIB_FUNCTION_{name.upper()}", None) for name in DISTRIBUTIONS}
_DRAWS = {kind: name for name, kind in SBML_DRAWS.items() if kind}
_CONSTANTS = {
    libsbml.AST_CONSTANT_E: math.e,
    libsbml.AST_CONSTANT_PI: math.pi,
    libsbml.AST_CONSTANT_TRUE: 1.0,
    libsbml.AST_CONSTANT_FALSE: 0.0,
    libsbml.AST_NAME_AVOGADRO: 6.02214179e23,
}
_DERIVATIVE = "en.wikipedia.org/wiki/Derivative"
_ZERO: Expr = Number(0)
_ONE, _TWO = Number(1), Number(2)


def _op(op: str, *args: Expr) -> Expr:
    return Op(op, args)


def _quotient(a: Expr, b: Expr) -> Expr:
    ratio = _op("div", a, b)
    return _op("if", _op("lt", ratio, _ZERO), _op("ceil", ratio), _op("floor", ratio))


def _logarithm(base: Expr, x: Expr) -> Expr:
    own = {Number(10): "log10", _TWO: "log2"}
    return (
        _op(own[base], x) if isinstance(base, Number) and base in own else _op("div", _op("log", x), _op("log", base))
    )


# Functions that are written in terms of ours, each with its number of arguments. The table of operations comes first.
_DERIVED: dict[int, tuple[int, Callable[..., Expr]]] = {
    libsbml.AST_FUNCTION_ROOT: (2, lambda n, x: _op("sqrt", x) if n == _TWO else _op("pow", x, _op("div", _ONE, n))),
    libsbml.AST_FUNCTION_LOG: (2, _logarithm),
    libsbml.AST_FUNCTION_QUOTIENT: (2, _quotient),
    libsbml.AST_FUNCTION_REM: (2, lambda a, b: _op("sub", a, _op("mul", b, _quotient(a, b)))),
    libsbml.AST_LOGICAL_IMPLIES: (2, lambda a, b: _op("or", _op("not", a), b)),
}


class MathReader:
    """Expands function definitions as it reads. `symbol` says what an id stands for, and `rate_of` differentiates."""

    def __init__(
        self,
        functions: Mapping[str, Element],
        symbol: Callable[[str, Span], Expr],
        rate_of: Callable[[Expr, Span], Expr],
        new_name: Callable[[str], str],
        allowance: int,
    ) -> None:
        self._functions, self._symbol, self._rate_of = functions, symbol, rate_of
        self._allowance, self._spent, self._span = allowance + 10 * limits.EXPANSION, 0, Span("")
        self._new_name, self._tables = new_name, dict[tuple[bytes, bool], Table]()
        self.called: set[str] = set()
        self.met_delay = False

    def read(self, node: Element, span: Span, local: Mapping[str, Expr] | None = None) -> Expr:
        if node is None:
            raise InputError("the formula is missing", span, "give this element its <math>")
        self._allowance, self._spent, self._span = self._allowance - self._spent, 0, span
        return self._read(node, {name: (value, 1) for name, value in (local or {}).items()}, 0)

    def _spend(self, size: int, depth: int) -> None:
        self._spent += size
        if depth > limits.NESTING:
            raise InputError(
                f"the formula is nested over {limits.NESTING} deep, or a function calls itself",
                self._span,
                "split it with rules",
            )
        if self._spent > min(limits.EXPANSION, self._allowance):
            raise InputError(
                f"the functions expand to over {limits.EXPANSION:,} operations",
                self._span,
                "name shared parts with rules",
            )

    def _read(self, node: Element, bound: Mapping[str, tuple[Expr, int]], depth: int) -> Expr:
        kind, name = node.getType(), node.getName()
        self._spend(1, depth)
        if node.isNumber() or kind in _CONSTANTS:
            return Number(_CONSTANTS[kind] if kind in _CONSTANTS else _number(node))
        if kind == libsbml.AST_NAME_TIME:
            return Time(self._span)
        if kind == libsbml.AST_NAME:
            self._spend(bound[name][1] if name in bound else 0, depth)
            return bound[name][0] if name in bound else self._symbol(name, self._span)
        args = []
        for child in _operands(node):
            before = self._spent
            args.append((self._read(child, bound, depth + 1), self._spent - before))
        if len(args) == 1 and (kind == libsbml.AST_FUNCTION_RATE_OF or self._stands_for_rate_of(kind, name)):
            return self._rate_of(args[0][0], self._span)
        if kind == libsbml.AST_FUNCTION and name in self._functions:
            function = self._functions[name]
            self.called.add(name)
            if function.getBody() is None or function.getNumArguments() != len(args):
                raise InputError(
                    f"the function '{name}' does not take {len(args)} arguments", self._span, "check its definition"
                )
            inputs = {function.getArgument(n).getName(): arg for n, arg in enumerate(args)}
            return self._read(function.getBody(), inputs, depth + 1)
        if kind in _DERIVED or (_OPS.get(kind) in COMPARISONS and len(args) > 2):  # these repeat their arguments
            self._spend(4 * sum(size for _, size in args), depth)
        if kind == libsbml.AST_FUNCTION_PIECEWISE:
            return self._piecewise([arg for arg, _ in args], sum(size for _, size in args))
        return self._applied(node, [arg for arg, _ in args])

    def _piecewise(self, args: list[Expr], size: int) -> Expr:
        cases, otherwise = (
            list(zip(args[1::2], args[::2], strict=False)),
            args[-1] if len(args) % 2 else Number(math.nan),
        )
        if not (found := tabulated(cases, otherwise)):
            return first_that_holds(cases, otherwise)
        place, rows, linear = found
        if (key := (rows.tobytes(), linear)) not in self._tables:
            self._tables[key] = table(self._new_name(f"table{len(self._tables) + 1}"), rows, linear, [self._span])
        saved = size - sum(1 for _ in walk(place))  # it no longer counts toward this formula, only toward the file
        self._spent, self._allowance = self._spent - saved, self._allowance - saved
        return self._tables[key].of(place, self._span)

    def _draw(self, name: str, args: list[Expr]) -> Expr:
        """Each has a span of its own, by which `refuse_repeated_draws` knows it."""
        if name in ("cauchy", "laplace") and len(args) == 1:
            args = [_ZERO, *args]
        if len(args) not in DISTRIBUTIONS[name].arities:
            hint = f"it takes {' or '.join(map(str, DISTRIBUTIONS[name].arities))}"
            raise InputError(f"'{name}' is given {len(args)} arguments", self._span, hint)
        return Op(name, tuple(args), replace(self._span))

    def _stands_for_rate_of(self, kind: int, name: str) -> bool:
        """Before level 3 had it, tools marked a function of their own."""
        function = self._functions.get(name) if kind == libsbml.AST_FUNCTION else None
        return function is not None and function.isSetAnnotation() and _DERIVATIVE in function.getAnnotationString()

    def _applied(self, node: Element, args: list[Expr]) -> Expr:
        kind, op = node.getType(), _OPS.get(node.getType(), "")
        self.met_delay |= op == "delay"
        if kind in _DRAWS:
            return self._draw(_DRAWS[kind], args)
        if kind == libsbml.AST_LOGICAL_XOR:
            return reduce(lambda a, b: _op("ne", a, _op("ne", b, _ZERO)), args, _ZERO)
        if not op and kind in _DERIVED and len(args) == _DERIVED[kind][0]:
            return _DERIVED[kind][1](*args)
        if op == "sub" and len(args) == 1:
            return _op("neg", *args)
        if op in COMPARISONS and len(args) > 2:
            return _op("and", *(_op(op, *pair) for pair in pairwise(args)))
        if op in COMPARISONS and len(args) == 1:
            return _ONE
        if op and OPERATIONS[op].arity is None and len(args) < 2:
            return args[0] if args else _ONE if op in ("mul", "and") else _ZERO
        if op and OPERATIONS[op].arity in (None, len(args)):
            return Op(op, tuple(args), self._span)
        name = op or node.getName() or "lambda"
        raise InputError(
            f"the function '{name}' of {len(args)} arguments is not supported",
            self._span,
            "write the formula without it",
        )


def _number(node: Element) -> float:
    if node.getType() == libsbml.AST_REAL_E and "e" not in repr(node.getMantissa()):
        return (
            float(f"{node.getMantissa()!r}e{node.getExponent()}")
            if math.isfinite(node.getMantissa())
            else node.getMantissa()
        )
    return float(node.getValue())


def _operands(node: Element) -> list[Element]:
    """Laid flat: libSBML nests a long sum or product to the left, and some tools a piecewise in each `otherwise`."""
    kind, later = node.getType(), list[Element]()
    if kind == libsbml.AST_FUNCTION_PIECEWISE:
        parts = [node]
        while len(parts) % 2 and parts[-1].getType() == kind:
            inner = parts.pop()
            parts += map(inner.getChild, range(inner.getNumChildren()))
        return parts
    while (
        kind in (libsbml.AST_PLUS, libsbml.AST_TIMES)
        and node.getNumChildren() == 2
        and node.getChild(0).getType() == kind
    ):
        later.append(node.getChild(1))
        node = node.getChild(0)
    return [*map(node.getChild, range(node.getNumChildren())), *reversed(later)]
