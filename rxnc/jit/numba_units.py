"""Has Numba turn a `@jit` function, and all that it calls, into LLVM's IR.

Left to itself, Numba optimises and emits each function, and again inside each of its callers. Here it stops at the IR,
and `machine` does that work once for the whole unit. The result needs neither Python nor Numba's runtime.
"""

from __future__ import annotations

import contextlib
import inspect
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

from llvmlite import ir
from numba import cfunc, types
from numba.core import compiler, config
from numba.core.base import BaseContext
from numba.core.ccallback import CFunc
from numba.core.codegen import CodeLibrary, JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import PassManager
from numba.core.dispatcher import Dispatcher
from numba.core.funcdesc import FunctionDescriptor
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.typed_passes import NativeLowering, NoPythonBackend, NopythonTypeInference, PreLowerStripPhis
from numba.core.typing.templates import AbstractTemplate, Signature
from numba.core.untyped_passes import FixupArgs, IRProcessing, ReconstructSSA, TranslateByteCode
from numba.extending import lower_builtin, typeof_impl

from rxnc.jit.machine import SYMBOL
from rxnc.jit.numba_types import RecordType
from rxnc.kernels.memory import ENTRY, POINTER
from rxnc.kernels.records import Jitted, Record
from rxnc.numerics.values import I32, I64

_DECLARED = {"int": types.int64, "bool": types.int64, "float": types.float64, "Word": types.uint32}
_callbacks: list[CFunc] = []  # each owns its machine code


class Unfamiliar(Exception):
    """Numba does not work as this package expects."""


class _Modules(JITCodeLibrary):
    """A library that only keeps what it is given, as text."""

    def __init__(self, jitted: Jitted) -> None:
        super().__init__(cpu_target.target_context.codegen(), repr(jitted))
        self.jitted = jitted
        self.texts: dict[str, str] = {}  # by module
        self.borrowed: dict[CodeLibrary, None] = {}  # Numba's own

    def add_ir_module(self, module: ir.Module) -> None:
        for function in module.functions:
            if function.blocks:
                function.attributes.update(self.jitted.attributes)
        self.texts[module.name] = str(module)

    def add_linking_library(self, library: CodeLibrary) -> None:
        if isinstance(library, _Modules):
            self.texts |= library.texts
            self.borrowed |= library.borrowed
        else:
            self.borrowed[library] = None


class _Pipeline(compiler.CompilerBase):
    """Numba's, less the passes for what a kernel never has: closures, `with`, `raise` and objects to free."""

    def define_pipelines(self) -> list[PassManager]:
        untyped = TranslateByteCode, FixupArgs, IRProcessing, ReconstructSSA
        passes = PassManager("rxnc")
        for each in (*untyped, NopythonTypeInference, PreLowerStripPhis, NativeLowering, NoPythonBackend):
            passes.add_pass(each)
        passes.finalize()
        return [passes]


@cache
def _text_of(library: CodeLibrary) -> str:
    """The linker takes from it only what the modules before it need."""
    return str(library._get_module_for_linking())


@dataclass(frozen=True)
class _Lowered:
    descriptor: FunctionDescriptor
    signature: Signature
    modules: _Modules


@contextlib.contextmanager
def _compiling() -> Iterator[None]:
    """Under NUMBA_DISABLE_JIT too: a kernel cannot run as Python, and needs Numba's own built-ins jitted."""
    with global_compiler_lock:
        config.reload_config()  # now, or the compiler's own reload would undo the next line
        disabled, config.DISABLE_JIT = config.DISABLE_JIT, 0
        try:
            yield
        finally:
            config.DISABLE_JIT = disabled


@cache
def _lowered(jitted: Jitted, args: tuple[types.Type, ...]) -> _Lowered:
    flags = compiler.Flags()
    flags.nrt, flags.error_model = False, "numpy"
    flags.no_compile = flags.no_rewrites = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    modules = _Modules(jitted)
    pipeline = _Pipeline(cpu_target.typing_context, cpu_target.target_context, modules, args, None, flags, {})
    result = pipeline.compile_extra(jitted.function)
    return _Lowered(result.fndesc, result.signature, modules)


@cache
def _function_type(jitted: Jitted) -> types.Function:
    annotations = [parameter.annotation for parameter in inspect.signature(jitted.function).parameters.values()]

    class Template(AbstractTemplate):
        key = jitted

        def generic(self, args: Sequence[types.Type], keywords: object) -> Signature:
            declared = tuple(_DECLARED.get(name, given) for name, given in zip(annotations, args, strict=True))
            return _lowered(jitted, declared).signature

    @lower_builtin(jitted, types.VarArg(types.Any))
    def lower(context: BaseContext, builder: ir.IRBuilder, signature: Signature, args: Sequence[ir.Value]) -> ir.Value:
        callee = _lowered(jitted, signature.args)
        context.add_linking_libs([callee.modules])
        return context.call_internal_no_propagate(builder, callee.descriptor, signature, args)[1]

    return types.Function(Template)


typeof_impl.register(Jitted, lambda jitted, context: _function_type(jitted))


def modules_of(entry: Jitted, record: type[Record]) -> list[str]:
    """The IR of a unit. Its SYMBOL has C's convention, so the wrapper here is all that knows Numba's."""
    with _compiling():
        lowered = _lowered(entry, (RecordType(record), types.int64, types.int64))
        module = ir.Module()
        inner = cpu_target.target_context.declare_function(module, lowered.descriptor)
    # Numba's: a status is returned, and the result and any exception go where the first two arguments point.
    result, exception, *arguments = inner.function_type.args
    expected = (I32, ir.PointerType(I64), [POINTER, I64, I64])
    if (inner.function_type.return_type, result, arguments) != expected:
        raise Unfamiliar(f"a compiled function has the type {inner.function_type}")
    wrapper = ir.Function(module, ENTRY, SYMBOL)
    builder = ir.IRBuilder(wrapper.append_basic_block())
    returned, raised = builder.alloca(I64), builder.bitcast(builder.alloca(POINTER), exception)
    builder.call(inner, [returned, raised, *wrapper.args])
    builder.ret(builder.load(returned))
    return [str(module), *lowered.modules.texts.values(), *map(_text_of, lowered.modules.borrowed)]


def address_of(step: Dispatcher, record: type[Record], width: int) -> int:
    """Of a stepper that Numba compiles in its usual way."""
    with _compiling():
        signature = types.int64(RecordType(record, width), types.int64, types.int64)
        _callbacks.append(cfunc(signature)(lambda state, budget, unused: step(state, budget, unused)))
        return int(_callbacks[-1].address)


class _Exported(CPUDispatcher):
    def compile(self, sig: object) -> object:
        with _compiling():
            return super().compile(sig)


def exported(function: Callable[..., int]) -> Callable[..., int]:
    """`njit(nogil=True)`, for a function that users call. It is compiled even under NUMBA_DISABLE_JIT."""
    return _Exported(function, targetoptions={"nopython": True, "nogil": True})
