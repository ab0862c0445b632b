"""The values that each setting of a run may take, wherever it is given."""

from __future__ import annotations

import numbers
from typing import NoReturn, TypeGuard

from rxnc import limits
from rxnc.errors import InputError, Span
from rxnc.ir.grid import SIDES

_WHOLE = {
    "trajectories": (1, limits.TRAJECTORIES),
    "points": (2, limits.POINTS),
    "seed": (0, 2**64 - 1),
    "max_firings": (0, limits.COUNT),
    "threads": (1, limits.THREADS),
    "trajectory": (0, limits.TRAJECTORIES),
    "cap": (1, limits.COUNT),
    "max_states": (1, limits.COUNT),
    **dict.fromkeys(SIDES, (1, limits.VOXELS)),
}
_POSITIVE = {"t_end": limits.TIME, "epsilon": 0.5, "tolerance": 10.0, "omega": 1e100, "rtol": 0.1, "spacing": 1e100}


def checked_whole(key: str, value: object, span: Span | None = None) -> int:
    low, high = _WHOLE[key]
    if _is_number(value) and low <= value <= high and value == int(value):
        return int(value)
    _refuse(key, value, span, f"it must be a whole number from {low} to {high:,}")


def checked_positive(key: str, value: object, span: Span | None = None) -> float:
    if _is_number(value) and 0 < value <= _POSITIVE[key]:
        return float(value)
    _refuse(key, value, span, f"it must be a number above 0, and at most {_POSITIVE[key]:g}")


def checked_start(value: object) -> float:
    if _is_number(value) and 0 <= value < limits.TIME:
        return float(value) + 0.0
    _refuse("t_start", value, None, f"it must be a number from 0, and below {limits.TIME:g}")


def _is_number(value: object) -> TypeGuard[float]:
    return type(value) in (int, float) or (isinstance(value, numbers.Real) and not isinstance(value, bool))


def _refuse(key: str, value: object, span: Span | None, hint: str) -> NoReturn:
    shown = str(value) if _is_number(value) else repr(value)
    raise InputError(f"{key} cannot be {shown[:40]}", span, hint)
