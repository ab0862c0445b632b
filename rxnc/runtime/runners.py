"""What runs a plan: the engine of a stochastic method, or the solver of the rate equations."""

from __future__ import annotations

from typing import TYPE_CHECKING, TypeAlias

from rxnc.compiler import Compiled, build
from rxnc.ir import Network, Precision
from rxnc.runtime.engine import Engine

if TYPE_CHECKING:
    from rxnc.runtime.ode.solver import Solver

Runner: TypeAlias = "Engine | Solver"


def runner_for(network: Network, precision: Precision | None, method: str) -> Runner:
    compiled = build(network, precision, method)
    if isinstance(compiled, Compiled):
        return Engine(compiled)
    from rxnc.runtime.ode.solver import Solver  # it imports SciPy's integrators

    return Solver(compiled)
