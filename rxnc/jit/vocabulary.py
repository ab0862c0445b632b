"""Every name that a generated stepper may use."""

from __future__ import annotations

import math

from rxnc.ir.operations import OPERATIONS
from rxnc.kernels import envelopes, inputs, lanes, memory
from rxnc.kernels.direct import picking, table, variates, windows
from rxnc.kernels.grid import kinetics
from rxnc.kernels.grid.split import reactions
from rxnc.kernels.leap import together
from rxnc.numerics import random, rounding, stepping, vectors
from rxnc.numerics.operations import HELPERS
from rxnc.numerics.values import Traced, traced

_MODULES = (
    vectors,
    random,
    rounding,
    stepping,
    memory,
    inputs,
    envelopes,
    picking,
    table,
    variates,
    windows,
    together,
    kinetics,
    reactions,
)

VOCABULARY: dict[str, object] = {
    "traced": traced,
    "Shape": together.Shape,
    "Kinetics": kinetics.Kinetics,
    "inf": math.inf,
    "nan": math.nan,
    "NO_FIRING": lanes.NO_FIRING,
    "UNDECIDED": lanes.UNDECIDED,
    **{name: getattr(random, name) for name in ("FIRING", "DETAIL", "ROUNDING")},
    **{name: getattr(rounding, name) for name in ("FP32", "FP16", "BF16")},
    **{OPERATIONS[name].helper or name: helper for name, helper in HELPERS.items()},
    **{name: helper for module in _MODULES for name, helper in vars(module).items() if isinstance(helper, Traced)},
}
