"""Blocks as NumPy arrays, and the call into machine code."""

from __future__ import annotations

import ctypes
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rxnc.codegen.model import Program
from rxnc.numerics.layout import FIELDS, FIRST_ARRAY, SLOT

ALIGNMENT = 64
# Numba's convention: where to put the result, where to put an exception, and the arguments. It frees the GIL.
_Unit = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 3, ctypes.c_int64, ctypes.c_int64)


def address(array: Any) -> int:
    """Four times quicker than `array.ctypes.data`, which matters in a tiny run. The array must be contiguous."""
    return ctypes.addressof(ctypes.c_char.from_buffer(array)) if array.size else 0


def _fill(block: NDArray[np.int64], values: Mapping[str, Any]) -> None:
    """The caller keeps the arrays alive."""
    words, reals = block.data, block.view(np.float64).data
    for name, value in values.items():
        if FIELDS[name] == "float":
            reals[SLOT[name]] = value
        else:
            words[SLOT[name]] = int(value) if FIELDS[name] == "int" else address(value)


class Template:
    """A block with the model's fields filled in, and offsets where a thread's own arrays will be."""

    def __init__(self, program: Program, width: int, units: Mapping[str, int], driver: int) -> None:
        self.width, self.driver, self.call = width, driver, _Unit(driver)
        self._fields = {
            name: value if FIELDS[name] in ("int", "float") else np.ascontiguousarray(value, FIELDS[name])
            for name, value in program.fields.items()
        }
        self.words = np.zeros(len(FIELDS), np.int64)
        _fill(self.words, {**self._fields, **units, "width": width})
        self.size = 0  # bytes
        for name in list(FIELDS)[FIRST_ARRAY:]:
            self.words[SLOT[name]] = self.size
            needed = program.rows[name] * width * np.dtype(FIELDS[name]).itemsize
            self.size += -(-needed // ALIGNMENT) * ALIGNMENT

    def filled(self, job: Mapping[str, Any]) -> NDArray[np.int64]:
        block = self.words.copy()
        _fill(block, job)
        return block


class Block:
    """One thread's block for one job."""

    def __init__(self, template: Template, filled: NDArray[np.int64]) -> None:
        self._call, self._memory = template.call, np.zeros(template.size + ALIGNMENT, np.uint8)
        self._words = filled.copy()
        self._words[FIRST_ARRAY:] += -(-address(self._memory) // ALIGNMENT) * ALIGNMENT
        self._address = address(self._words)

    def __getitem__(self, name: str) -> int:
        return int(self._words[SLOT[name]])

    def advance(self, steps: int) -> bool:
        """Take about this many steps. Returns whether work is left."""
        running = ctypes.c_int64()
        self._call(ctypes.byref(running), None, self._address, steps, 0)
        return running.value > 0
