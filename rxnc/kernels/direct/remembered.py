"""Fractional powers of a count, its logarithms and the C library's functions of it, which a step would wait long for.

Counts keep coming back to the same values. So a step first looks each result up among those that its thread has found.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from rxnc.ir.operations import OPERATIONS
from rxnc.kernels.memory import View, arrays, linked
from rxnc.numerics import cpu
from rxnc.numerics.operations import HELPERS
from rxnc.numerics.powers import any_power, power_with
from rxnc.numerics.values import F64, Value, traced
from rxnc.numerics.vectors import from_lanes, if_any, in_lanes

FUNCTIONS = ("log", *(name for name in HELPERS if OPERATIONS[name].arity == 1 and not OPERATIONS[name].helper))
_MOST_LANES_WITH_AVX512 = 8  # more compute about as quickly as they look up, and seldom all find theirs
_SLOT_BITS = 12
_ARGUMENT, _KIND, _RESULT, _FIELDS = range(4)  # each as its bits
ROOM = _FIELDS << _SLOT_BITS
_SCRAMBLER = 0x5851F42D4C957F2D


def _computes_as_quickly(argument: Value) -> bool:
    """With a function of our own."""
    return cpu.has("avx512f") and argument.width > _MOST_LANES_WITH_AVX512


@traced
def remembered_power(direct: View, base: Value, exponent: Value) -> Value:
    """The same bits as `power` gives. Its kind is its exponent."""

    def look_up(x: Value, n: Value) -> Value:
        return _looked_up(direct, x, n.recast(), partial(any_power, x, n))

    return power_with(any_power if _computes_as_quickly(base) else look_up, base, exponent)


@traced
def remembered(direct: View, function: int, argument: Value) -> Value:
    """The same bits as that one of FUNCTIONS gives. Its kind is a NaN that no exponent is."""
    name, x = FUNCTIONS[function], argument.to(F64)
    if OPERATIONS[name].helper and _computes_as_quickly(x):
        return HELPERS[name](argument)
    return _looked_up(direct, x, x.recast().like(~function), partial(HELPERS[name], x)).to(argument.element)


def _looked_up(direct: View, argument: Value, kind: Value, compute: Callable[[], Value]) -> Value:
    """An unused slot holds 0^0, which is never asked for. An idle lane gets any number."""
    table, live = arrays(direct).remembered.items(), arrays(linked(direct, "lanes")).live[0] != 0
    bits = argument.recast()
    slots = [_FIELDS * ((key * _SCRAMBLER) >> (64 - _SLOT_BITS)) for key in in_lanes(bits + (kind >> 1))]
    known = [from_lanes([table[slot + field] for slot in slots]) for field in range(_FIELDS)]

    def computed_and_kept() -> list[Value]:
        result = compute().recast()
        for field, values in enumerate((bits, kind, result)):
            for slot, value in zip(slots, in_lanes(values), strict=True):
                table[slot + field] = value
        return [result]

    is_new = live & ((known[_ARGUMENT] != bits) | (known[_KIND] != kind))
    return if_any(is_new, [known[_RESULT]], computed_and_kept, is_rare=True)[0].recast()
