"""Runs one program for one lane. The n-th instruction leaves its result in the n-th register."""

# ruff: noqa: E701 (the table of operations reads best at one line each)
from __future__ import annotations

from typing import Any

from numba import uint32

from rxnc.kernels.casting import cast
from rxnc.numerics import operations as op
from rxnc.numerics.elementary import cos, exp, power, sin
from rxnc.numerics.instants import instant
from rxnc.numerics.layout import INSTRUCTION
from rxnc.numerics.layout import Code as C
from rxnc.numerics.rounding import noise
from rxnc.numerics.vectors import double, jit, single


@jit
def entry(block: Any, program: int, lane: int) -> int:
    r, width, first = block.registers, block.width, block.program_start[program]
    for n in range(block.program_start[program + 1] - first):
        at = (first + n) * INSTRUCTION
        code, i, j, k = block.code[at], block.code[at + 1], block.code[at + 2], block.code[at + 3]
        x = 0.0
        if code < C.output:
            if code == C.number:
                x = block.literals[i]
            elif code == C.parameter:
                x = block.parameters[lane * block.parameter_count + i]
            elif code == C.count:
                x = block.counts[i * width + lane] - j
            elif code == C.reach:
                x = block.reach[i]
            elif code == C.constant:
                x = block.constants[i * width + lane]
            elif code == C.level:
                x = block.levels[i * width + lane]
            else:
                x = block.now if code == C.now else block.until
        elif code == C.output:
            block.values[j] = r[i]
        elif code == C.keep:
            block.constants[j * width + lane] = r[i]
        elif code == C.round:
            x = cast(r[i], block.code[at + 4], noise(uint32(block.word), block.code[at + 5]), r[j])
        else:
            x = _apply(code, r[i], r[j], r[k])
            x = double(single(x)) if block.code[at + 4] else x
        r[n] = x
    return 0


@jit
def _apply(code: int, a: float, b: float, c: float) -> float:
    # fmt: off
    if code == C.add: return a + b
    if code == C.sub: return a - b
    if code == C.mul: return a * b
    if code == C.div: return a / b
    if code == C.pow: return power(a, b)
    if code == C.square: return a * a
    if code == C.neg: return -a
    if code == C.abs: return abs(a)
    if code == C.min: return op.minimum(a, b)
    if code == C.max: return op.maximum(a, b)
    if code == C.floor: return op.floor(a)
    if code == C.ceil: return op.ceil(a)
    if code == C.exp: return exp(a)
    if code == C.log: return op.log(a)
    if code == C.log10: return op.log10(a)
    if code == C.sqrt: return op.sqrt(a)
    if code == C.sin: return sin(a)
    if code == C.cos: return cos(a)
    if code == C.lt: return op.less(a, b)
    if code == C.le: return op.at_most(a, b)
    if code == C.eq: return op.equal(a, b)
    if code == C.ne: return op.unequal(a, b)
    if code == C.choose: return op.choose(a, b, c)
    if code == C.guard: return op.guard(a, b)
    if code == C.poison: return op.poison(a)
    if code == C.copysign: return op.copysign(a, b)
    if code == C.instant: return instant(a, b)
    # fmt: on
    return a
