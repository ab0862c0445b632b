"""LLVM's part: from modules of IR to an object file for this CPU, and from that to an address."""

from __future__ import annotations

from collections.abc import Iterable

import llvmlite
import llvmlite.binding as llvm

from rxnc.numerics import cpu

SYMBOL = "rxnc_entry"  # the one function that a unit exports
_loaded: list[llvm.ExecutionEngine] = []  # they own the memory of the code, which lasts as long as the process


def description() -> str:
    """All that this module puts into machine code."""
    return repr((llvmlite.__version__, llvm.llvm_version_info, llvm.get_process_triple(), cpu.name_and_features()))


def target() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = cpu.name_and_features()
    return llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(name, features, opt=3, jit=True)


def optimised(texts: Iterable[str]) -> llvm.ModuleRef:
    """The modules as one, with nothing left that SYMBOL does not need. No fast-math flag undoes a rounding."""
    machine, context = target(), llvm.create_context()
    whole = llvm.parse_assembly("", context)
    whole.triple, whole.data_layout = machine.triple, str(machine.target_data)
    for text in texts:
        part = llvm.parse_assembly(text, context)
        part.triple, part.data_layout = whole.triple, whole.data_layout
        whole.link_in(part)
    for symbol in (*whole.functions, *whole.global_variables):
        if not symbol.is_declaration and symbol.name != SYMBOL:
            symbol.linkage = "internal"
    whole.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = False
    builder = llvm.create_pass_builder(machine, options)
    builder.getModulePassManager().run(whole, builder)
    return whole


def object_file(module: llvm.ModuleRef) -> bytes:
    return bytes(target().emit_object(module))


def load(code: bytes) -> int:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _loaded.append(engine)
    return int(engine.get_function_address(SYMBOL))
