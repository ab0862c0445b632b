"""The readings of a lane among several that leap. Its exact steps are read as the direct method's are."""

from __future__ import annotations

from math import inf

from rxnc.kernels.audit import READ, move_on, only_leaps, own_stream, read_rates, read_total
from rxnc.kernels.direct.audit import DirectAuditor, audit_direct
from rxnc.kernels.leap.crowd import Leaps
from rxnc.kernels.records import Flags, jit


class CrowdAuditor(DirectAuditor):
    leaps: Leaps
    stochastic: Flags  # by audited reaction; a leap takes such a one in fp64


@jit
def audit_crowd(auditor: CrowdAuditor, request: int, lane: int) -> int:
    audit, leaping = auditor.audit, auditor.leaps.trying[lane] != 0
    unrounded = request == READ and leaping and only_leaps(audit, lane)
    for n in range(audit.size):
        audit.unrounded[n] = auditor.stochastic[n] if unrounded else 0
    if request != READ or not leaping:
        return audit_direct(auditor, request, lane)
    read_rates(audit, lane, own_stream(audit, lane, audit.point[lane])[0])
    read_total(audit, lane, inf)
    move_on(auditor, audit, request, lane)
    return 0
