"""Arithmetic on LLVM values, scalar or vector, so that a helper is written once as plain Python."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

F32, F64, I32, I64, BIT = ir.FloatType(), ir.DoubleType(), ir.IntType(32), ir.IntType(64), ir.IntType(1)
I16 = ir.IntType(16)


class Traced:
    """A function of `Value`s that kernels may call. It is run once for each call site, and leaves its code there.

    A literal integer reaches it as an `int`. A literal float may be a `float` or a `Value`.
    """

    def __init__(self, function: Callable[..., object]) -> None:
        self.function = function
        self.name = function.__name__

    # Kernels see plain numbers where helpers see `Value`s, so no one type fits both kinds of caller.
    def __call__(self, *args: object) -> Any:
        return self.function(*args)


traced = Traced


def _arithmetic(real: str, whole: str, swapped: bool = False) -> Callable[[Value, Operand], Value]:
    """An operator, from the names of LLVM's instructions for floats and for integers."""

    def apply(self: Value, other: Operand) -> Value:
        left, right = matched(other, self) if swapped else matched(self, other)
        instruction = getattr(left.builder, real if left.real else whole)
        return Value(left.builder, instruction(left.llvm, right.llvm))

    return apply


class Value:
    """A number or a vector in the function being built. Integers compare signed and shift unsigned."""

    def __init__(self, builder: ir.IRBuilder, llvm: ir.Value) -> None:
        self.builder, self.llvm = builder, llvm
        self.width: int = getattr(llvm.type, "count", 0)  # 0 for a scalar
        self.element: ir.Type = llvm.type.element if self.width else llvm.type
        self.real = not isinstance(self.element, ir.IntType)
        if self.real:
            self.size = 32 if isinstance(self.element, ir.FloatType) else 64
        else:
            self.size = self.element.width

    __add__ = __radd__ = _arithmetic("fadd", "add")
    __mul__ = __rmul__ = _arithmetic("fmul", "mul")
    __sub__ = _arithmetic("fsub", "sub")
    __rsub__ = _arithmetic("fsub", "sub", swapped=True)
    __truediv__ = _arithmetic("fdiv", "")
    __rtruediv__ = _arithmetic("fdiv", "", swapped=True)
    __and__ = _arithmetic("", "and_")
    __or__ = _arithmetic("", "or_")
    __xor__ = _arithmetic("", "xor")
    __lshift__ = _arithmetic("", "shl")
    __rshift__ = _arithmetic("", "lshr")

    def _compared(self, sign: str, other: Operand) -> Value:
        left, right = matched(self, other)
        if not left.real:
            compare = self.builder.icmp_signed
        elif sign == "!=":
            compare = self.builder.fcmp_unordered
        else:
            compare = self.builder.fcmp_ordered
        return Value(self.builder, compare(sign, left.llvm, right.llvm))

    def __lt__(self, other: Operand) -> Value:
        return self._compared("<", other)

    def __le__(self, other: Operand) -> Value:
        return self._compared("<=", other)

    def __gt__(self, other: Operand) -> Value:
        return self._compared(">", other)

    def __ge__(self, other: Operand) -> Value:
        return self._compared(">=", other)

    def __eq__(self, other: Operand) -> Value:  # type: ignore[override]
        return self._compared("==", other)

    def __ne__(self, other: Operand) -> Value:  # type: ignore[override]
        return self._compared("!=", other)

    def __bool__(self) -> bool:
        raise TypeError("a traced value is not known until the kernel runs; use `where`")

    def __invert__(self) -> Value:
        return self ^ -1

    def __neg__(self) -> Value:
        return Value(self.builder, self.builder.fneg(self.llvm))

    def __abs__(self) -> Value:
        return self.intrinsic("fabs")

    def shaped(self, element: ir.Type) -> ir.Type:
        return ir.VectorType(element, self.width) if self.width else element

    def like(self, other: Operand) -> Value:
        """A Python number or a scalar, in this value's type and in each of its lanes."""
        if not isinstance(other, Value):
            number = float(other) if self.real else int(other) % 2**self.size
            other = Value(self.builder, ir.Constant(self.element, number))
        other = other.to(self.element)
        if other.width == self.width:
            return other
        first = self.builder.insert_element(ir.Constant(self.llvm.type, ir.Undefined), other.llvm, I32(0))
        return Value(self.builder, self.builder.shuffle_vector(first, first, self.shaped(I32)(None)))

    def to(self, element: ir.Type) -> Value:
        """The same number in another type, to nearest. Integers widen without their sign."""
        if element == self.element:
            return self
        if isinstance(element, ir.IntType):
            resize = self.builder.zext if element.width > self.size else self.builder.trunc
            convert = self.builder.fptosi if self.real else resize
        elif self.real:
            convert = self.builder.fpext if element == F64 else self.builder.fptrunc
        else:
            convert = self.builder.uitofp if self.size == 1 else self.builder.sitofp
        return Value(self.builder, convert(self.llvm, self.shaped(element)))

    def as_signs(self, size: int) -> Value:
        """A mask as integers of this size, which are all ones where it holds."""
        return Value(self.builder, self.builder.sext(self.llvm, self.shaped(ir.IntType(size))))

    def recast(self) -> Value:
        """A float's bits as an integer, or the reverse."""
        element = ir.IntType(self.size) if self.real else {32: F32, 64: F64}[self.size]
        return Value(self.builder, self.builder.bitcast(self.llvm, self.shaped(element)))

    def intrinsic(self, name: str, *others: Operand, returns: ir.Type | None = None) -> Value:
        """Call `llvm.NAME` on this value and others of its type."""
        args = [self.llvm, *(self.like(other).llvm for other in others)]
        suffix = (f"v{self.width}" if self.width else "") + ("f" if self.real else "i") + str(self.size)
        return Value(self.builder, self.pure_call(f"llvm.{name}.{suffix}", returns or self.llvm.type, args))

    def library(self, name: str, *others: Value) -> Value:
        """Call the C library's function of this name: in fp64, and one lane at a time."""
        args = [value.to(F64).llvm for value in (self, *others)]
        if not self.width:
            return Value(self.builder, self.pure_call(name, F64, args)).to(self.element)
        result = args[0]
        for lane in map(I32, range(self.width)):
            one = self.pure_call(name, F64, [self.builder.extract_element(arg, lane) for arg in args])
            result = self.builder.insert_element(result, one, lane)
        return Value(self.builder, result).to(self.element)

    def pure_call(self, name: str, returns: ir.Type, args: Sequence[ir.Value]) -> ir.Value:
        function = self.builder.module.globals.get(name)
        if function is None:
            function = ir.Function(self.builder.module, ir.FunctionType(returns, [arg.type for arg in args]), name)
            function.attributes.add("readnone")
            function.attributes.add("nounwind")
        return self.builder.call(function, args)


Operand = Value | float


def shared(function: Callable[..., Value]) -> Callable[..., Value]:
    """A long helper that is emitted once for each type, and called. Its result and its arguments have one type."""

    def called(*args: Value) -> Value:
        builder, kind = args[0].builder, args[0].llvm.type
        name = f"{function.__name__}.{args[0].width}x{args[0].element}"
        if name not in builder.module.globals:
            code = ir.Function(builder.module, ir.FunctionType(kind, [kind] * len(args)), name)
            code.linkage = "internal"
            inner = ir.IRBuilder(code.append_basic_block())
            inner.ret(function(*(Value(inner, arg) for arg in code.args)).llvm)
        return Value(builder, builder.call(builder.module.globals[name], [arg.llvm for arg in args]))

    return called


def matched(a: Operand, b: Operand) -> tuple[Value, Value]:
    """Both in one type: a vector's rather than a scalar's, and a scalar's rather than a Python number's."""
    if not isinstance(a, Value):
        assert isinstance(b, Value), "one of two operands must be traced"
        return b.like(a), b
    if isinstance(b, Value):
        if b.width > a.width:
            return b.like(a), b
        if a.width == b.width and a.element != b.element:
            raise TypeError(f"{a.llvm.type} and {b.llvm.type} need an explicit conversion")
    return a, a.like(b)
