"""Runs the stepper of an emitted file, as Numba compiles it."""

from __future__ import annotations

from collections.abc import Callable
from itertools import chain

from rxnc.compiler import Compiled, build
from rxnc.errors import InputError
from rxnc.ir import Network
from rxnc.jit import numba_units, units
from rxnc.kernels.records import Generated, Unit
from rxnc.numerics.cpu import ALL_VECTOR_BITS
from rxnc.runtime.engine import Engine
from rxnc.runtime.kernel import Kernel


def kernel_around(step: Callable[..., int], network: Network, precision: str, digest: str) -> Kernel:
    """A stepper knows where one network's counts and constants are, so any other network is refused."""
    kernel = Kernel(network, precision, "direct")
    own = _with_digest(kernel._firing("an emitted stepper").compiled, digest)
    stepper = own.program.driver.stepper

    def address_of(unit: Unit, width: int) -> int:
        if unit is stepper:
            return numba_units.address_of(step, type(unit), width)
        return units.address_of(unit, width)

    kernel._engine = Engine(
        Compiled(own.network, own.precision, own.method, own.jumps, own.program, address_of=address_of)
    )
    return kernel


def _with_digest(own: Compiled, digest: str) -> Compiled:
    """The CPU that emitted the file may have chosen the other form of firing."""
    for compiled in chain([own], (build(own.network, own.precision, "direct", bits) for bits in ALL_VECTOR_BITS)):
        assert isinstance(compiled, Compiled)
        entry = compiled.program.driver.stepper.entry
        if isinstance(entry, Generated) and entry.digest == digest:
            return compiled
    message = f"this file was emitted for another network than '{own.network.name}', or by another version of rxnc"
    raise InputError(message, hint="emit it again with 'rxnc compile --emit'")
