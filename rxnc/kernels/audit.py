"""Takes the audit's readings: each reaction's propensity in fp64, as it was rounded, and as it takes effect.

A reading is of the step that is under way at the audit's time, with that step's own random bits. So the readings
are weighted as the trajectory itself weights its roundings: one that stops every reaction lasts for ever.
A rounding that sets a reaction racing is over as quickly, and no reading would meet it. So where stochastic rounding
can change a propensity by much, its average over fresh bits is read too.
"""

from __future__ import annotations

from math import inf

from numba import uint32

from rxnc.kernels.casting import cast
from rxnc.numerics.block import Block, call
from rxnc.numerics.layout import AVERAGE, EFFECTIVE, EXACT, NOT_READ, RANDOM, READINGS, ROUNDED, SUM_NOISE
from rxnc.numerics.random import Stream, draw, seeded, to_uniform32
from rxnc.numerics.rounding import FP32, noise
from rxnc.numerics.stepping import below, event_is_near, product_down
from rxnc.numerics.vectors import double, jit, larger, single

_OWN_STREAM = 12  # after the rows of a trajectory's own
_WORDS = 2**32


@jit
def entry(block: Block, running: int, lane: int) -> int:
    """Take every reading that is due before `until`. They are all of one state, so only averages are taken anew."""
    before, first = block.until, block.audit_next[lane]
    last = (first // block.audit_points + 1) * block.audit_points
    if running:
        _read(block, lane, first)
    point = first
    while point < last and block.audit_times[point] < before:
        block.audit_source[point] = first % block.audit_points if running else NOT_READ
        if running and block.audit_draws:
            _average(block, lane, point)
        for n in range(block.audited_species):
            count = block.counts[block.audit_species[n] * block.width + lane]
            block.audit_counts[point * block.audited_species + n] = count
        point += 1
    block.audit_next[lane] = point
    block.audit_due[lane] = block.audit_times[point] if point < last else inf
    return 0


@jit
def _read(block: Block, lane: int, point: int) -> None:
    size, base = block.audited_reactions, point * READINGS * block.audited_reactions
    tabled, rates = block.leaves > 0, block.audit_rates
    # The tables' laws keep their rounding from step to step, in the tree; but a leap leaves the tree behind.
    in_tree = tabled and not block.rebuild and not block.just_fired
    block.now = block.audit_times[point]
    block.word = _own_stream(block, lane, point)[0] if tabled else block.rounding_word[lane]
    call(block.interpret, block, block.audit_program, lane)
    total = 0.0
    for n in range(size):
        rounded = block.values[size + n]
        if in_tree and block.audit_leaf[n] >= 0:
            rounded = block.tree[block.leaves + block.audit_leaf[n]]
        elif _leaps_in_fp64(block, n):
            rounded = block.values[n]
        rates[base + EXACT * size + n] = block.values[n]
        rates[base + ROUNDED * size + n] = rates[base + EFFECTIVE * size + n] = rounded
        total += rounded
    if tabled:
        total = block.tree[1] if in_tree else inf
    elif block.coarse_selection and 0 < total < inf:
        _apply_selection(block, base + ROUNDED * size, base + EFFECTIVE * size)
    block.audit_totals[point] = total
    if total > 0 and event_is_near(block.now, block.clock_cast & (RANDOM - 1), block.queue_due[lane]):
        block.audit_totals[point] = inf


@jit
def _average(block: Block, lane: int, point: int) -> None:
    size, stream = block.audited_reactions, _own_stream(block, lane, point)
    base = (point * READINGS + AVERAGE) * size
    for _ in range(block.audit_draws):
        block.word, stream = draw(stream)
        call(block.interpret, block, block.audit_program, lane)
        for n in range(size):
            rounded = block.values[n if _leaps_in_fp64(block, n) else size + n]
            block.audit_rates[base + n] += larger(rounded, 0.0) / block.audit_draws


@jit
def _leaps_in_fp64(block: Block, n: int) -> bool:
    """Whether the step under way is a leap, and so takes no stochastic rounding of the n-th audited reaction."""
    leaping = block.exact_step != 0 and block.rebuild != 0
    return leaping and not block.rounds_to_nearest[block.audit_reaction[n]]


@jit
def _own_stream(block: Block, lane: int, point: int) -> Stream:
    return seeded(block.seed, block.trajectory[lane], _OWN_STREAM + point % block.audit_points)


@jit
def _apply_selection(block: Block, rounded: int, effective: int) -> None:
    """Each reaction's share of the direct method's rounded sums, and of its variate."""
    rates, sums, size = block.audit_rates, block.values, block.audited_reactions
    sums[0] = rates[rounded]
    for j in range(1, size):
        unrounded = double(single(sums[j - 1] + rates[rounded + j]))
        sums[j] = _in_sums(block, unrounded, block.sum_cast, j - 1)
        # The mean of a stochastic rounding is what went into it.
        rates[effective + j] = (unrounded if block.sum_cast & RANDOM else sums[j]) - sums[j - 1]
    total = sums[size - 1]
    coarse_variate = block.published and block.sum_cast & (RANDOM - 1) != FP32
    for j in range(size):
        lower = sums[j - 1] if j else 0.0
        share = (sums[j] - lower) / total
        if share > 0 and (coarse_variate or share < 2.0**-16):
            words = _words_below(block, sums[j], total) if sums[j] < total else _WORDS
            words -= _words_below(block, lower, total) if lower > 0 else 0
            rates[effective + j] *= words / _WORDS / share


@jit
def _in_sums(block: Block, value: float, code: int, index: int) -> float:
    return cast(value, code, noise(uint32(block.word), SUM_NOISE + index), block.sum_floor)


@jit
def _words_below(block: Block, boundary: float, total: float) -> int:
    """How many of the selection's random words give a target below this sum. Targets rise with the word."""
    low, high = 0, _WORDS
    while low < high:
        middle = (low + high) // 2
        if _target(block, middle, total) < boundary:
            low = middle + 1
        else:
            high = middle
    return low


@jit
def _target(block: Block, word: int, total: float) -> float:
    variate, code = to_uniform32(uint32(word)), block.sum_cast
    if code & (RANDOM - 1) == FP32:
        return double(variate * single(total))
    if not block.published:
        return double(product_down(variate, single(total)))
    product = double(single(_in_sums(block, double(variate), code & ~RANDOM, 0) * total))
    return below(_in_sums(block, product, code, block.audited_reactions))
