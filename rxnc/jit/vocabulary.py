"""Every name that a generated stepper may use."""

from __future__ import annotations

import math

from rxnc.ir.operations import OPERATIONS
from rxnc.kernels import envelopes, history, input_lanes, lanes, memory, waiting
from rxnc.kernels.direct import bursts, delays, picking, remembered, table, variates, windows
from rxnc.kernels.grid import kinetics
from rxnc.kernels.grid.split import reactions
from rxnc.kernels.leap import together
from rxnc.numerics import instructions, random, rough, rounding, stepping, vectors
from rxnc.numerics.operations import HELPERS
from rxnc.numerics.values import Traced, traced

_MODULES = (
    vectors,
    instructions,
    random,
    rough,
    rounding,
    stepping,
    memory,
    input_lanes,
    envelopes,
    lanes,
    history,
    waiting,
    bursts,
    delays,
    picking,
    remembered,
    table,
    variates,
    windows,
    together,
    kinetics,
    reactions,
)


def _helpers() -> dict[str, Traced]:
    helpers = {OPERATIONS[name].helper or name: helper for name, helper in HELPERS.items()}
    for module in _MODULES:
        for name, helper in vars(module).items():
            if isinstance(helper, Traced) and helpers.setdefault(name, helper) is not helper:
                raise NameError(f"{module.__name__}.{name} would hide another helper of that name")
    return helpers


VOCABULARY: dict[str, object] = {
    "traced": traced,
    "Shape": together.Shape,
    "Kinetics": kinetics.Kinetics,
    "inf": math.inf,
    "nan": math.nan,
    "NO_FIRING": lanes.NO_FIRING,
    "UNDECIDED": lanes.UNDECIDED,
    **{name: getattr(random, name) for name in ("FIRING", "ROUNDING")},
    **{name: getattr(rounding, name) for name in ("FP32", "FP16", "BF16")},
    **{name.upper(): number for number, name in enumerate(remembered.FUNCTIONS)},
    **_helpers(),
}
