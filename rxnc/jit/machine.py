"""LLVM's part: from modules of IR to an object file for this CPU, and from that to an address."""

from __future__ import annotations

import os
from collections.abc import Iterable
from functools import cache

import llvmlite
import llvmlite.binding as llvm

SYMBOL = "rxnc_entry"  # the one function that a unit exports
_loaded: list[llvm.ExecutionEngine] = []  # they own the memory of the code, which lasts as long as the process


@cache
def _cpu() -> tuple[str, str]:
    """Its name and features. Numba's settings for them hold here too."""
    name = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
    if "NUMBA_CPU_FEATURES" in os.environ or name.lower() == "generic":
        return name, os.environ.get("NUMBA_CPU_FEATURES", "")
    try:
        features = llvm.get_host_cpu_features()
    except RuntimeError:
        return name, ""
    if os.environ.get("NUMBA_ENABLE_AVX") == "0":
        features.update({feature: False for feature in features if feature.startswith("avx")})
    return name, features.flatten()


def vector_bits() -> int:
    features = _cpu()[1].split(",")
    if "+avx512f" in features:
        return 512
    return 256 if "+avx2" in features else 128


def description() -> str:
    """All that this module puts into machine code."""
    return repr((llvmlite.__version__, llvm.llvm_version_info, llvm.get_process_triple(), _cpu()))


def target() -> llvm.TargetMachine:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = _cpu()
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
