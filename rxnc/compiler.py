"""The pipeline: network -> graph and casts -> a method's program -> cached machine code."""

from __future__ import annotations

from rxnc.allocation import collector_paused
from rxnc.codegen import methods
from rxnc.codegen.model import Model
from rxnc.ir import Network, Precision
from rxnc.runtime import native
from rxnc.runtime.engine import Engine


@collector_paused()
def build(network: Network, precision: Precision, method: str = "auto") -> Engine:
    """An engine for the network. Its machine code is compiled, or found in the cache, when first needed."""
    name = methods.choose(network, method)
    model = Model(network, precision)
    program = model.finish(methods.METHODS[name].generate(model, native.vector_bits()))
    return Engine(network, precision, name, methods.METHODS[name].exact, program)
