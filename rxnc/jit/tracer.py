"""Compiles a generated stepper without Numba, by running its lines once over LLVM values.

Numba's own passes would take seconds to learn what is plain here: a stepper is straight-line calls of traced helpers,
around one `while True` that has one `if ...: break`. Both compilers put the same helpers in the same order.
"""

from __future__ import annotations

import ast
import operator
from collections.abc import Iterator, Sequence
from functools import reduce

from llvmlite import ir

from rxnc.jit.machine import SYMBOL
from rxnc.jit.vocabulary import VOCABULARY
from rxnc.kernels.memory import ENTRY, View
from rxnc.kernels.records import Record
from rxnc.numerics.values import I64, Value

_FILE = "<rxnc kernel>"


def trace(source: str, record: type[Record], width: int) -> str:
    """The IR of the function `step`, for this many lanes."""
    functions = {node.name: node for node in ast.parse(source).body if isinstance(node, ast.FunctionDef)}
    function = ir.Function(ir.Module(), ENTRY, SYMBOL)
    builder, step = ir.IRBuilder(function.append_basic_block()), functions.pop("step")
    pointer, *integers = function.args
    arguments = [View(builder, pointer, record, width), *(Value(builder, integer) for integer in integers)]
    tracer = _Tracer(builder)
    tracer.run(list(functions.values()))
    tracer.names.update(zip((argument.arg for argument in step.args.args), arguments, strict=True))

    (at,) = (n for n, statement in enumerate(step.body) if isinstance(statement, ast.While))
    loop, *after, end = step.body[at:]
    assert isinstance(loop, ast.While) and isinstance(end, ast.Return) and end.value
    tracer.run(step.body[:at])
    tracer.loop(loop.body)
    tracer.run(after)
    builder.ret(tracer.value(end.value).llvm)
    return str(function.module)


class _Tracer:
    def __init__(self, builder: ir.IRBuilder) -> None:
        self.builder, self.names = builder, dict(VOCABULARY)

    def run(self, statements: Sequence[ast.stmt]) -> None:
        exec(compile(ast.Module(list(statements), []), _FILE, "exec"), self.names)

    def value(self, expression: ast.expr) -> Value:
        value = eval(compile(ast.Expression(expression), _FILE, "eval"), self.names)
        assert isinstance(value, Value)
        return value

    def loop(self, body: list[ast.stmt]) -> None:
        """What the body assigns, and had a value before it, is carried round in a phi."""
        builder, before = self.builder, self.builder.block
        top, out = builder.append_basic_block("loop"), builder.append_basic_block("out")
        builder.branch(top)
        builder.position_at_end(top)
        carried = {name: self._phis(self.names[name], before) for name in _assigned(body) if name in self.names}
        self.names.update(carried)

        (at,) = (n for n, statement in enumerate(body) if isinstance(statement, ast.If))
        self.run(body[:at])
        self._leave_if(body[at], out)
        at_exit = dict(self.names)
        self.run(body[at + 1 :])

        for name, phis in carried.items():
            for phi, value in zip(_leaves(phis), _leaves(self.names[name]), strict=True):
                phi.llvm.add_incoming(value.llvm, builder.block)
        builder.branch(top)
        builder.position_at_end(out)
        self.names.update(at_exit)

    def _leave_if(self, statement: ast.stmt, out: ir.Block) -> None:
        assert isinstance(statement, ast.If) and isinstance(statement.body[0], ast.Break) and not statement.orelse
        test = statement.test
        conditions = test.values if isinstance(test, ast.BoolOp) and isinstance(test.op, ast.Or) else [test]
        # As one branch, for which LLVM makes a faster loop than for two.
        leaves = reduce(operator.or_, (self.value(condition) != 0 for condition in conditions))
        onward = self.builder.append_basic_block()
        self.builder.cbranch(leaves.llvm, out, onward).set_weights([1, 1000])
        self.builder.position_at_end(onward)

    def _phis(self, start: object, before: ir.Block) -> object:
        if isinstance(start, tuple):
            return tuple(self._phis(part, before) for part in start)
        first = start.llvm if isinstance(start, Value) else I64(start)
        phi = self.builder.phi(first.type)
        phi.add_incoming(first, before)
        return Value(self.builder, phi)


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
