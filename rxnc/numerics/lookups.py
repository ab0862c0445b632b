"""Adds to a count the one of some whole numbers that each lane's index picks, all in registers.

An instruction chooses within a *block* of the numbers, and a block of zeros takes none.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from operator import or_

import numpy as np
from llvmlite import ir
from numpy.typing import NDArray

from rxnc.numerics.instructions import fills_registers, in_registers, x86
from rxnc.numerics.values import Value
from rxnc.numerics.vectors import fma, joined, shuffled, where

_MOST_NUMBERS = 128  # which a shuffle's control can tell apart
_SHUFFLED_BLOCK = 16
_NO_BYTE = 0x80  # the bit by which a shuffle's control asks for 0


def is_offered(numbers: int, vector_bits: int) -> bool:
    """Among so many numbers, by a CPU with such registers."""
    return vector_bits >= 256 and numbers <= _MOST_NUMBERS


def instructions_for(numbers: Sequence[int], count_bits: int, vector_bits: int) -> int:
    """About how many `add_indexed` takes, for each register of counts."""
    block = _permuted_block(count_bits) if vector_bits == 512 else _SHUFFLED_BLOCK
    return 1 + 2 * len(list(_blocks(numbers, block)))


def add_indexed(count: Value, index: Value, numbers: Sequence[int], sign: int) -> Value:
    """count + sign numbers[index]."""
    index = index.to(ir.IntType(count.size))
    if fills_registers(count, 512):
        return _add_permuted(count, index, numbers, sign)
    if count.real:
        # Each byte that is ever other than 0 takes a shuffle, and 2.0 has only one.
        sizes = set(map(abs, numbers)) - {0}
        unit = sizes.pop() / 2 if len(sizes) == 1 else 1.0
        return fma(_by_bytes(np.array(numbers, "<f8") / unit, index).recast(), sign * unit, count)
    spare = max(0, 31 - max(map(abs, numbers)).bit_length()) // 8 * 8  # bits, which only repeat the sign
    raised = _by_bytes(np.array(numbers, "<i8").astype("<i4") << spare, index)
    change = Value(index.builder, index.builder.ashr(raised.llvm, raised.like(spare).llvm))
    return count + change if sign > 0 else count - change


def _blocks(numbers: Sequence[int], size: int) -> Iterator[tuple[int, list[int]]]:
    """Those that are not all 0: the first index, and the numbers, padded to that size."""
    for first in range(0, len(numbers), size):
        own = numbers[first : first + size]
        if any(own):
            yield first, [*own, *[0] * (size - len(own))]


def _permuted_block(bits: int) -> int:
    return 2 * 512 // bits


def _add_permuted(count: Value, index: Value, numbers: Sequence[int], sign: int) -> Value:
    """AVX-512 chooses from two registers of numbers, and ignores an index's higher bits."""
    size, name = _permuted_block(count.size), f"avx512.vpermi2var.{'pd' if count.real else 'd'}.512"
    register, scalar = ir.VectorType(count.element, size // 2), Value(count.builder, count.element(0))
    for first, block in _blocks(numbers, size):
        items = [scalar.like(number).llvm for number in block]
        low, high = Value(count.builder, register(items[: size // 2])), register(items[size // 2 :])
        change = joined([x86(name, register, low, part, high) for (part,) in in_registers(index)])
        after = count + change if sign > 0 else count - change
        count = after if len(numbers) <= size else where((index & -size) == first, after, count)
    return count


def _by_bytes(numbers: NDArray[np.float64 | np.int32], index: Value) -> Value:
    """The bits of each lane's number. AVX2 chooses only bytes."""
    found = [index.like(0)]
    for place, column in enumerate(numbers.view(np.uint8).reshape(len(numbers), -1).T):
        for first, block in _blocks(column.tolist(), _SHUFFLED_BLOCK):
            found.append(_shuffled_bytes(block, _control(index, first, place)))
    return reduce(or_, found)


def _control(index: Value, first: int, place: int) -> Value:
    """It asks for the byte at this place of each lane, and only where the index is in the block."""
    own = (index ^ first) + (_NO_BYTE - _SHUFFLED_BLOCK)
    others = sum(_NO_BYTE << 8 * other for other in range(index.size // 8) if other != place)
    return (own << 8 * place) | others


def _shuffled_bytes(block: list[int], control: Value) -> Value:
    builder, lanes, register = control.builder, 256 // control.size, ir.VectorType(ir.IntType(8), 2 * _SHUFFLED_BLOCK)
    table, parts = Value(builder, register(block * 2)), []
    for first in range(0, control.width, lanes):
        part = shuffled(control, (lane % control.width for lane in range(first, first + lanes)))
        chosen = x86("avx2.pshuf.b", register, table, Value(builder, builder.bitcast(part.llvm, register)))
        parts.append(Value(builder, builder.bitcast(chosen.llvm, part.llvm.type)))
    return shuffled(joined(parts), range(control.width))
