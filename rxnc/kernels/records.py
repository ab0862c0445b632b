"""How code that serves every network is declared: its functions, and the records that they read and write.

A record is a dataclass. Python fills one in, `jit.blocks` lays it out as a row of 8-byte fields, and machine code
then sees it under the same names. A field is an `int`, a `bool`, a `float`, an array, another record, or `Code`.
Nothing here needs Numba, so a run that finds its code in the cache never imports it.
"""

from __future__ import annotations

import typing
from collections.abc import Callable
from dataclasses import dataclass, fields
from enum import Enum, auto
from typing import TYPE_CHECKING, ClassVar, Generic, Self, TypeVar, dataclass_transform

import numpy as np
from numpy.typing import ArrayLike

Item = TypeVar("Item", int, float)
Function = TypeVar("Function", bound=Callable[..., object])


class Jitted:
    """A function that Numba compiles when a kernel calls it. Its `int`, `bool` and `float` arguments have 64 bits."""

    def __init__(self, function: Callable[..., object], *attributes: str) -> None:
        self.function, self.attributes = function, attributes  # which are LLVM's

    def __repr__(self) -> str:
        return f"{self.function.__module__}.{self.function.__qualname__}"


def jit(function: Function) -> Function:
    return typing.cast(Function, Jitted(function))


def inlined(function: Function) -> Function:
    """`jit`, for a function that LLVM must inline."""
    return typing.cast(Function, Jitted(function, "alwaysinline"))


def outlined(function: Function) -> Function:
    """`jit`, for a large function that LLVM would take long to optimise again in its caller."""
    return typing.cast(Function, Jitted(function, "noinline"))


@dataclass(frozen=True)
class Generated:
    """Source that was written for one network. Its function `step` works on all lanes at once."""

    source: str
    digest: str  # of all but its comments
    # Across branches. It then gains by `jit.masks`, where a plain step would lose a little.
    has_many_masks: bool = False


# The entry of a unit: (record, int, int) -> int. Machine code sees an address, which is 0 for None.
Code = Callable[..., int] | Generated | None


class Order(Enum):
    """Where item i of a thread's own array is."""

    IN_ROWS = auto()  # at `i * width + lane`
    BY_LANE = auto()  # at `lane * items + i`
    STAYING = auto()  # in rows; but it is only a cache, and stays behind when a trajectory moves
    SCRATCH = auto()  # at i, for whichever lane is attended to


class Array(Generic[Item]):
    """A table that all threads share. The array that is given is used as it is, if its type and order are right."""

    dtype: ClassVar[type[np.generic]]
    __slots__ = ("items", "order", "table")

    def __init__(self, table: ArrayLike = (), items: int = 0, order: Order | None = None) -> None:
        self.table, self.items, self.order = np.ascontiguousarray(table, self.dtype), items, order

    @classmethod
    def per_lane(cls, items: int = 1, order: Order = Order.IN_ROWS) -> Self:
        """Zeros that belong to one thread: this many for each of its lanes. Each field gets its own.

        They go with a trajectory that moves to another lane or block, so they must hold all of its state.
        """
        return cls(items=items, order=order)

    @classmethod
    def scratch(cls, items: int) -> Self:
        """Zeros that belong to one thread, and that its lanes share."""
        return cls(items=items, order=Order.SCRATCH)

    if TYPE_CHECKING:

        def __getitem__(self, index: int) -> Item: ...
        def __setitem__(self, index: int, value: Item) -> None: ...


class Reals(Array[float]):
    dtype = np.float64


class Singles(Array[float]):
    dtype = np.float32


class Longs(Array[int]):
    dtype = np.int64


class Indices(Array[int]):
    dtype = np.int32


class Words(Array[int]):
    dtype = np.uint32


class Halves(Array[int]):
    dtype = np.uint16


class Flags(Array[int]):
    dtype = np.int8


@dataclass_transform(kw_only_default=True, eq_default=False)
class Record:
    """Each subclass is a dataclass with keyword arguments. Its fields follow those of its base."""

    def __init_subclass__(cls) -> None:
        cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` would take long to make one up
        dataclass(cls, kw_only=True, eq=False, repr=False)


class Unit(Record):
    """A record with machine code of its own, which `memory.call` enters."""

    entry: Code


@dataclass(frozen=True)
class Field:
    slot: int
    kind: type  # `Unit.entry` counts as an int

    def takes(self, value: object) -> bool:
        if issubclass(self.kind, Record | Array):
            return isinstance(value, self.kind)
        return not isinstance(value, Record | Array)


_layouts: dict[type[Record], dict[str, Field]] = {}


def layout(record: type[Record]) -> dict[str, Field]:
    if record not in _layouts:
        kinds = typing.get_type_hints(record) | {"entry": int}
        names = [field.name for field in fields(record)]  # type: ignore[arg-type]
        _layouts[record] = {name: Field(slot, kinds[name]) for slot, name in enumerate(names)}
    return _layouts[record]
