"""Numba's type for an LLVM vector, and `traced`, which makes a function of `Value`s callable in a kernel.

A traced function is inlined where it is called, so it costs Numba no compilation of its own.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import lower_builtin, models, register_model

from rxnc.numerics.values import BIT, F32, F64, I32, I64, Value, matched

_SCALARS = {F32: types.float32, F64: types.float64, I32: types.uint32, I64: types.int64, BIT: types.boolean}


class Vector(types.Type):
    def __init__(self, element: Any, width: int) -> None:
        self.llvm = ir.VectorType(element, width)
        super().__init__(f"{element}x{width}")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


class _Dispatcher(CPUDispatcher):
    """Compiles under NUMBA_DISABLE_JIT too: a kernel cannot run as Python, and needs Numba's own built-ins jitted."""

    def compile(self, sig: object) -> object:
        with global_compiler_lock:
            config.reload_config()  # now, or the compiler's own reload would undo the next line
            disabled, config.DISABLE_JIT = config.DISABLE_JIT, 0
            try:
                return super().compile(sig)
            finally:
                config.DISABLE_JIT = disabled


def jit(function: Callable[..., Any], **more: bool) -> Any:
    """Numba's `njit`, for code that must run with neither Python nor Numba's runtime behind it."""
    options = {"nopython": True, "error_model": "numpy", "_nrt": False, "no_rewrites": True}
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return _Dispatcher(function, targetoptions=options | wrappers | more)


def exported(function: Callable[..., object]) -> CPUDispatcher:
    """`njit(nogil=True)`, for a function that users call. It is compiled even under NUMBA_DISABLE_JIT."""
    return _Dispatcher(function, targetoptions={"nopython": True, "nogil": True})


def inlined(function: Callable[..., Any]) -> Any:
    """`jit`, for a function that LLVM must inline."""
    return jit(function, forceinline=True)


def _wrap(builder: ir.IRBuilder, kind: Any, llvm: Any) -> Any:
    if isinstance(kind, types.IntegerLiteral):
        return kind.literal_value
    if isinstance(kind, types.BaseTuple):
        parts = cgutils.unpack_tuple(builder, llvm, len(kind))
        return tuple(_wrap(builder, k, part) for k, part in zip(kind, parts, strict=True))
    return Value(builder, llvm)


def _type_of(result: Any) -> Any:
    if isinstance(result, tuple):
        return types.Tuple([_type_of(part) for part in result])
    return Vector(result.element, result.width) if result.width else _SCALARS[result.element]


def _unwrap(context: Any, builder: ir.IRBuilder, result: Any) -> Any:
    if isinstance(result, tuple):
        return context.make_tuple(builder, _type_of(result), [_unwrap(context, builder, r) for r in result])
    return result.llvm


def _register(function: Any, shapes: list[tuple[Any, ...]], accepts: Callable[[Any], bool]) -> None:
    @cache
    def returns(kinds: tuple[Any, ...]) -> Any:
        # The result's type is found by tracing the function once into a scratch module.
        inputs = [cpu_target.target_context.get_value_type(kind) for kind in kinds]
        scratch = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), inputs), "scratch")
        builder = ir.IRBuilder(scratch.append_basic_block())
        return _type_of(function(*(_wrap(builder, *pair) for pair in zip(kinds, scratch.args, strict=True))))

    class Template(AbstractTemplate):
        key, prefer_literal = function, True

        def generic(self, args: Any, keywords: Any) -> Any:
            return signature(returns(tuple(args)), *args) if accepts(args) else None

    def lower(context: Any, builder: ir.IRBuilder, sig: Any, args: Any) -> Any:
        values = (_wrap(builder, *pair) for pair in zip(sig.args, args, strict=True))
        return _unwrap(context, builder, function(*values))

    infer_global(function, types.Function(Template))
    for shape in shapes:
        lower_builtin(function, *shape)(lower)


def traced(function: Callable[..., Any]) -> Callable[..., Any]:
    """Let kernels call `function`. A literal integer reaches it as an `int`, and all else as a `Value`."""
    _register(function, [(types.VarArg(types.Any),)], lambda args: True)
    return function


def _any_vector(args: Any) -> bool:
    return any(isinstance(arg, Vector) for arg in args)


for _name in ("add", "sub", "mul", "truediv", "and_", "or_", "lt", "le", "gt", "ge", "eq", "ne"):
    _pairs = [(Vector, Vector), (Vector, types.Number), (types.Number, Vector)]
    _register(getattr(operator, _name), list(_pairs), _any_vector)
for _unary in (operator.neg, operator.invert, abs):
    _register(_unary, [(Vector,)], _any_vector)


@traced
def where(mask: Value, yes: Any, no: Any) -> Value:
    a, b = matched(yes, no)
    return Value(mask.builder, mask.builder.select(mask.llvm, a.llvm, b.llvm))


@traced
def smaller(a: Any, b: Any) -> Value:
    """The minimum in one instruction; `b` if either is NaN."""
    return where(a < b, a, b)


@traced
def larger(a: Any, b: Any) -> Value:
    """The maximum in one instruction; `b` if either is NaN."""
    return where(a > b, a, b)


@traced
def single(x: Value) -> Value:
    return x.to(F32)


@traced
def double(x: Value) -> Value:
    return x.to(F64)


@traced
def whole(x: Value) -> Value:
    return x.to(I32)


@traced
def recast(x: Value) -> Value:
    return x.recast()


@traced
def filled(like: Value, number: Any) -> Value:
    return like.like(number)


@traced
def lane_bits(mask: Value) -> Value:
    """One bit for each lane, the first lowest."""
    if mask.width:
        mask = Value(mask.builder, mask.builder.bitcast(mask.llvm, ir.IntType(mask.width)))
    return mask.to(I64)


@traced
def least(x: Value) -> Value:
    """The smallest of the lanes."""
    return x.intrinsic("vector.reduce.fmin", returns=x.element)


def fma(a: Value, b: Any, c: Any) -> Value:
    """a b + c with one rounding on every CPU: where there is no such instruction, libm does it."""
    return a.intrinsic("fma", b, c)
