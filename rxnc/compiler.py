"""The pipeline: a network, its graph and casts, a method's records and source, and cached machine code."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from rxnc.allocation import collector_paused
from rxnc.codegen import methods
from rxnc.codegen.methods import Method
from rxnc.codegen.model import Model, Program
from rxnc.ir import Network, Precision
from rxnc.jit import units
from rxnc.jit.blocks import Template
from rxnc.kernels.lanes import Lanes
from rxnc.kernels.records import Unit
from rxnc.numerics import cpu


@collector_paused()
def build(network: Network, precision: Precision, method: str = "auto") -> Compiled:
    chosen = methods.choose(network, method)
    model = Model(network, precision, cpu.vector_bits())
    return Compiled(network, precision, chosen, model.program(chosen.stepper))


@dataclass
class Compiled:
    """Its machine code is compiled, or found in the cache, when it is first needed."""

    network: Network
    precision: Precision
    method: Method
    program: Program
    address_of: Callable[[Unit, int], int] = units.address_of  # of a unit's code, for so many lanes
    seconds: float = 0.0  # that this has taken
    _templates: dict[int, Template] = field(default_factory=dict)

    def is_loaded(self, width: int) -> bool:
        return width in self._templates

    def template(self, width: int) -> Template:
        if width not in self._templates:
            began = time.perf_counter()
            with collector_paused():
                template = Template(self.program.driver, width, lambda unit: self.address_of(unit, width))
            template.words[template.slot(Lanes, "width")] = width
            self._templates.setdefault(width, template)
            self.seconds += time.perf_counter() - began
        return self._templates[width]
