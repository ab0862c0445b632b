"""`rxnc.ir.instants.instant`, for kernels."""

from __future__ import annotations

from rxnc.ir.instants import snapped
from rxnc.numerics.values import Value
from rxnc.numerics.vectors import traced, where


@traced
def instant(time: Value, size: Value | None = None) -> Value:
    return snapped(time, abs(time if size is None else size), where, lambda x: x.intrinsic("rint"))
