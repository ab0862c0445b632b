"""Runs the interpreter's program for a formula of draws over a batch of them, in vectors."""

from __future__ import annotations

from rxnc.kernels.candidates import BATCH, ROWS
from rxnc.kernels.interpreter import (
    CONSTANT,
    FIRST_COMPUTED,
    INSTRUCTION,
    LOOKUP,
    NUMBER,
    OUTPUT,
    STOCKED,
    Interpreter,
    from_table,
    operated,
)
from rxnc.kernels.memory import in_vectors
from rxnc.kernels.records import Reals, Unit, jit
from rxnc.kernels.variates import SIDE_BY_SIDE
from rxnc.numerics.vectors import filled


class Formulas(Unit):
    interpreter: Interpreter
    size: int = 0  # of the batch; its last vector is filled up with what an earlier batch left
    drawn: Reals  # room for a batch of each draw; the first also takes the results
    registers: Reals  # and of each instruction


@jit
def apply_formula(formulas: Formulas, program: int, lane: int) -> int:
    machine, words, lanes = formulas.interpreter, formulas.interpreter.code, formulas.interpreter.lanes
    registers, drawn = in_vectors(formulas.registers, SIDE_BY_SIDE), in_vectors(formulas.drawn, SIDE_BY_SIDE)
    first = machine.program_start[program]
    for n in range(machine.program_start[program + 1] - first):
        at = (first + n) * INSTRUCTION
        code, i, j, k = words[at], words[at + 1], words[at + 2], words[at + 3]
        for row in range((formulas.size + SIDE_BY_SIDE - 1) // SIDE_BY_SIDE):
            own = n * ROWS + row
            if code >= FIRST_COMPUTED:
                operands = registers[i * ROWS + row], registers[j * ROWS + row], registers[k * ROWS + row]
                registers[own] = operated(code - FIRST_COMPUTED, operands)
            elif code == STOCKED:
                registers[own] = drawn[i * ROWS + row]
            elif code == CONSTANT:
                registers[own] = filled(drawn[0], lanes.constants[i * lanes.width + lane])
            elif code == NUMBER:
                registers[own] = filled(drawn[0], machine.literals[i])
            elif code == OUTPUT:
                drawn[row] = registers[i * ROWS + row]
        if code == LOOKUP:
            each = formulas.registers
            for m in range(formulas.size):
                table, place, last = each[i * BATCH + m], each[j * BATCH + m], each[k * BATCH + m]
                each[n * BATCH + m] = from_table(lanes.inputs, words[at + 5], table, place, last)
    return 0
