"""Records and arrays as traced code sees them, and the helpers that need more than a load or a store."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol, cast

import numpy as np
from llvmlite import ir

from rxnc.kernels.records import Array, Record, layout
from rxnc.numerics.cpu import vector_bits
from rxnc.numerics.random import DETAIL, FIRING, ROUNDING, Stream, seeded
from rxnc.numerics.values import BIT, F32, F64, I32, I64, Operand, Value, traced
from rxnc.numerics.vectors import lane_bits, lane_count, unpaired, where

_BYTE = ir.IntType(8)
POINTER = ir.PointerType(_BYTE)
ENTRY = ir.FunctionType(I64, [POINTER, I64, I64])  # of every unit, in C's convention
_PREFETCH = "llvm.prefetch.p0"
ALIGNMENT = 64  # bytes, of a thread's own arrays


def element_of(dtype: type[np.generic]) -> ir.Type:
    size = 8 * np.dtype(dtype).itemsize
    return {32: F32, 64: F64}[size] if issubclass(dtype, np.floating) else ir.IntType(size)


class Rows:
    """An array. With a width, its i-th item is a vector: row i, in every lane."""

    def __init__(self, builder: ir.IRBuilder, pointer: ir.Value, element: ir.Type, width: int) -> None:
        self.builder, self.pointer = builder, pointer
        self.row = ir.VectorType(element, width) if width else element
        self._alignment = 4 if width else None
        if width:
            # LLVM spills vectors to a stack that is aligned to 16 bytes only. Whether they then straddle cache lines
            # is chance, and costs up to a quarter of the speed.
            builder.function.attributes.alignstack = ALIGNMENT
            builder.function.attributes.add("nounwind")  # llvmlite prints the alignment only beside another attribute

    def address(self, index: Value | int) -> ir.Value:
        rows = self.builder.bitcast(self.pointer, ir.PointerType(self.row))
        return self.builder.gep(rows, [index.llvm if isinstance(index, Value) else I64(index)])

    def items(self) -> Rows:
        """The same memory, as scalars."""
        return Rows(self.builder, self.pointer, self.row.element, 0)

    def __getitem__(self, index: Value | int) -> Value:
        return Value(self.builder, self.builder.load(self.address(index), align=self._alignment))

    def __setitem__(self, index: Value | int, value: Value) -> None:
        self.builder.store(value.llvm, self.address(index), align=self._alignment)


class View:
    """A record. Its fields are attributes."""

    _builder: ir.IRBuilder
    _pointer: ir.Value
    _record: type[Record]
    _width: int

    def __init__(self, builder: ir.IRBuilder, pointer: ir.Value, record: type[Record], width: int) -> None:
        vars(self).update(_builder=builder, _pointer=pointer, _record=record, _width=width)

    def __getattr__(self, name: str) -> Value | Rows | View:
        field = layout(self._record)[name]
        if not issubclass(field.kind, Array | Record):
            return self._fields(F64 if field.kind is float else I64)[field.slot]
        pointer = self._builder.load(self._fields(POINTER).address(field.slot))
        pointer.set_metadata("invariant.load", self._builder.module.add_metadata([]))  # no store can move it
        if issubclass(field.kind, Record):
            return View(self._builder, pointer, field.kind, self._width)
        return Rows(self._builder, pointer, element_of(field.kind.dtype), self._width)

    def __setattr__(self, name: str, value: Value) -> None:
        field = layout(self._record)[name]
        self._fields(F64 if field.kind is float else I64)[field.slot] = value

    def _fields(self, element: ir.Type) -> Rows:
        return Rows(self._builder, self._pointer, element, 0)


class Arrays(Protocol):
    def __getattr__(self, name: str) -> Rows: ...


def arrays(record: View) -> Arrays:
    """The record, for a reader that takes only arrays from it."""
    return cast(Arrays, record)


def linked(record: View, name: str) -> View:
    return cast(View, getattr(record, name))


def number_in(record: View, name: str) -> Value:
    return cast(Value, getattr(record, name))


def in_lanes_of(record: View, width: int) -> View:
    """The same record, with this many lanes in each item of its arrays; or with 0, as scalars."""
    return View(record._builder, record._pointer, record._record, width)


def widened(record: View, rows: int) -> View:
    """The same record, with so many rows in each item of its arrays."""
    return in_lanes_of(record, rows * record._width)


def viewed_as(array: Rows, element: ir.Type) -> Rows:
    return Rows(array.builder, array.pointer, element, 0)


@traced
def address_of(array: Rows) -> Value:
    return Value(array.builder, array.builder.ptrtoint(array.pointer, I64))


def pointer_of(place: Rows | View) -> ir.Value:
    return place.pointer if isinstance(place, Rows) else place._pointer


@traced
def call(unit: View, first: Operand, second: Operand) -> Value:
    """Enter a unit's machine code."""
    entry = unit.entry
    assert isinstance(entry, Value)
    function = entry.builder.inttoptr(entry.llvm, ir.PointerType(ENTRY))
    args = [pointer_of(unit), entry.like(first).llvm, entry.like(second).llvm]
    return Value(entry.builder, entry.builder.call(function, args))


@traced
def take_ticket(counter: Rows, tickets: Value | None = None) -> Value:
    """Add one, or so many, to a counter that threads share. Returns what it was."""
    amount = I64(1) if tickets is None else tickets.llvm
    return Value(counter.builder, counter.builder.atomic_rmw("add", counter.address(0), amount, "monotonic"))


@traced
def take_from(counter: Rows) -> Value:
    """Take one off a counter that threads share. Returns what it was, and shows what its writer had done."""
    return Value(counter.builder, counter.builder.atomic_rmw("sub", counter.address(0), I64(1), "acq_rel"))


@traced
def peek(counter: Rows) -> Value:
    return Value(counter.builder, counter.builder.load_atomic(counter.address(0), "acquire", 8))


@traced
def publish(counter: Rows, value: Value) -> None:
    """Set a counter that threads share. Whoever sees the value sees all that was done before."""
    counter.builder.store_atomic(value.llvm, counter.address(0), "release", 8)


@traced
def prefetch(array: Rows, index: Value) -> None:
    builder, signature = array.builder, ir.FunctionType(ir.VoidType(), [POINTER, I32, I32, I32])
    function = builder.module.globals.get(_PREFETCH) or ir.Function(builder.module, signature, _PREFETCH)
    builder.call(function, [builder.bitcast(array.address(index), POINTER), I32(0), I32(3), I32(1)])


@traced
def move_within(array: Rows, source: Value, target: Value, reals: Value) -> None:
    """So many floats, from one index to another. The two places may overlap."""
    builder = array.builder
    function = builder.module.declare_intrinsic("llvm.memmove", [POINTER, POINTER, I64])
    places = [builder.bitcast(array.address(index), POINTER) for index in (target, source)]
    builder.call(function, [*places, (reals << 3).llvm, BIT(0)])


def _from_c(address: Value, name: str, returns: ir.Type, *others: Value) -> ir.Value:
    builder, signature = address.builder, ir.FunctionType(returns, [POINTER, *(I64 for _ in others)])
    function = builder.module.globals.get(name) or ir.Function(builder.module, signature, name)
    return builder.call(function, [builder.inttoptr(address.llvm, POINTER), *(other.llvm for other in others)])


@traced
def resized(address: Value, reals: Value) -> Value:
    """The C library's `realloc`, for so many floats: a new address, or 0 with the old one still good."""
    return Value(address.builder, address.builder.ptrtoint(_from_c(address, "realloc", POINTER, reals << 3), I64))


@traced
def release(address: Value) -> None:
    _from_c(address, "free", ir.VoidType())


@traced
def reals_at(address: Value) -> Rows:
    return Rows(address.builder, address.builder.inttoptr(address.llvm, POINTER), F64, 0)


@traced
def longs_at(address: Value) -> Rows:
    return Rows(address.builder, address.builder.inttoptr(address.llvm, POINTER), I64, 0)


@traced
def load_stream(words: Rows, first: Value | int, stride: Value | int = 1) -> Stream:
    a, b, c, d = (words[first + stride * n] for n in range(4))
    return a, b, c, d


@traced
def store_stream(words: Rows, first: Value | int, stream: Stream, stride: Value | int = 1) -> None:
    for n, word in enumerate(stream):
        words[first + stride * n] = word


@traced
def seed_streams(words: Rows, lane: Value, width: Value, seed: Value, trajectory: Value) -> None:
    """All of a lane's. With no loop in the machine code, they share what their starts have in common."""
    for row in (FIRING, DETAIL, ROUNDING):
        store_stream(words, width * row + lane, seeded(seed, trajectory, row), width)


@traced
def in_vectors(array: Rows, width: int) -> Rows:
    """The same memory, with this many of its items in each."""
    return Rows(array.builder, array.pointer, array.row, width)


def run_of(array: Rows, first: Value, items: int) -> Rows:
    """In vectors of so many items, from this one on."""
    return Rows(array.builder, array.address(first), array.row, items)


def fields_at(array: Rows, starts: Sequence[Value], fields: int) -> list[Value]:
    """An even number of floats from each lane's start, as a vector for each. Longer loads would need more shuffles."""
    pairs = [run_of(array, start, 2) for start in starts]
    return [field for n in range(fields // 2) for field in unpaired([own[n] for own in pairs])]


@traced
def all_bits_if_before(times: Rows, place: Value, time: Value) -> Value:
    """Neither time is negative, so their bits are in order. LLVM would turn a comparison into a branch."""
    return 0 - ((viewed_as(times, I64)[place] - abs(time).recast()) >> 63)


@traced
def count_up_to(array: Rows, first: Value, items: int, limit: Value) -> Value:
    """How many of these items are at most the limit. Each register is counted alone: to join masks takes longer."""
    size = array[first].size
    in_register = min(items, vector_bits() // size)
    registers = run_of(array, first, in_register)
    masks = [registers[n] <= limit for n in range(items // in_register)]
    if size != 16:
        return _set_lanes(masks)
    # x86 reads the signs of bytes in one instruction, but not those of 16-bit words.
    builder, in_bytes = array.builder, ir.VectorType(_BYTE, 2 * in_register)
    doubled = [Value(builder, builder.bitcast(mask.as_signs(size).llvm, in_bytes)) < 0 for mask in masks]
    return _set_lanes(doubled) >> 1


def _set_lanes(masks: list[Value]) -> Value:
    first, *rest = (lane_count(lane_bits(mask)) for mask in masks)
    return sum(rest, first)


@traced
def add_after(array: Rows, first: Value, items: int, place: Value, change: Value) -> None:
    """Add to those of these items that come after this place among them."""
    run = run_of(array, first, items)
    places = Value(array.builder, ir.VectorType(I64, items)(list(range(items))))
    run[0] = run[0] + where(places > place, run[0].like(change), 0)
