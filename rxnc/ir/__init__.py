"""The frozen description of a network that every other stage reads."""

from rxnc.ir.expr import Expr, Name, Number, Op, Time
from rxnc.ir.grid import Grid
from rxnc.ir.network import (
    Assignment,
    Conventions,
    Definition,
    Derivative,
    Diffusion,
    Equation,
    Event,
    Network,
    Parameter,
    Reaction,
    Run,
    Species,
)
from rxnc.ir.precision import MODES, Arithmetic, Format, Precision

__all__ = [
    "MODES",
    "Arithmetic",
    "Assignment",
    "Conventions",
    "Definition",
    "Derivative",
    "Diffusion",
    "Equation",
    "Event",
    "Expr",
    "Format",
    "Grid",
    "Name",
    "Network",
    "Number",
    "Op",
    "Parameter",
    "Precision",
    "Reaction",
    "Run",
    "Species",
    "Time",
]
