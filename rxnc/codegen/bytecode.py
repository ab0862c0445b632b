"""Turns nodes into programs for the interpreter, which does all that is off a kernel's common path."""

from __future__ import annotations

from collections.abc import Sequence, Set

from rxnc.analysis.graph import Graph, Node, cone
from rxnc.analysis.sums import Term, long_sums
from rxnc.codegen.inputs import inputs_of
from rxnc.codegen.rows import starts
from rxnc.kernels.draws import KINDS, Draws, draw_one
from rxnc.kernels.grid.voxels import ABREAST
from rxnc.kernels.inputs import HIGHEST, LOWEST, OVER, ROW, UNDER, VALUE
from rxnc.kernels.interpreter import (
    COMPUTED,
    CONSTANT,
    FIRST_COMPUTED,
    FIRST_DRAW,
    FIRST_FREE_PROGRAM,
    KEEP,
    LEAVES,
    LOOKUP,
    NUMBER,
    OUTPUT,
    PREPARE,
    REFRESH,
    SUM,
    Interpreter,
)
from rxnc.kernels.records import Indices, Reals

_CODES: dict[object, int] = {name: code for code, name in enumerate(LEAVES)}
_CODES |= {computed: code for code, computed in enumerate(COMPUTED, FIRST_COMPUTED)}
_CODES["total"] = _CODES["count"]  # the lanes keep a grid's totals after the counts
_QUESTIONS = {"steps": VALUE, "ramps": VALUE, "row": ROW}
_QUESTIONS |= {"lowest": LOWEST, "highest": HIGHEST, "under": UNDER, "over": OVER}

Instruction = tuple[int, ...]


class Assembler:
    """Collects programs, and the constants that they and the stepper read.

    PREPARE computes the constants, and REFRESH those of them that an event can change.
    """

    def __init__(self) -> None:
        self.rows: dict[Node, int] = {}
        self.programs: list[Sequence[Node]] = [()] * FIRST_FREE_PROGRAM
        self._unhoisted: set[int] = set()
        self._literals: dict[float, int] = {}
        self._terms: list[Term] = []

    def row(self, constant: Node) -> int:
        """Where the lanes keep this constant."""
        return self.rows.setdefault(constant, len(self.rows))

    def add(self, outputs: Sequence[Node], hoisted: bool = True) -> int:
        """A program that leaves these nodes in the interpreter's `values`. Returns its number.

        Unless `hoisted`, it computes its own constants from the parameters each time.
        """
        if not hoisted:
            self._unhoisted.add(len(self.programs))
        self.programs.append(outputs)
        return len(self.programs) - 1

    def load(self, interpreter: Interpreter, graph: Graph, assigned_parameters: Set[int]) -> None:
        """Give the interpreter all the programs, and its lanes the tables and room for the constants."""
        programs = [
            self._assemble(dict(enumerate(outputs)), OUTPUT, hoisted=n not in self._unhoisted)
            for n, outputs in enumerate(self.programs)
        ]
        changing: set[Node] = set()
        for node in cone(self.rows) if assigned_parameters else ():
            if (node.op == "parameter" and node.index in assigned_parameters) or not changing.isdisjoint(node.args):
                changing.add(node)
        constants = dict(enumerate(self.rows))
        refreshed = {row: node for row, node in constants.items() if node in changing}
        programs[PREPARE] = self._assemble(constants, KEEP, hoisted=False)
        programs[REFRESH] = self._assemble(refreshed, KEEP, hoisted=False)

        interpreter.code = Indices([instruction for program in programs for instruction in program])
        interpreter.program_start = starts(programs)
        interpreter.literals = Reals(list(self._literals))
        interpreter.summed = Indices([term.species for term in self._terms])
        interpreter.weight = Reals([term.weight for term in self._terms])
        interpreter.registers = Reals.scratch(max(map(len, programs)))
        interpreter.values = Reals.scratch(max(map(len, self.programs)))
        if graph.draws:
            interpreter.draws = Draws(entry=draw_one)
        interpreter.lanes.inputs = inputs_of(graph.tables, ABREAST if graph.network.grid else 1)
        interpreter.lanes.constants = Reals.per_lane(len(constants))

    def _assemble(self, outputs: dict[int, Node], store: int, hoisted: bool) -> list[Instruction]:
        program: list[Instruction] = []
        register: dict[Node, int] = {}
        sums = long_sums(outputs.values())
        for node in cone(outputs.values(), lambda n: n in sums or (hoisted and not n.reads)):
            register[node] = len(program)
            program.append(self._sum(sums[node]) if node in sums else self._compute(node, register, hoisted))
        return program + [_instruction(store, register[node], slot) for slot, node in outputs.items()]

    def _sum(self, terms: list[Term]) -> Instruction:
        self._terms += terms
        return _instruction(SUM, len(self._terms) - len(terms), len(self._terms))

    def _compute(self, node: Node, register: dict[Node, int], hoisted: bool) -> Instruction:
        if node.op in ("number", "table"):
            number = node.number if node.op == "number" else node.index
            return _instruction(NUMBER, self._literals.setdefault(number, len(self._literals)))
        if hoisted and not node.reads:
            return _instruction(CONSTANT, self.row(node))
        if not node.args:
            return _instruction(_CODES[node.op], node.index, node.taken)
        operands = [register[arg] for arg in node.args]
        if node.op in KINDS:
            return FIRST_DRAW + KINDS[node.op], *operands, 0
        if node.op in _QUESTIONS:
            return _instruction(LOOKUP, *operands, single=node.single, noise=_QUESTIONS[node.op])
        if node.cast:
            return _instruction(_CODES[node.cast.arithmetic, node.cast.ranged], *operands, noise=node.cast.noise)
        # Registers are fp64. Rounding each result to fp32 gives what fp32 arithmetic gives.
        return _instruction(_CODES[node.op], *operands, single=node.single)


def _instruction(code: int, *operands: int, single: bool = False, noise: int = 0) -> Instruction:
    return code, *(*operands, 0, 0)[:3], single, noise
