"""The values that each setting of a run may take, wherever it is given."""

from __future__ import annotations

import numbers
from typing import Any

from rxnc import limits
from rxnc.errors import InputError, Span

_WHOLE = {
    "trajectories": (1, limits.TRAJECTORIES), "points": (2, limits.POINTS), "seed": (0, 2**64 - 1),
    "max_firings": (0, limits.COUNT), "threads": (1, limits.THREADS), "trajectory": (0, limits.TRAJECTORIES),
    "cap": (1, limits.COUNT), "max_states": (1, limits.COUNT),
}  # fmt: skip
_POSITIVE = {"t_end": limits.TIME, "epsilon": 0.5, "tolerance": 10.0, "omega": 1e100}


def checked_setting(key: str, value: Any, span: Span | None = None) -> Any:
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if key in _POSITIVE:
        if number and 0 < value <= _POSITIVE[key]:
            return float(value)
        hint = f"it must be a number above 0, and at most {_POSITIVE[key]:g}"
    else:
        low, high = _WHOLE[key]
        if number and low <= value <= high and value == int(value):
            return int(value)
        hint = f"it must be a whole number from {low} to {high:,}"
    raise InputError(f"{key} cannot be {(str(value) if number else repr(value))[:40]}", span, hint)
