"""Compiles a generated stepper without Numba, by running its lines once over LLVM values.

Numba's own passes would take seconds to learn what is plain here: a stepper is straight-line calls of traced helpers,
with at most `if`s and a `while True` that has one `break`. Both compilers put the same helpers in one order.
"""

from __future__ import annotations

import ast
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import reduce
from itertools import groupby

from llvmlite import ir

from rxnc.jit.machine import SYMBOL
from rxnc.jit.masks import hold_as_signs
from rxnc.jit.vocabulary import VOCABULARY
from rxnc.kernels.memory import ENTRY, View
from rxnc.kernels.records import Generated, Record
from rxnc.numerics.values import I64, Value

_FILE = "<rxnc kernel>"
_CONTROL = (ast.While, ast.If, ast.Break, ast.Continue)


def trace(code: Generated, record: type[Record], width: int) -> str:
    """The IR of the function `step`, for this many lanes."""
    functions = {node.name: node for node in ast.parse(code.source).body if isinstance(node, ast.FunctionDef)}
    function = ir.Function(ir.Module(), ENTRY, SYMBOL)
    builder, step = ir.IRBuilder(function.append_basic_block()), functions.pop("step")
    pointer, *integers = function.args
    arguments = [View(builder, pointer, record, width), *(Value(builder, integer) for integer in integers)]
    tracer = _Tracer(builder)
    tracer.run(list(functions.values()))
    tracer.names.update(zip((argument.arg for argument in step.args.args), arguments, strict=True))

    *body, end = step.body
    assert isinstance(end, ast.Return) and end.value
    tracer.run(body)
    builder.ret(tracer.value(end.value).llvm)
    if code.has_many_masks:
        hold_as_signs(function)
    return str(function.module)


@dataclass
class _Loop:
    top: ir.Block
    out: ir.Block
    carried: dict[str, object]  # the phis of each name
    at_exit: dict[str, object] = field(default_factory=dict)  # the names at its `break`


class _Tracer:
    _loop: _Loop

    def __init__(self, builder: ir.IRBuilder) -> None:
        self.builder, self.names = builder, dict(VOCABULARY)

    def run(self, statements: Sequence[ast.stmt]) -> None:
        for plain, group in groupby(statements, lambda statement: not isinstance(statement, _CONTROL)):
            if plain:
                exec(compile(ast.Module(list(group), []), _FILE, "exec"), self.names)
                continue
            for statement in group:
                if isinstance(statement, ast.While):
                    self._run_loop(statement.body)
                elif isinstance(statement, ast.If):
                    self._branch(statement)
                elif isinstance(statement, ast.Break):
                    self._break()
                else:
                    self._continue()

    def value(self, expression: ast.expr) -> Value:
        value = eval(compile(ast.Expression(expression), _FILE, "eval"), self.names)
        assert isinstance(value, Value)
        return value

    def _run_loop(self, body: list[ast.stmt]) -> None:
        """What the body assigns, and had a value before it, is carried round in a phi."""
        builder, before = self.builder, self.builder.block
        top, out = builder.append_basic_block("loop"), builder.append_basic_block("out")
        builder.branch(top)
        builder.position_at_end(top)
        carried = {name: self._phis(self.names[name], before) for name in _assigned(body) if name in self.names}
        self.names.update(carried)
        self._loop = _Loop(top, out, carried)
        self.run([*body, ast.Continue()])
        builder.position_at_end(out)
        self.names.update(self._loop.at_exit)

    def _break(self) -> None:
        self._loop.at_exit = dict(self.names)
        self.builder.branch(self._loop.out)

    def _continue(self) -> None:
        for name, phis in self._loop.carried.items():
            _join(phis, self.names[name], self.builder.block)
        self.builder.branch(self._loop.top)

    def _branch(self, statement: ast.If) -> None:
        """What it assigns, and had a value before it, is merged in a phi; the rest is forgotten."""
        assert not statement.orelse
        builder, test = self.builder, statement.test
        conditions = test.values if isinstance(test, ast.BoolOp) and isinstance(test.op, ast.Or) else [test]
        # As one branch, for which LLVM makes a faster loop than for two.
        taken = reduce(operator.or_, (self.value(condition) != 0 for condition in conditions))
        before, skipped = builder.block, dict(self.names)
        with builder.if_then(taken.llvm):
            before.terminator.set_weights([1, _odds_against(statement)])
            self.run(statement.body)
            inside, goes_on = builder.block, not builder.block.is_terminated
        for name in _assigned(statement.body):
            if name in skipped and not goes_on:
                self.names[name] = skipped[name]
            elif name in skipped:
                value, self.names[name] = self.names[name], self._phis(skipped[name], before)
                _join(self.names[name], value, inside)
            else:
                self.names.pop(name, None)  # an inner branch has already forgotten its own

    def _phis(self, start: object, before: ir.Block) -> object:
        if isinstance(start, tuple):
            return tuple(self._phis(part, before) for part in start)
        first = start.llvm if isinstance(start, Value) else I64(start)
        phi = self.builder.phi(first.type)
        phi.add_incoming(first, before)
        return Value(self.builder, phi)


def _odds_against(branch: ast.If) -> int:
    """LLVM spills where it thinks that the code is cold. So it leaves a rare branch too few registers for long work."""
    kinds = {type(node) for statement in branch.body for node in ast.walk(statement)}
    if ast.Continue in kinds:
        return 1
    if ast.Break in kinds:
        return 1000
    is_long = ast.If in kinds
    return 4 if is_long else 99


def _join(phis: object, values: object, block: ir.Block) -> None:
    for phi, value in zip(_leaves(phis), _leaves(values), strict=True):
        phi.llvm.add_incoming(value.llvm, block)


def _assigned(statements: list[ast.stmt]) -> list[str]:
    names = (node for statement in statements for node in ast.walk(statement) if isinstance(node, ast.Name))
    return list(dict.fromkeys(name.id for name in names if isinstance(name.ctx, ast.Store)))


def _leaves(value: object) -> Iterator[Value]:
    if isinstance(value, tuple):
        for part in value:
            yield from _leaves(part)
    else:
        assert isinstance(value, Value)
        yield value
