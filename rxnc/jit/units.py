"""From a unit to the address of its machine code. Numba is imported only when the cache lacks a shared unit."""

from __future__ import annotations

import hashlib
import importlib.util
import os
import threading
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

from rxnc import cache as disk
from rxnc.errors import RxncError
from rxnc.ir.operations import OPERATIONS
from rxnc.jit import machine, probe
from rxnc.jit.blocks import Block, Template
from rxnc.kernels.records import Generated, Jitted, Record, Unit

TESTED_NUMBA = ((0, 62), (0, 68))  # the first and the last; pyproject.toml asks for the same
_SOURCES = ("ir", "numerics", "kernels", "jit")  # the packages whose text decides machine code
_C_LIBRARY = {
    *OPERATIONS,
    "log1p",
    "expm1",
    "erfc",
    "tgamma",
    "lgamma",
    "realloc",
    "free",
}  # all that a unit may call outside itself

_addresses: dict[str, int] = {}
_lock = threading.RLock()
if hasattr(os, "register_at_fork"):  # a child must not inherit the lock from a thread that it does not have
    os.register_at_fork(before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release)


def address_of(unit: Unit, width: int) -> int:
    """0 if it has no code."""
    entry, record = unit.entry, type(unit)
    if isinstance(entry, Generated):
        return _address(f"{entry.digest} {width}", partial(_traced, entry, record, width))
    if isinstance(entry, Jitted):
        return _address(f"{entry} {record.__name__}", partial(_shared, entry, record))
    assert entry is None, "a unit's entry is a @jit function"
    return 0


def _address(identity: str, build: Callable[[], bytes]) -> int:
    with _lock:
        if identity not in _addresses:
            _addresses[identity] = machine.load(disk.fetch(_key(identity), build))
        return _addresses[identity]


def _key(identity: str) -> str:
    return hashlib.sha256(_fingerprint() + identity.encode()).hexdigest()[:40]


@cache
def _fingerprint() -> bytes:
    """All that changes machine code, apart from which unit it is."""
    package, numba = Path(__file__).parent.parent, importlib.util.find_spec("numba")
    files = [path for name in _SOURCES for path in (package / name).rglob("*.py")]
    files += [package / "status.py", package / "limits.py"]
    if numba and numba.origin:
        files.append(Path(numba.origin).with_name("_version.py"))
    digest = hashlib.sha256(machine.description().encode())
    for path in sorted(filter(Path.is_file, files)):
        digest.update(path.read_bytes())
    return digest.digest()


def _traced(entry: Generated, record: type[Record], width: int) -> bytes:
    from rxnc.jit import tracer  # which a run from the cache need not wait for

    return machine.object_file(machine.optimised([tracer.trace(entry, record, width)]))


def _shared(entry: Jitted, record: type[Record]) -> bytes:
    disk.fetch(_key("probe"), _probed)
    return _by_numba(entry, record)


def _probed() -> bytes:
    """Once for each cache, and before Numba compiles anything that a result could come from."""
    question = probe.question()
    assert isinstance(question.entry, Jitted)
    code = machine.load(_by_numba(question.entry, probe.Probe))
    template = Template(question, 1, lambda unit: code)
    answer = Block(template, template.words).call(*probe.ARGUMENTS), float(question.real.table[0])
    if answer != probe.ANSWER:
        raise _unusable(f"a trial function gave {answer}, not {probe.ANSWER}")
    return b"passed"


def _by_numba(entry: Jitted, record: type[Record]) -> bytes:
    try:
        import numba

        if numba.version_info.short < TESTED_NUMBA[0]:
            raise _unusable("it is too old")
        from rxnc.jit.numba_units import modules_of

        module = machine.optimised(modules_of(entry, record))
    except RxncError:
        raise
    except Exception as error:
        raise _unusable(f"{type(error).__name__}: {str(error).strip()[:300]}") from error
    for symbol in (*module.functions, *module.global_variables):
        if symbol.is_declaration and not symbol.name.startswith("llvm.") and symbol.name not in _C_LIBRARY:
            raise _unusable(f"its code for {entry} needs '{symbol.name}', which a cached run would lack")
    return machine.object_file(module)


def _unusable(reason: str) -> RxncError:
    first, last = (".".join(map(str, version)) for version in TESTED_NUMBA)
    return RxncError(
        f"the installed Numba cannot build rxnc's kernels ({reason})\n"
        f"  rxnc is tested with Numba {first} to {last}: pip install 'numba=={last}.*'"
    )
