"""How wide the windows are over which a thinned step bounds its rates.

A new window holds up all the lanes, where a rejection wastes the step of only one. So a window grows until it has both
many firings and a rejection, or very many rejections. That looks back, and would walk into a pulse or over a switch.
So a new window is also judged by its *slack*, the trials to be expected between its lower and upper bounds. If that
has jumped, it is refused for a narrower one.

To close in on a switch takes many refusals. So where `analysis.switches` foresees one, a window is *cut* there, if the
gap in a recent refusal says that this spares several trials. So no run stops at every step of a fine staircase.
"""

from __future__ import annotations

from math import inf

from rxnc.kernels.memory import View, arrays
from rxnc.numerics.stepping import above, add, below, widened_window
from rxnc.numerics.values import F64, Value, traced
from rxnc.numerics.vectors import larger, smaller, where

_GROWTH, _SHRINKING, _AFTER_A_REFUSAL = 1.5, 0.6, 0.25
_MANY_FIRINGS, _MOST_REJECTIONS = 160.0, 128.0
_JUMP, _LITTLE_SLACK = 3.0, 8.0  # growth alone raises a smooth rate's slack by less than the first
_WORTH_A_CUT, _FADING, _MOST_SLACK = 4.0, 0.95, 2.0**20  # in trials; of a gap, at each window; that a gap is kept for


@traced
def next_width(lanes: View, ended: Value, time: Value, until: Value, rejections: Value, fired: Value) -> Value:
    """For the lanes whose window has ended. One that was cut short, by an end at -inf, does not grow."""
    own = arrays(lanes)
    window, firings = own.window[0], own.firings[0] + fired.to(F64)
    is_long = firings > own.window_firings[0] + _MANY_FIRINGS
    own.window_firings[0] = where(ended, firings, own.window_firings[0])
    too_wide = (rejections > _MOST_REJECTIONS) | (is_long & (rejections > 0))
    return where(too_wide, window * _SHRINKING, where(until > -inf, widened_window(time, window, _GROWTH), window))


@traced
def begun_window(lanes: View, ended: Value, time: Value, window: Value, gap: Value) -> Value:
    """Its end, given the gap between its bounds. A refused one lasts until the next float, as any rate does."""
    return _begun(lanes, ended, time, window, gap, _has_jumped(lanes, gap * window))


def _begun(lanes: View, ended: Value, time: Value, window: Value, gap: Value, refused: Value) -> Value:
    own = arrays(lanes)
    own.slack[0] = where(ended & ~refused, gap * window, own.slack[0])
    own.window[0] = where(ended, where(refused, window * (_AFTER_A_REFUSAL / _GROWTH), window), own.window[0])
    return larger(where(refused, time, time + window), above(time))


def _has_jumped(lanes: View, slack: Value) -> Value:
    return slack > _JUMP * arrays(lanes).slack[0] + _LITTLE_SLACK


@traced
def is_worth_a_cut(lanes: View, width: Value) -> Value:
    return arrays(lanes).refused_gap[0] * width >= _WORTH_A_CUT


@traced
def cut_at(lanes: View, time: Value, window: Value, switch: Value) -> tuple[Value, Value]:
    """Whether the window is, and the last float that its bounds must hold for."""
    is_cut = (switch <= time + window) & is_worth_a_cut(lanes, switch - time)
    return is_cut, where(is_cut, below(switch), time + window)


@traced
def begun_or_cut(
    lanes: View, ended: Value, time: Value, window: Value, gap: Value, is_cut: Value, switch: Value
) -> Value:
    """As `begun_window`. One that is cut lasts until the switch, and does not count as one that grew."""
    own, width = arrays(lanes), where(is_cut, switch - time, window)
    refused = _has_jumped(lanes, gap * width)
    is_taken, refused_gap = is_cut & ~refused, where(refused, smaller(gap, _MOST_SLACK / width), 0.0)
    own.refused_gap[0] = where(ended, larger(refused_gap, own.refused_gap[0] * _FADING), own.refused_gap[0])
    own.window[0] = where(ended & is_taken, smaller(window, own.window[0]), own.window[0])
    return where(is_taken, switch, _begun(lanes, ended & ~is_taken, time, width, gap, refused))


@traced
def after_trials(rejected: Value, until: Value, rejections: Value) -> tuple[Value, Value]:
    """The window's end, and its rejections."""
    rejections = add(rejections, (rejected, 1))
    return where(rejections > _MOST_REJECTIONS, -inf, until), rejections
