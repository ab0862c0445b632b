"""From a unit's source to its address in memory. Numba is imported only when the cache lacks the unit."""

from __future__ import annotations

import hashlib
import importlib
import importlib.util
import os
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from rxnc.runtime import cache as disk

_SETTINGS = ("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE")
_loaded: dict[str, tuple[int, Any]] = {}  # each address, with the engine that owns its memory
_lock = threading.RLock()
if hasattr(os, "register_at_fork"):  # a child must not inherit the lock from a thread that it does not have
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


@cache
def _features() -> str:
    if "NUMBA_CPU_FEATURES" in os.environ or os.environ.get("NUMBA_CPU_NAME", "").lower() == "generic":
        return os.environ.get("NUMBA_CPU_FEATURES", "")
    try:
        return str(llvm.get_host_cpu_features().flatten())
    except RuntimeError:
        return ""


def vector_bits() -> int:
    features = _features().split(",")
    return 512 if "+avx512f" in features else 256 if "+avx2" in features else 128


@cache
def _fingerprint() -> bytes:
    """All that changes machine code, apart from a unit's own source."""
    package, numba = Path(__file__).parent.parent, importlib.util.find_spec("numba")
    assert numba and numba.origin
    files = [*package.glob("numerics/*.py"), *package.glob("kernels/*.py"), package / "ir" / "precision.py"]
    files += [Path(__file__), Path(numba.origin).with_name("_version.py")]
    settings = [os.environ.get(f"NUMBA_{name}") for name in _SETTINGS]
    machine = (llvm.get_process_triple(), llvm.get_host_cpu_name(), _features(), settings)
    digest = hashlib.sha256(repr((llvmlite.__version__, llvm.llvm_version_info, machine)).encode())
    for path in sorted(files):
        digest.update(path.read_bytes())
    return digest.digest()


def fixed_unit(module: str) -> int:
    """The address of `entry` in a module of `rxnc.kernels`."""
    return _address(module, 0, lambda: importlib.import_module(f"rxnc.kernels.{module}").entry)


def generated_unit(source: str, width: int) -> int:
    """The address of `step` in generated source, compiled for this many lanes."""

    def define() -> Any:
        namespace: dict[str, Any] = {"__name__": "rxnc_kernel"}
        exec(compile(source, "<rxnc kernel>", "exec"), namespace)
        return namespace["step"]

    # Comments hold the user's names, which change nothing.
    return _address("\n".join(line.partition("#")[0] for line in source.split("\n")), width, define)


def _address(identity: str, width: int, define: Callable[[], Any]) -> int:
    key = hashlib.sha256(_fingerprint() + f"{width} {identity}".encode()).hexdigest()[:40]
    with _lock:
        if key not in _loaded:
            symbol, _, code = disk.fetch(key, lambda: _compiled(define(), width)).partition(b"\0")
            _loaded[key] = _linked(symbol.decode(), code)
        return _loaded[key][0]


def _compiled(function: Any, width: int) -> bytes:
    from rxnc.numerics.block import unit_signature

    function.compile(unit_signature(width))
    result = function.overloads[unit_signature(width).args]
    _, _, (code, _) = result.library.serialize_using_object_code()
    return result.fndesc.llvm_func_name.encode() + b"\0" + code


def _linked(symbol: str, code: bytes) -> tuple[int, Any]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine.get_function_address(symbol), engine
