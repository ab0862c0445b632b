"""Fractional powers of a count, which every step would otherwise wait long for.

Counts keep coming back to the same values. So a step first looks each power up among those that its thread has found.
"""

from __future__ import annotations

from rxnc.kernels.memory import View, arrays, linked
from rxnc.numerics import cpu
from rxnc.numerics.powers import any_power, power_with
from rxnc.numerics.values import Value, traced
from rxnc.numerics.vectors import from_lanes, if_any, in_lanes

_MOST_LANES_WITH_AVX512 = 8  # more compute about as quickly as they look up, and seldom all find theirs
_SLOT_BITS = 12
_BASE, _EXPONENT, _POWER, _FIELDS = range(4)  # each as its bits
ROOM = _FIELDS << _SLOT_BITS
_SCRAMBLER = 0x5851F42D4C957F2D


@traced
def remembered_power(direct: View, base: Value, exponent: Value) -> Value:
    """The same bits as `power` gives."""
    if cpu.has("avx512f") and base.width > _MOST_LANES_WITH_AVX512:
        return power_with(any_power, base, exponent)
    return power_with(lambda x, n: _looked_up(direct, x, n), base, exponent)


def _looked_up(direct: View, base: Value, exponent: Value) -> Value:
    """An unused slot holds 0^0, which is never asked for. An idle lane gets any number."""
    table, live = arrays(direct).powers.items(), arrays(linked(direct, "lanes")).live[0] != 0
    keys = base.recast(), exponent.recast()
    slots = [_FIELDS * ((key * _SCRAMBLER) >> (64 - _SLOT_BITS)) for key in in_lanes(keys[0] + (keys[1] >> 1))]
    known = [from_lanes([table[slot + field] for slot in slots]) for field in range(_FIELDS)]

    def found_and_kept() -> list[Value]:
        power = any_power(base, exponent).recast()
        for field, values in enumerate((*keys, power)):
            for slot, value in zip(slots, in_lanes(values), strict=True):
                table[slot + field] = value
        return [power]

    is_new = live & ((known[_BASE] != keys[0]) | (known[_EXPONENT] != keys[1]))
    return if_any(is_new, [known[_POWER]], found_and_kept, is_rare=True)[0].recast()
