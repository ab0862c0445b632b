"""Which delays and products' numbers are *ready*: a constant, to which the next value of a stock may be added."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from rxnc.analysis.graph import DRAWN, Graph, Node, cone
from rxnc.codegen.bytecode import Assembler
from rxnc.codegen.rows import joined, starts
from rxnc.kernels.candidates import BATCH
from rxnc.kernels.draws import KINDS
from rxnc.kernels.formulas import Formulas, apply_formula
from rxnc.kernels.interpreter import Interpreter
from rxnc.kernels.job import Job
from rxnc.kernels.records import Indices, Longs, Order, Reals
from rxnc.kernels.stocks import FORMULA, Stocks, restock


class _Stock(NamedTuple):
    kind: int  # a distribution's number, or FORMULA
    arguments: tuple[Node, ...] = ()
    formula: Node | None = None
    parts: tuple[int, ...] = ()  # the stocks of its draws


class StockTables:
    def __init__(self, graph: Graph, assembler: Assembler, can_change: Callable[[Node], bool]) -> None:
        """`can_change` is whether an event can."""
        self._graph, self._assembler, self._can_change = graph, assembler, can_change
        self._numbers: dict[_Stock, int] = {}  # values of one distribution share one

    def is_ready(self, value: Node) -> bool:
        """What is drawn must have one distribution for a whole trajectory, and so must each of its draws."""
        drawn = self._parts(value)[1]
        if drawn is None:
            return True
        arguments = (argument for draw in _draws_in(drawn) for argument in draw.args)
        return drawn.reads == DRAWN and not self._can_change(drawn) and not any(each.reads for each in arguments)

    def row_and_stock(self, ready: Node) -> tuple[int, int]:
        fixed, drawn = self._parts(ready)
        return self._assembler.row(fixed), -1 if drawn is None else self._number_of(drawn)

    def record(self, machine: Interpreter, job: Job) -> Stocks:
        stocks, count = list(self._numbers), len(self._numbers)
        parts = [stock.parts for stock in stocks]
        longest = max((len([*cone([stock.formula])]) for stock in stocks if stock.formula), default=0)
        formulas = Formulas(
            entry=apply_formula if longest else None,
            interpreter=machine,
            drawn=Reals.scratch(BATCH * max(map(len, parts), default=0)),
            registers=Reals.scratch(BATCH * longest),
        )
        return Stocks(
            entry=restock if count else None,
            job=job,
            lanes=machine.lanes,
            interpreter=machine,
            formulas=formulas,
            count=count,
            kind=Indices([stock.kind for stock in stocks]),
            argument_rows=Indices([list(map(self._assembler.row, own.arguments)) or [0] * 4 for own in stocks]),
            program=Indices([self._assembler.add([stock.formula]) if stock.formula else 0 for stock in stocks]),
            part_start=starts(parts),
            parts=joined(parts),
            left=Longs.per_lane(count),
            size=Longs.per_lane(count),
            values=Reals.per_lane(count * BATCH, Order.BY_LANE),
        )

    def _parts(self, value: Node) -> tuple[Node, Node | None]:
        """A constant, and anything else that is added to it."""
        if not value.reads:
            return value, None
        fixed, rest = sorted(value.args, key=lambda part: part.reads) if value.op == "add" else (value, value)
        return (self._graph.number(0), value) if fixed.reads else (fixed, rest)

    def _number_of(self, drawn: Node) -> int:
        if drawn.op in KINDS:
            stock = _Stock(KINDS[drawn.op], drawn.args)
        else:
            leaves = {draw: self._graph.leaf("stocked", n) for n, draw in enumerate(_draws_in(drawn))}
            formula = self._graph.replacing([drawn], leaves)[drawn]
            stock = _Stock(FORMULA, formula=formula, parts=tuple(map(self._number_of, leaves)))
        return self._numbers.setdefault(stock, len(self._numbers))


def _draws_in(value: Node) -> list[Node]:
    return [node for node in cone([value]) if node.op in KINDS]
