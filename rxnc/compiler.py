"""The pipeline: a network, its graph and casts, a method's records and source, and cached machine code."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field, replace

from rxnc.allocation import collector_paused
from rxnc.codegen import equations, methods
from rxnc.codegen.equations import Equations
from rxnc.codegen.methods import Feature, Method
from rxnc.codegen.model import Model, Program
from rxnc.ir import Network, Precision
from rxnc.ir.jumps import Jumps, as_jumps
from rxnc.ir.space import with_hops
from rxnc.jit import units
from rxnc.jit.blocks import Template
from rxnc.kernels.lanes import Lanes
from rxnc.kernels.records import Unit
from rxnc.numerics import cpu


@collector_paused()
def build(
    network: Network, precision: Precision | None, method: str = "auto", vector_bits: int | None = None
) -> Compiled | CompiledEquations:
    """With no precision it takes the file's, which the rate equations pass over.

    A program that is tuned for another CPU's `vector_bits` runs here too, with the same counts.
    """
    if not methods.is_stochastic(network, method):
        chosen = methods.choose(network, method)
        chosen.require(lambda feature: feature is Feature.ROUNDING and precision not in (None, Precision()))
        return CompiledEquations(network, Precision(), chosen, equations.build(network))
    jumps, precision = as_jumps(network), precision or network.precision
    chosen = methods.choose(jumps.network, method)
    if network.grid:
        jumps = replace(jumps, network=with_hops(jumps.network))
    model = Model(jumps.network, precision, vector_bits or cpu.vector_bits(), counted=jumps.backward)
    return Compiled(network, precision, chosen, jumps, model.program(chosen.stepper))


@dataclass
class _Loaded:
    """Its machine code is compiled, or found in the cache, when it is first needed."""

    network: Network  # as it was written
    precision: Precision
    method: Method
    _: KW_ONLY
    address_of: Callable[[Unit, int], int] = units.address_of  # of a unit's code, for so many lanes
    seconds: float = 0.0  # that this has taken
    _templates: dict[int, Template] = field(default_factory=dict)

    @property
    def root(self) -> Unit:
        raise NotImplementedError

    def is_loaded(self, width: int) -> bool:
        return width in self._templates

    @contextmanager
    def compiling(self) -> Iterator[None]:
        """Count the time as this kernel's."""
        began = time.perf_counter()
        with collector_paused():
            yield
        self.seconds += time.perf_counter() - began

    def template(self, width: int) -> Template:
        if width not in self._templates:
            with self.compiling():
                template = Template(self.root, width, lambda unit: self.address_of(unit, width))
            template.words[template.slot(Lanes, "width")] = width
            self._templates.setdefault(width, template)
        return self._templates[width]


@dataclass
class Compiled(_Loaded):
    jumps: Jumps
    program: Program

    @property
    def root(self) -> Unit:
        return self.program.driver


@dataclass
class CompiledEquations(_Loaded):
    equations: Equations

    @property
    def root(self) -> Unit:
        return self.equations.breaks
