"""All that a finished run has to say of its own distribution."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from rxnc.runtime.audit import Audit
from rxnc.runtime.clock_audit import clock_warnings
from rxnc.runtime.engine import Engine
from rxnc.runtime.failures import Tally
from rxnc.runtime.readings import Readings, Schedule

STALLS = 0.01  # of the firings


def doubts(
    engine: Engine,
    schedule: Schedule | None,
    readings: Readings | None,
    tally: Tally,
    swept: Mapping[str, NDArray[np.float64]],
) -> list[str]:
    """`swept` has a value for each point of a sweep whose points are to be judged apart."""
    clock, found = engine.precision.clock, []
    if not clock.stochastic and tally.stalls > STALLS * tally.firings:
        found.append(
            f"the {clock} clock stood still in {tally.stalls / tally.firings:.1%} of the firings, which "
            "biases the result; use a mixed mode, or a clock with stochastic rounding"
        )
    if engine.program.audit and schedule and readings:
        size = tally.trajectories // len(next(iter(swept.values()), [0]))
        audit = Audit(engine.network, engine.precision, engine.program.audit, schedule, size, swept)
        if clock.stochastic:
            found += clock_warnings(audit, readings)
        found += audit.reaction_warnings(readings)
    return found
