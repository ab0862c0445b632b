"""Every name that a generated kernel may use."""

# ruff: noqa: F401
from math import inf

from rxnc.numerics.elementary import cos, exp, power, sin
from rxnc.numerics.instants import instant
from rxnc.numerics.layout import UNDECIDED
from rxnc.numerics.operations import (
    at_most,
    ceil,
    choose,
    copysign,
    equal,
    floor,
    guard,
    less,
    log,
    log10,
    maximum,
    minimum,
    poison,
    sqrt,
    square,
    unequal,
)
from rxnc.numerics.random import DETAIL, FIRING, ROUNDING, draw, minus_log, uniform32, uniform64
from rxnc.numerics.rounding import BF16, FP16, FP32, nearest, nearest_within, noise, stochastic, stochastic_within
from rxnc.numerics.stepping import (
    above,
    add,
    below,
    between_ticks,
    bracket,
    chosen,
    first_above,
    must_shrink,
    next_window,
    product_down,
)
from rxnc.numerics.streams import load_stream, store_stream
from rxnc.numerics.vectors import double, filled, jit, lane_bits, larger, least, single, smaller, where, whole
