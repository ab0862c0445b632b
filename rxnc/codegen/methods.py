"""The list of methods, and the choice among them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from rxnc.codegen import direct, sparse, tau
from rxnc.codegen.model import Model, Program
from rxnc.errors import InputError, did_you_mean
from rxnc.ir import Network
from rxnc.ir.expr import walk

CROSSOVER = 128  # reactions up to which `auto` unrolls; docs/methods.md has the measurements
_OPERATIONS = 16  # in expressions, that cost about as much to compile as one reaction
LARGEST_UNROLLED = 1000  # reactions or species; beyond, compiling takes many minutes


@dataclass(frozen=True)
class Method:
    generate: Callable[[Model, int], Program]
    exact: bool = True


METHODS = {"direct": Method(direct.generate), "sparse": Method(sparse.generate), "tau": Method(tau.generate, False)}


def choose(network: Network, method: str) -> str:
    """`auto` looks at the network alone, never at timings, so that a seed means one result."""
    operations = sum(1 for expr in network.expressions() for _ in walk(expr))
    size = max(len(network.reactions), len(network.species), operations // _OPERATIONS)
    if method == "auto":
        return "direct" if size <= CROSSOVER else "sparse"
    if not isinstance(method, str) or method not in METHODS:
        known = ["auto", *METHODS]
        hint = f"{did_you_mean(str(method), known)} The choices are {', '.join(known)}".strip()
        raise InputError(f"unknown method '{method}'", hint=hint)
    if method == "direct" and size > LARGEST_UNROLLED:
        raise InputError(
            f"the direct method takes {LARGEST_UNROLLED:,} reactions at most, and this is the size of {size:,}",
            hint="use the method sparse or auto",
        )
    return method
