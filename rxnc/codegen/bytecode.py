"""Turns nodes into programs for the interpreter, which does all that is off a kernel's common path."""

from __future__ import annotations

from collections.abc import Sequence, Set

import numpy as np
from numpy.typing import NDArray

from rxnc.analysis.graph import Node, cone
from rxnc.codegen.casts import cast_code
from rxnc.numerics.layout import FIRST_EVENT_PROGRAM, INSTRUCTION, PREPARE, REFRESH, Code


class Assembler:
    """Collects programs, and the constants that they and the stepper read.

    PREPARE computes the constants, and REFRESH those of them that an event can change.
    """

    def __init__(self) -> None:
        self.rows: dict[Node, int] = {}
        self.programs: list[Sequence[Node]] = [()] * FIRST_EVENT_PROGRAM
        self._unhoisted: set[int] = set()
        self._literals: dict[float, int] = {}

    def row(self, constant: Node) -> int:
        """Where a block keeps this constant."""
        return self.rows.setdefault(constant, len(self.rows))

    def add(self, outputs: Sequence[Node], hoisted: bool = True) -> int:
        """A program that leaves these nodes' values in the block's `values`. Returns its number.

        Unless `hoisted`, it computes its own constants from the parameters each time.
        """
        if not hoisted:
            self._unhoisted.add(len(self.programs))
        self.programs.append(outputs)
        return len(self.programs) - 1

    def finish(self, assigned_parameters: Set[int]) -> tuple[dict[str, NDArray], dict[str, int]]:
        """The block's tables, and the lengths of the arrays that the programs need."""
        programs = [
            self._assemble(dict(enumerate(outputs)), Code["output"], n not in self._unhoisted)
            for n, outputs in enumerate(self.programs)
        ]
        changing: set[Node] = set()
        for node in cone(self.rows) if assigned_parameters else ():
            if (node.op == "parameter" and node.detail in assigned_parameters) or not changing.isdisjoint(node.args):
                changing.add(node)
        constants = dict(enumerate(self.rows))
        programs[PREPARE] = self._assemble(constants, Code["keep"], False)
        programs[REFRESH] = self._assemble({r: c for r, c in constants.items() if c in changing}, Code["keep"], False)
        tables = {
            "code": np.array([word for program in programs for word in program]),
            "program_start": np.cumsum([0, *(len(program) // INSTRUCTION for program in programs)]),
            "literals": np.array(list(self._literals)),
        }
        longest = max(map(len, programs)) // INSTRUCTION
        return tables, {"registers": longest, "values": max(map(len, self.programs))}

    def _assemble(self, outputs: dict[int, Node], store: Code, hoisted: bool) -> list[int]:
        words: list[int] = []
        register: dict[Node, int] = {}

        def emit(code: Code, *operands: int, cast: int = 0, noise: int = 0) -> int:
            words.extend((code, *operands, *[0] * (3 - len(operands)), cast, noise))
            return len(words) // INSTRUCTION - 1

        for node in cone(outputs.values(), lambda n: hoisted and not n.reads):
            if node.op == "number":
                at = emit(Code["number"], self._literals.setdefault(node.detail, len(self._literals)))
            elif hoisted and not node.reads:
                at = emit(Code["constant"], self.row(node))
            elif node.op == "round":
                cast = cast_code(node.detail.arithmetic, len(node.args) > 1)
                at = emit(Code["round"], *map(register.__getitem__, node.args), cast=cast, noise=node.detail.noise)
            elif node.args:
                # Registers are fp64. Rounding each result to fp32 gives what fp32 arithmetic gives.
                at = emit(Code[node.op], *map(register.__getitem__, node.args), cast=node.single)
            else:
                at = emit(Code[node.op], *(node.detail if node.op == "count" else (node.detail or 0,)))
            register[node] = at
        for slot, node in outputs.items():
            emit(store, register[node], slot)
        return words
