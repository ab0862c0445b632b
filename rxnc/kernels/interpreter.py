"""Runs one program for one lane. The n-th instruction leaves its result in the n-th register."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from rxnc.ir.operations import OPERATIONS
from rxnc.ir.precision import ARITHMETICS, FP16, Arithmetic
from rxnc.kernels.draws import KINDS, Draws
from rxnc.kernels.inputs import Inputs
from rxnc.kernels.lanes import Lanes
from rxnc.kernels.memory import call
from rxnc.kernels.records import Indices, Reals, Unit, inlined, jit
from rxnc.numerics import rounding
from rxnc.numerics.operations import HELPERS
from rxnc.numerics.values import F64, I32, Value, traced
from rxnc.numerics.vectors import double, if_any, integer, single, switch

# Programs that every network has.
PREPARE, REFRESH, OBSERVE, LEVELS, WATCH, FIRST_FREE_PROGRAM = range(6)

# An instruction is its code, three operands, whether its result is held in fp32, and its noise's index or its question.
# A draw has a fourth operand in place of the last two.
INSTRUCTION = 6
# The codes: the graph's leaves, two stores, a sum of counts, a question to the tables, each draw, and each of COMPUTED.
LEAVES = (
    "number",
    "parameter",
    "count",
    "reach",
    "constant",
    "level",
    "trial",
    "place",
    "kept",
    "stocked",
    "now",
    "until",
)
NUMBER, PARAMETER, COUNT, REACH, CONSTANT, LEVEL, TRIAL, PLACE, KEPT, STOCKED, NOW, UNTIL = range(len(LEAVES))
OUTPUT, KEEP, SUM, LOOKUP, FIRST_DRAW = range(len(LEAVES), len(LEAVES) + 5)
FIRST_COMPUTED = FIRST_DRAW + len(KINDS)
_ROUNDINGS = [
    (arithmetic, ranged)
    for arithmetic in ARITHMETICS.values()
    for ranged in (False, True)
    if arithmetic.format.bits < 64 and (arithmetic.format == FP16 or not ranged)
]
COMPUTED = (*HELPERS, *_ROUNDINGS)


class Interpreter(Unit):
    lanes: Lanes
    draws: Draws = Draws(entry=None)
    code: Indices = Indices()
    program_start: Indices = Indices()
    literals: Reals = Reals()
    registers: Reals = Reals()
    # By term of a SUM, whose operands are its first term and the one after its last.
    summed: Indices = Indices()  # a species
    weight: Reals = Reals()

    # What a program reads, beside the lanes.
    parameter_count: int
    parameters: Reals  # by (lane, parameter)
    reach: Reals = Reals()  # the most that each count may become
    trial: Reals = Reals()  # of each continuous variable
    places: Reals = Reals()  # of a voxel
    kept: Reals = Reals()  # over a window of time
    now: float = 0.0
    until: float = 0.0
    word: int = 0  # for stochastic rounding

    values: Reals = Reals()  # what it gives


@jit
def interpret(machine: Interpreter, program: int, lane: int) -> int:
    lanes, registers, words = machine.lanes, machine.registers, machine.code
    first = machine.program_start[program]
    for n in range(machine.program_start[program + 1] - first):
        at = (first + n) * INSTRUCTION
        code, i, j = words[at], words[at + 1], words[at + 2]
        value = 0.0
        if code >= FIRST_COMPUTED:
            operands = registers[i], registers[j], registers[words[at + 3]]
            value = _as_held(_computed(code - FIRST_COMPUTED, operands, machine.word, words[at + 5]), words[at + 4])
        elif code == COUNT:
            value = lanes.counts[i * lanes.width + lane] - j
        elif code == CONSTANT:
            value = lanes.constants[i * lanes.width + lane]
        elif code == KEPT:
            value = machine.kept[i]
        elif code == OUTPUT:
            machine.values[j] = registers[i]
        elif code == KEEP:
            lanes.constants[j * lanes.width + lane] = registers[i]
        elif code == NUMBER:
            value = machine.literals[i]
        elif code == PARAMETER:
            value = machine.parameters[lane * machine.parameter_count + i]
        elif code == REACH:
            value = machine.reach[i]
        elif code == LEVEL:
            value = lanes.levels[i * lanes.width + lane]
        elif code == TRIAL:
            value = machine.trial[i]
        elif code == PLACE:
            value = machine.places[i]
        elif code == SUM:
            for term in range(i, j):
                value += machine.weight[term] * lanes.counts[machine.summed[term] * lanes.width + lane]
        elif code == LOOKUP:
            value = from_table(lanes.inputs, words[at + 5], registers[i], registers[j], registers[words[at + 3]])
            value = _as_held(value, words[at + 4])
        elif code >= FIRST_DRAW:
            draws = machine.draws
            draws.first, draws.second = registers[i], registers[j]
            draws.low, draws.high = registers[words[at + 3]], registers[words[at + 4]]
            call(draws, code - FIRST_DRAW, lane)
            value = draws.value
        else:
            value = machine.now if code == NOW else machine.until
        registers[n] = value
    return 0


@inlined
def from_table(inputs: Inputs, question: int, table: float, first: float, last: float) -> float:
    inputs.table[0], inputs.first[0], inputs.last[0] = table, first, last
    call(inputs, question, integer(first == first))
    return inputs.first[0]


@traced
def _as_held(value: Value, is_single: Value) -> Value:
    """Were the branch not marked as rare, LLVM would make it a choice, and each result would wait for the rounding."""
    return if_any(is_single != 0, [value], lambda: [double(single(value))], is_rare=True)[0]


def _operations(operands: tuple[Value, ...]) -> list[Callable[[], Value]]:
    def operation(name: str) -> Value:
        return HELPERS[name](*operands[: OPERATIONS[name].arity or 2]).to(F64)

    return [partial(operation, name) for name in HELPERS]


@traced
def operated(index: Value, operands: tuple[Value, ...]) -> Value:
    """One of COMPUTED that is not a rounding."""
    return switch(index, _operations(operands))


@traced
def _computed(index: Value, operands: tuple[Value, ...], word: Value, noise_index: Value) -> Value:
    def rounded(arithmetic: Arithmetic, ranged: bool) -> Value:
        args = [operands[0], arithmetic.format.stored_bits]
        if arithmetic.stochastic:
            args.append(rounding.noise(word.to(I32), noise_index))
        return rounding.helper(arithmetic, ranged)(*args)

    return switch(index, [*_operations(operands), *(partial(rounded, *kind) for kind in _ROUNDINGS)])
