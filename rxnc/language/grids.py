"""The settings of a `grid` line."""

from __future__ import annotations

import math
from collections.abc import Mapping

from rxnc import limits
from rxnc.errors import InputError, Span
from rxnc.ir import Expr, Grid, Name, Number
from rxnc.ir.checks import require_constant
from rxnc.ir.evaluate import evaluate
from rxnc.ir.grid import SIDES
from rxnc.ir.settings import checked_positive, checked_whole
from rxnc.ir.values import is_whole

GRID_SETTINGS = (*SIDES, "spacing", "periodic")
_SWITCH = {Name("true"): True, Name("false"): False, Number(1): True, Number(0): False}  # a `const` is a number
_FINEST = 1e-100


def grid_of(settings: Mapping[str, Expr], line: Span) -> Grid:
    sides = SIDES[: max(1, sum(key in settings for key in SIDES))]
    for key in sides:
        if key not in settings:
            raise InputError(f"the grid lacks '{key}'", line, "give nx; nx and ny; or nx, ny and nz")
    shape = tuple(_side(key, settings[key]) for key in sides)
    if math.prod(shape) > limits.VOXELS:
        raise InputError(f"the grid has {math.prod(shape):,} voxels", line, f"the limit is {limits.VOXELS:,}")
    written = settings.get("spacing", Number(1))
    spacing = checked_positive("spacing", _number(written), written.span)
    if spacing < _FINEST:
        raise InputError(f"spacing cannot be {spacing:g}", written.span, f"it must be at least {_FINEST:g}")
    periodic = settings.get("periodic", Name("false"))
    if not isinstance(periodic, Name | Number) or periodic not in _SWITCH:
        raise InputError("'periodic' is a switch", periodic.span, "write true or false")
    return Grid(shape, spacing, _SWITCH[periodic], line)


def _side(key: str, expr: Expr) -> int:
    """It may be a length over the spacing, which misses a whole number by a rounding error."""
    value = _number(expr)
    return checked_whole(key, round(value) if is_whole(value) else value, expr.span)


def _number(expr: Expr) -> float:
    try:
        require_constant(expr)
    except InputError as error:
        raise InputError(error.message, error.span, "write a number, or declare it with 'const'") from None
    return float(evaluate(expr, {"pi": math.pi}))
