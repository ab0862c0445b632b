"""Turns nodes into programs for the interpreter, which does all that is off a kernel's common path."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from rxnc.analysis.graph import Node, cone
from rxnc.codegen.casts import cast_code
from rxnc.numerics.layout import INSTRUCTION, PREPARE, Code


class Assembler:
    """Collects programs, and the constants that they and the stepper read. PREPARE computes those."""

    def __init__(self) -> None:
        self.rows: dict[Node, int] = {}
        self.programs: list[Sequence[Node]] = [()]
        self._literals: dict[float, int] = {}

    def row(self, constant: Node) -> int:
        """Where a block keeps this constant."""
        return self.rows.setdefault(constant, len(self.rows))

    def add(self, outputs: Sequence[Node]) -> int:
        """A program that leaves these nodes' values in the block's `values`. Returns its number."""
        self.programs.append(outputs)
        return len(self.programs) - 1

    def finish(self) -> tuple[dict[str, NDArray], dict[str, int]]:
        """The block's tables, and the lengths of the arrays that the programs need."""
        programs = [self._assemble(outputs, False) for outputs in self.programs]
        programs[PREPARE] = self._assemble(list(self.rows), True)
        tables = {
            "code": np.array([word for program in programs for word in program]),
            "program_start": np.cumsum([0, *(len(program) // INSTRUCTION for program in programs)]),
            "literals": np.array(list(self._literals)),
        }
        longest = max(map(len, programs)) // INSTRUCTION
        return tables, {"registers": longest, "values": max(map(len, self.programs))}

    def _assemble(self, outputs: Sequence[Node], preparing: bool) -> list[int]:
        words: list[int] = []
        register: dict[Node, int] = {}

        def emit(code: Code, *operands: int, cast: int = 0, noise: int = 0) -> int:
            words.extend((code, *operands, *[0] * (3 - len(operands)), cast, noise))
            return len(words) // INSTRUCTION - 1

        for node in cone(outputs, lambda n: not (n.reads or preparing)):
            if node.op == "number":
                at = emit(Code["number"], self._literals.setdefault(node.detail, len(self._literals)))
            elif not (node.reads or preparing):
                at = emit(Code["constant"], self.row(node))
            elif node.op == "round":
                cast = cast_code(node.detail.arithmetic, len(node.args) > 1)
                at = emit(Code["round"], *map(register.__getitem__, node.args), cast=cast, noise=node.detail.noise)
            elif node.args:
                at = emit(Code[node.op], *map(register.__getitem__, node.args))
                # Registers are fp64. Rounding each result to fp32 gives what fp32 arithmetic gives.
                at = emit(Code["single"], at) if node.single and node.op != "single" else at
            else:
                at = emit(Code[node.op], *(node.detail if node.op == "count" else (node.detail or 0,)))
            register[node] = at
        for slot, node in enumerate(outputs):
            emit(Code["keep" if preparing else "output"], register[node], slot)
        return words
