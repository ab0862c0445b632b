"""A compiler for stochastic reaction networks: exact, vectorised, in ten precisions."""

import importlib
from typing import TYPE_CHECKING, Any

from rxnc.errors import InputError, RxncError, RxncWarning, SimulationError
from rxnc.version import __version__

if TYPE_CHECKING:
    from rxnc.formats import load
    from rxnc.ir import Network
    from rxnc.language.parser import parse
    from rxnc.runtime.kernel import Kernel, compile
    from rxnc.runtime.result import Result
    from rxnc.runtime.storage import load_result
    from rxnc.runtime.summary import Summary
    from rxnc.validation.master import exact
    from rxnc.validation.validator import validate

__all__ = [
    "load", "parse", "compile", "validate", "exact", "load_result", "Network", "Kernel", "Result", "Summary",
    "RxncError", "InputError", "SimulationError", "RxncWarning", "__version__",
]  # fmt: skip

# Imported on first use, so that a command pays only for what it needs.
_HOMES = {
    "load": "formats", "Network": "ir", "parse": "language.parser", "Kernel": "runtime.kernel",
    "compile": "runtime.kernel", "Result": "runtime.result", "load_result": "runtime.storage",
    "Summary": "runtime.summary", "exact": "validation.master", "validate": "validation.validator",
}  # fmt: skip


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rxnc' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"rxnc.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
