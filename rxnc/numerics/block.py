"""Numba's view of a block, and the calls between separately compiled units."""

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr, infer_global
from numba.extending import (
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

from rxnc.numerics.layout import FIELDS, LANES, SLOT
from rxnc.numerics.values import F64, I32, I64
from rxnc.numerics.vectors import Vector

_SCALARS = {"int": types.int64, "float": types.float64}
_ELEMENTS = {
    "f8": types.float64, "i8": types.int64, "i4": types.int32, "u4": types.uint32, "i1": types.int8,
}  # fmt: skip


class Block(types.Type):
    """With a width, `block.counts[i]` is species i in every lane. With none, it is a plain array element."""

    def __init__(self, width: int = 0) -> None:
        self.width = width
        super().__init__(f"Block{width}")

    def field(self, name: str) -> Any:
        kind = FIELDS[name]
        if self.width and name in LANES:
            return Rows(Vector(I32 if kind == "u4" else F64, self.width))
        return _SCALARS.get(kind) or types.CPointer(_ELEMENTS[kind])


class Rows(types.Type):
    def __init__(self, row: Vector) -> None:
        self.row = row
        super().__init__(f"Rows({row})")


register_model(Block)(models.OpaqueModel)
register_model(Rows)(models.OpaqueModel)


@infer_getattr
class _Fields(AttributeTemplate):
    key = Block

    def generic_resolve(self, block: Block, name: str) -> Any:
        return block.field(name) if name in FIELDS else None


def _field(context: Any, builder: Any, kind: Block, block: Any, name: str) -> Any:
    return cgutils.pointer_add(builder, block, 8 * SLOT[name], context.get_value_type(kind.field(name)).as_pointer())


@lower_getattr_generic(Block)
def _read_field(context: Any, builder: Any, kind: Block, block: Any, name: str) -> Any:
    return builder.load(_field(context, builder, kind, block, name))


@lower_setattr_generic(Block)
def _write_field(context: Any, builder: Any, sig: Any, args: Any, name: str) -> None:
    value = context.cast(builder, args[1], sig.args[1], sig.args[0].field(name))
    builder.store(value, _field(context, builder, sig.args[0], args[0], name))


@infer_global(operator.getitem)
class _ReadRow(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        return args[0].row(args[0], types.int64) if isinstance(args[0], Rows) else None


@infer_global(operator.setitem)
class _WriteRow(AbstractTemplate):
    def generic(self, args: Any, keywords: Any) -> Any:
        return types.none(args[0], types.int64, args[0].row) if isinstance(args[0], Rows) else None


def _row(builder: Any, sig: Any, args: Any) -> Any:
    return builder.gep(builder.bitcast(args[0], sig.args[0].row.llvm.as_pointer()), [args[1]])


@lower_builtin(operator.getitem, Rows, types.int64)
def _read_row(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    # LLVM spills vectors to a stack that is aligned to 16 bytes only. Whether they then straddle cache lines is
    # chance, and costs up to a quarter of the speed.
    builder.function.attributes.alignstack = 64
    builder.function.attributes.add("nounwind")  # llvmlite prints the alignment only beside another attribute
    return builder.load(_row(builder, sig, args), align=4)


@lower_builtin(operator.setitem, Rows, types.int64, Vector)
def _write_row(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    builder.store(args[2], _row(builder, sig, args), align=4)
    return context.get_dummy_value()


def unit_signature(width: int = 0) -> Any:
    """Every unit of machine code takes a block and two integers, and returns an integer."""
    return types.int64(Block(width), types.int64, types.int64)


@intrinsic
def call(typer: Any, address: Any, block: Any, first: Any, second: Any) -> Any:
    """Call the unit at an address, in Numba's own convention."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        byte = cgutils.voidptr_t
        kind = ir.FunctionType(I32, [I64.as_pointer(), byte, byte, I64, I64])
        result = cgutils.alloca_once(builder, I64)
        builder.call(builder.inttoptr(args[0], kind.as_pointer()), [result, byte(None), *args[1:]])
        return builder.load(result)

    return types.int64(types.int64, block, types.int64, types.int64), lower


@intrinsic
def take_ticket(typer: Any, counter: Any) -> Any:
    """Add one to a counter that threads share, and return what it was."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.atomic_rmw("add", args[0], I64(1), "monotonic")

    return types.int64(counter), lower


@intrinsic
def viewed(typer: Any, array: Any, element: Any) -> Any:
    """The same memory as an array of another NumPy type."""
    pointer = types.CPointer(element.instance_type)

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.bitcast(args[0], context.get_value_type(pointer))

    return pointer(array, element), lower
