"""The direct method's record. Its code is generated for each network, by `codegen.direct`."""

from __future__ import annotations

from rxnc.kernels.lanes import Lanes
from rxnc.kernels.records import Unit, Words

SUM_NOISE = 1 << 16  # the sums take their noise from this index on, and the propensities from 0


class Direct(Unit):
    lanes: Lanes
    # The random words of the step that is proposed.
    selector: Words = Words.per_lane()
    rounding_word: Words = Words.per_lane()
