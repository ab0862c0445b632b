"""Lays linked records out in memory, and calls into their machine code.

A *block* is one thread's memory: every record as a row of words, and then the thread's own arrays. A *template* is
the records' words, with offsets where a block will have addresses in itself.
"""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Iterable
from functools import cached_property, partial
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from rxnc.kernels.memory import ALIGNMENT
from rxnc.kernels.records import Array, Order, Record, Unit, layout

WORD = 8  # bytes
# All that some lanes hold: for each size of item, an array by (lane, item).
Contents = dict[int, NDArray[np.unsignedinteger]]
Entry = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_int64, ctypes.c_int64)  # a call frees the GIL


def address(array: NDArray[np.generic]) -> int:
    """Four times quicker than `array.ctypes.data`, which matters in a tiny run. The array must be contiguous."""
    return ctypes.addressof(ctypes.c_char.from_buffer(array.data)) if array.size else 0


def _aligned(size: int) -> int:
    return -(-size // ALIGNMENT) * ALIGNMENT


def aligned_words(size: int, allocate: Callable[[int, type[np.int64]], NDArray[np.int64]]) -> NDArray[np.int64]:
    """They start a cache line, and hold at least so many bytes. `allocate` is `np.zeros` or `np.empty`."""
    memory = allocate((_aligned(size) + ALIGNMENT) // WORD, np.int64)
    return memory[-address(memory) % ALIGNMENT // WORD :]


def _order(array: Array) -> Literal["C", "F"]:
    """Of an array by (lane, item)."""
    return "C" if array.order is Order.BY_LANE else "F"


def _linked(root: Record) -> list[Record]:
    """Each record that the root leads to, once, with the root first."""
    records = [root]
    for record in records:
        records += [
            value
            for value in dict.fromkeys(vars(record).values())
            if isinstance(value, Record) and value not in records
        ]
    return records


class Template:
    def __init__(self, root: Unit, width: int, code_of: Callable[[Unit], int]) -> None:
        """`code_of` gives the address of a unit's entry."""
        self.width, self._records = width, _linked(root)
        self._starts: dict[Record | type[Record], int] = {}  # in words; also by class, for the first of each
        length = 0
        for record in self._records:
            self._starts[record] = length
            self._starts.setdefault(type(record), length)
            length += len(layout(type(record)))
        self.words = np.zeros(length, np.int64)
        self.relative = np.zeros(length, np.int64)  # 1 for each word that is an offset
        self.size = _aligned(WORD * length)  # of a block, in bytes
        self.lane_arrays: dict[int, Array] = {}  # by slot, which is the same at every width
        self.scratch_arrays: dict[int, Array] = {}
        for record in self._records:
            self._lay_out(record, code_of)
        self.entry = int(self.words[self.slot(type(root), "entry")])
        self.call = Entry(self.entry)

    def _lay_out(self, record: Record, code_of: Callable[[Unit], int]) -> None:
        for name, field in layout(type(record)).items():
            slot, value = self._starts[record] + field.slot, getattr(record, name)
            if isinstance(record, Unit) and name == "entry":
                self.words[slot] = code_of(record)
            elif not field.takes(value):  # machine code would misread it
                raise TypeError(f"{type(record).__name__}.{name} is {field.kind.__name__}, not {type(value).__name__}")
            elif isinstance(value, Record):
                self.words[slot], self.relative[slot] = WORD * self._starts[value], 1
            elif isinstance(value, Array) and value.order:
                self._reserve(slot, value)
            elif isinstance(value, Array):
                self.words[slot] = address(value.table)
            else:
                self.words.view(np.float64 if field.kind is float else np.int64)[slot] = value

    def _reserve(self, slot: int, array: Array) -> None:
        self.words[slot], self.relative[slot] = self.size, 1
        items = array.items
        if array.order is Order.SCRATCH:
            self.scratch_arrays[slot] = array
        else:
            self.lane_arrays[slot] = array
            items *= self.width
        self.size += _aligned(items * array.table.itemsize)

    @cached_property
    def places(self) -> dict[int, NDArray[np.intp]]:
        """Where a block has its lanes' `Contents`, in items of each size."""
        found: dict[int, list[NDArray[np.intp]]] = {}
        for slot, array in self.lane_arrays.items():
            if array.order is not Order.STAYING:
                size = array.table.itemsize
                indices = self.words[slot] // size + np.arange(self.width * array.items)
                found.setdefault(size, []).append(indices.reshape(self.width, array.items, order=_order(array)))
        return {size: np.hstack(parts) for size, parts in found.items()}

    def slot(self, record: type[Record], name: str) -> int:
        return self._starts[record] + layout(record)[name].slot

    def units(self, unit: type[Unit]) -> list[int]:
        """The slots of all of this class that have code."""
        slots = (self._starts[record] for record in self._records if isinstance(record, unit))
        return [slot for slot in slots if self.words[slot]]

    def filled(self, records: Iterable[Record]) -> NDArray[np.int64]:
        """The words, with these records in place of those of their classes.

        They hold only numbers and tables, and the caller keeps them alive.
        """
        words = self.words.copy()
        whole, real = words.data, words.view(np.float64).data
        for record in records:
            start = self._starts[type(record)]
            for name, field in layout(type(record)).items():
                value = getattr(record, name)
                if field.kind is float:
                    real[start + field.slot] = value
                else:
                    whole[start + field.slot] = value if field.kind is int else address(value.table)
        return words


class Block:
    def __init__(self, template: Template, words: NDArray[np.int64]) -> None:
        self._template, self.width = template, template.width
        self._words = aligned_words(template.size, np.zeros)
        self._address = address(self._words)
        self._words[: len(words)] = words + self._address * template.relative

    def read(self, record: type[Record], name: str) -> int:
        return int(self._words[self._template.slot(record, name)])

    def write(self, record: type[Record], name: str, value: int) -> None:
        self._words[self._template.slot(record, name)] = value

    def real(self, record: type[Record], name: str) -> NDArray[np.float64]:
        """A field, as an array of one."""
        slot = self._template.slot(record, name)
        return self._words[slot : slot + 1].view(np.float64)

    def scratch(self, record: type[Record], name: str) -> NDArray[np.float64]:
        slot = self._template.slot(record, name)
        items, offset = self._template.scratch_arrays[slot].items, int(self._template.words[slot])
        return np.ndarray(items, np.float64, self._words, offset)

    def entry_of(self, unit: type[Unit]) -> Callable[[int, int], int]:
        """Enters any unit's machine code. The caller keeps the block alive."""
        return self._entry_at(self._template.slot(unit, "entry"))

    def entries_of(self, unit: type[Unit]) -> list[Callable[[int, int], int]]:
        return [self._entry_at(slot) for slot in self._template.units(unit)]

    def _entry_at(self, slot: int) -> Callable[[int, int], int]:
        return partial(Entry(int(self._words[slot])), self._address + WORD * slot)

    def by_lane(self, record: type[Record], name: str) -> NDArray[np.generic]:
        """One of its own arrays, as (lane, item)."""
        slot = self._template.slot(record, name)
        array, offset = self._template.lane_arrays[slot], int(self._template.words[slot])
        return np.ndarray((self.width, array.items), array.dtype, self._words, offset, order=_order(array))

    def contents(self, lanes: NDArray[np.intp]) -> Contents:
        """A copy, which a block of the same records takes at any width."""
        return {size: self._words.view(f"u{size}")[places[lanes]] for size, places in self._template.places.items()}

    def fill(self, lanes: NDArray[np.intp], contents: Contents) -> None:
        for size, places in self._template.places.items():
            self._words.view(f"u{size}")[places[lanes]] = contents[size]

    def call(self, first: int, second: int = 0) -> int:
        """Enter the root's machine code."""
        return int(self._template.call(self._address, first, second))
