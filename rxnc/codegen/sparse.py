"""The sparse exact method: one kernel for every network, driven by tables."""

from __future__ import annotations

from rxnc.codegen.model import Model, Program
from rxnc.codegen.tables import tabulate


def generate(model: Model, vector_bits: int) -> Program:
    program = tabulate(model)
    program.units["step"] = "sparse"
    return program
