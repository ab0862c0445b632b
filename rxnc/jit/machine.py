"""LLVM's part: from modules of IR to an object file for this CPU, and from that to an address."""

from __future__ import annotations

import itertools
import platform
import sys
from collections.abc import Iterable
from functools import cache

import llvmlite
import llvmlite.binding as llvm

from rxnc.numerics import cpu

SYMBOL = "rxnc_entry"  # the one function that a unit exports

# Whether code may reach its constants by their distance, which spares an instruction at each use. They must then lie
# within 2 GB of it. LLVM's JITLink sees to that, and MCJIT does not; but only MCJIT is well tried on other systems.
KEEPS_CONSTANTS_NEAR = sys.platform == "linux" and platform.machine() == "x86_64"

_loaded: list[llvm.ResourceTracker | llvm.ExecutionEngine] = []  # they own the code, which lasts as long as the process
_numbers = itertools.count()


def description() -> str:
    """All that this module puts into machine code."""
    versions = llvmlite.__version__, llvm.llvm_version_info
    return repr((versions, llvm.get_process_triple(), cpu.name_and_features(), KEEPS_CONSTANTS_NEAR))


def target() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = cpu.name_and_features()
    placing = {"reloc": "pic", "codemodel": "small"} if KEEPS_CONSTANTS_NEAR else {}
    architecture = llvm.Target.from_triple(llvm.get_process_triple())
    return architecture.create_target_machine(name, features, opt=3, jit=True, **placing)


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
    """Returns the address of SYMBOL."""
    return _load_by_jitlink(code) if KEEPS_CONSTANTS_NEAR else _load_by_mcjit(code)


@cache
def _linker() -> llvm.LLJIT:
    return llvm.create_lljit_compiler(target(), use_jit_link=True)


def _load_by_jitlink(code: bytes) -> int:
    parts = llvm.JITLibraryBuilder().add_object_img(code).add_current_process().export_symbol(SYMBOL)
    library = parts.link(_linker(), f"unit {next(_numbers)}")
    _loaded.append(library)
    return int(library[SYMBOL])


def _load_by_mcjit(code: bytes) -> int:
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _loaded.append(engine)
    return int(engine.get_function_address(SYMBOL))
