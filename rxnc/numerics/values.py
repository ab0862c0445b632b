"""Arithmetic on LLVM values, scalar or vector, so that a helper is written once as plain Python."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils

F32, F64, I32, I64, BIT = ir.FloatType(), ir.DoubleType(), ir.IntType(32), ir.IntType(64), ir.IntType(1)


def _arithmetic(real: str, whole: str, swapped: bool = False) -> Callable[[Value, Any], Value]:
    def apply(self: Value, other: Any) -> Value:
        a, b = matched(other, self) if swapped else matched(self, other)
        return Value(a.builder, getattr(a.builder, real if a.real else whole)(a.llvm, b.llvm))

    return apply


def _comparison(sign: str) -> Callable[[Value, Any], Any]:
    def apply(self: Value, other: Any) -> Value:
        a, b = matched(self, other)
        real = a.builder.fcmp_unordered if sign == "!=" else a.builder.fcmp_ordered
        return Value(a.builder, (real if a.real else a.builder.icmp_signed)(sign, a.llvm, b.llvm))

    return apply


class Value:
    """A number or a vector in the function being built. Integers compare signed and shift unsigned."""

    def __init__(self, builder: ir.IRBuilder, llvm: Any) -> None:
        self.builder, self.llvm = builder, llvm
        self.width: int = getattr(llvm.type, "count", 0)  # 0 for a scalar
        self.element = llvm.type.element if self.width else llvm.type
        self.real = self.element in (F32, F64)
        self.size: int = (32 if self.element == F32 else 64) if self.real else self.element.width

    __add__ = __radd__ = _arithmetic("fadd", "add")
    __mul__ = __rmul__ = _arithmetic("fmul", "mul")
    __sub__, __rsub__ = _arithmetic("fsub", "sub"), _arithmetic("fsub", "sub", True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv", ""), _arithmetic("fdiv", "", True)
    __and__, __or__, __xor__ = _arithmetic("", "and_"), _arithmetic("", "or_"), _arithmetic("", "xor")
    __lshift__, __rshift__ = _arithmetic("", "shl"), _arithmetic("", "lshr")
    __lt__, __le__, __gt__, __ge__ = (_comparison(sign) for sign in ("<", "<=", ">", ">="))
    __eq__ = _comparison("==")
    __ne__ = _comparison("!=")

    def __invert__(self) -> Value:
        return self ^ -1

    def __neg__(self) -> Value:
        return Value(self.builder, self.builder.fneg(self.llvm))

    def __abs__(self) -> Value:
        return self.intrinsic("fabs")

    def shaped(self, element: Any) -> Any:
        return ir.VectorType(element, self.width) if self.width else element

    def like(self, other: Any) -> Value:
        """A Python number or a scalar, in this value's type and in each of its lanes."""
        if not isinstance(other, Value):
            number = float(other) if self.real else int(other) % 2**self.size
            other = Value(self.builder, ir.Constant(self.element, number))
        other = other.to(self.element)
        if other.width == self.width:
            return other
        first = self.builder.insert_element(ir.Constant(self.llvm.type, ir.Undefined), other.llvm, I32(0))
        return Value(self.builder, self.builder.shuffle_vector(first, first, self.shaped(I32)(None)))

    def to(self, element: Any) -> Value:
        """The same number in another type, to nearest. Integers widen without their sign."""
        if element == self.element:
            return self
        if element in (F32, F64):
            widen = "fpext" if element == F64 else "fptrunc"
            how = widen if self.real else "uitofp" if self.size == 1 else "sitofp"
        else:
            how = "fptosi" if self.real else "zext" if element.width > self.size else "trunc"
        return Value(self.builder, getattr(self.builder, how)(self.llvm, self.shaped(element)))

    def recast(self) -> Value:
        """A float's bits as an integer, or the reverse."""
        element = ir.IntType(self.size) if self.real else F32 if self.size == 32 else F64
        return Value(self.builder, self.builder.bitcast(self.llvm, self.shaped(element)))

    def intrinsic(self, name: str, *others: Any, returns: Any = None) -> Value:
        """Call `llvm.NAME` on this value and others of its type."""
        args = [self.llvm, *(self.like(other).llvm for other in others)]
        suffix = (f"v{self.width}" if self.width else "") + ("f" if self.real else "i") + str(self.size)
        signature = ir.FunctionType(returns or self.llvm.type, [arg.type for arg in args])
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}.{suffix}")
        return Value(self.builder, self.builder.call(function, args))


def matched(a: Any, b: Any) -> tuple[Value, Value]:
    """Both in one type: a vector's rather than a scalar's, and a scalar's rather than a Python number's."""
    if not isinstance(a, Value) or (isinstance(b, Value) and b.width > a.width):
        return b.like(a), b
    if isinstance(b, Value) and a.width == b.width and a.element != b.element:
        raise TypeError(f"{a.llvm.type} and {b.llvm.type} need an explicit conversion")
    return a, a.like(b)
