"""Teaches Numba our vectors, records and traced helpers. Importing this module is all that it takes."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, Signature, infer_getattr, infer_global
from numba.extending import (
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
    typeof_impl,
)

from rxnc.kernels.memory import Rows, View, element_of, pointer_of
from rxnc.kernels.records import Array, Record, layout
from rxnc.numerics.values import BIT, F32, F64, I32, I64, Traced, Value

_SCALARS = {F32: types.float32, F64: types.float64, I32: types.uint32, I64: types.int64, BIT: types.boolean}

Arguments = Sequence[ir.Value]


class VectorType(types.Type):
    def __init__(self, element: ir.Type, width: int) -> None:
        self.llvm = ir.VectorType(element, width)
        super().__init__(f"{element}x{width}")


class RecordType(types.Type):
    """With a width, each item of its arrays is a vector. With none, they are plain pointers."""

    def __init__(self, record: type[Record], width: int = 0) -> None:
        self.record, self.width = record, width
        super().__init__(f"{record.__module__}.{record.__name__}x{width}")

    def field(self, name: str) -> types.Type:
        kind = layout(self.record)[name].kind
        if issubclass(kind, Record):
            return RecordType(kind, self.width)
        if issubclass(kind, Array):
            return (
                RowsType(element_of(kind.dtype), self.width)
                if self.width
                else types.CPointer(from_dtype(np.dtype(kind.dtype)))
            )
        return types.float64 if kind is float else types.int64


class RowsType(types.Type):
    def __init__(self, element: ir.Type, width: int) -> None:
        self.element, self.width = element, width
        super().__init__(f"Rows({self.element}x{width})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: object, vector: VectorType) -> None:
        super().__init__(manager, vector, vector.llvm)


register_model(RecordType)(models.OpaqueModel)
register_model(RowsType)(models.OpaqueModel)


def _ours(builder: ir.IRBuilder, kind: types.Type, llvm: ir.Value) -> object:
    """One of Numba's values, as a traced helper takes it."""
    if isinstance(kind, types.IntegerLiteral):
        return kind.literal_value
    if isinstance(kind, types.BaseTuple):
        parts = cgutils.unpack_tuple(builder, llvm, len(kind))
        return tuple(_ours(builder, *pair) for pair in zip(kind, parts, strict=True))
    if isinstance(kind, RecordType):
        return View(builder, llvm, kind.record, kind.width)
    if isinstance(kind, RowsType):
        return Rows(builder, llvm, kind.element, kind.width)
    if isinstance(kind, types.CPointer):
        return Rows(builder, llvm, cpu_target.target_context.get_data_type(kind.dtype), 0)
    return Value(builder, llvm)


def _type_of(result: object) -> types.Type:
    if isinstance(result, tuple):
        return types.Tuple([_type_of(part) for part in result])
    if isinstance(result, Value):
        return VectorType(result.element, result.width) if result.width else _SCALARS[result.element]
    if isinstance(result, Rows) and not isinstance(result.row, ir.VectorType):
        return types.CPointer(_SCALARS[result.row])
    if isinstance(result, Rows):
        return RowsType(result.row.element, result.row.count)
    return types.none


def _theirs(context: BaseContext, builder: ir.IRBuilder, result: object) -> ir.Value:
    if isinstance(result, tuple):
        return context.make_tuple(builder, _type_of(result), [_theirs(context, builder, part) for part in result])
    if isinstance(result, Rows):
        return builder.bitcast(result.pointer, context.get_value_type(_type_of(result)))
    return result.llvm if isinstance(result, Value) else context.get_dummy_value()


def _template(function: Callable[..., object], accepts: Callable[[Sequence[types.Type]], bool]) -> type:
    @cache
    def returns(kinds: tuple[types.Type, ...]) -> types.Type:
        # The result's type is found by tracing the function once into a scratch module.
        inputs = [cpu_target.target_context.get_value_type(kind) for kind in kinds]
        scratch = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), inputs), "scratch")
        builder = ir.IRBuilder(scratch.append_basic_block())
        return _type_of(function(*(_ours(builder, *pair) for pair in zip(kinds, scratch.args, strict=True))))

    class Template(AbstractTemplate):
        key, prefer_literal = function, True

        def generic(self, args: Sequence[types.Type], keywords: object) -> Signature | None:
            return returns(tuple(args))(*args) if accepts(args) else None

    return Template


def _lower_by_tracing(function: Callable[..., object], *shape: type | types.Type) -> None:
    @lower_builtin(function, *shape)
    def lower(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Arguments) -> ir.Value:
        values = (_ours(builder, *pair) for pair in zip(signature.args, args, strict=True))
        return _theirs(context, builder, function(*values))


@cache
def _helper_type(helper: Traced) -> types.Function:
    _lower_by_tracing(helper, types.VarArg(types.Any))
    return types.Function(_template(helper, lambda args: True))


typeof_impl.register(Traced, lambda helper, context: _helper_type(helper))


def _operator(function: Callable[..., object], *shapes: tuple[type, ...]) -> None:
    def has_ours(args: Sequence[types.Type]) -> bool:
        return isinstance(args[0], RowsType) or any(isinstance(arg, VectorType) for arg in args)

    infer_global(function, types.Function(_template(function, has_ours)))
    for shape in shapes:
        _lower_by_tracing(function, *shape)


for _name in ("add", "sub", "mul", "truediv", "and_", "or_", "lt", "le", "gt", "ge", "eq", "ne"):
    _operator(
        getattr(operator, _name), (VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)
    )
_operator(operator.invert, (VectorType,))
_operator(operator.getitem, (RowsType, types.Integer))
_operator(operator.setitem, (RowsType, types.Integer, VectorType))


@infer_getattr
class _Fields(AttributeTemplate):
    key = RecordType

    def generic_resolve(self, kind: RecordType, name: str) -> types.Type | None:
        return kind.field(name) if name in layout(kind.record) else None


@lower_getattr_generic(RecordType)
def _read_field(context: BaseContext, builder: ir.IRBuilder, kind: RecordType, record: ir.Value, name: str) -> ir.Value:
    field = getattr(View(builder, record, kind.record, kind.width), name)
    if isinstance(field, Value):
        return field.llvm
    return builder.bitcast(pointer_of(field), context.get_value_type(kind.field(name)))


@lower_setattr_generic(RecordType)
def _write_field(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Arguments, name: str) -> None:
    kind, given = signature.args
    value = context.cast(builder, args[1], given, kind.field(name))
    setattr(View(builder, args[0], kind.record, kind.width), name, Value(builder, value))
