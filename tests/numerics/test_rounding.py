import ml_dtypes
import numba
import numpy as np
import pytest
from llvmlite import ir
from scipy import stats

from rxnc.numerics.operations import absolute, copysign
from rxnc.numerics.rounding import (
    BF16,
    FP16,
    nearest,
    nearest_moderate,
    nearest_within,
    noise,
    stochastic,
    stochastic_within,
)
from rxnc.numerics.values import I32, Value, traced
from rxnc.numerics.vectors import double, single
from tests.support import ALPHA

TYPES = {"fp16": np.float16, "bf16": ml_dtypes.bfloat16}


@traced
def splat(x):
    return Value(x.builder, ir.VectorType(x.element, 8)(None)).like(x)


@traced
def lane(x):
    return Value(x.builder, x.builder.extract_element(x.llvm, I32(5)))


@traced
def unchanged(x):
    return x


def rounder(form, random, shape):
    """Rounds an array of fp32 as the kernels do, in scalars or in a lane of a vector."""
    enter, leave = (splat, lane) if shape == "vector" else (unchanged, unchanged)
    half = form == "fp16"

    @numba.njit
    def run(values, words):
        out = np.empty_like(values)
        for n in range(len(values)):
            x, word = enter(values[n]), enter(words[n])
            if half:
                r = stochastic_within(absolute(x), FP16, word) if random else nearest_within(absolute(x), FP16)
                out[n] = leave(copysign(r, x))
            else:
                out[n] = leave(stochastic(x, BF16, word) if random else nearest(x, BF16))
        return out

    return lambda values, words=0: run(values, np.broadcast_to(np.uint32(words), values.shape).copy())


def codes(form):
    return np.arange(2**16, dtype=np.uint16).view(TYPES[form]).astype(np.float32)


def assert_same_bits(a, b):
    np.testing.assert_array_equal(np.isnan(a), np.isnan(b))
    np.testing.assert_array_equal(a[~np.isnan(a)].view(np.uint32), b[~np.isnan(b)].view(np.uint32))


everywhere = pytest.mark.parametrize(("form", "shape"), [(f, s) for f in TYPES for s in ("scalar", "vector")])


@pytest.mark.parametrize("bits", [FP16, BF16])
def test_the_short_way_to_nearest_agrees_on_every_significand(bits):
    @numba.njit
    def differences(values):
        return sum([nearest_moderate(x, bits) != nearest(x, bits) for x in values])

    binade = np.arange(2**23, 2**24, dtype=np.float32)
    assert differences(np.r_[np.float32(0), np.float32(-1), binade * 2**-50, binade * 2**30]) == 0
    ties = np.arange(2**12, 2**13, dtype=float)
    assert (
        differences(np.r_[0, -1, ties, np.nextafter(ties, 0), np.nextafter(ties, np.inf), 2**52 + np.arange(5000)]) == 0
    )


@everywhere
@np.errstate(all="ignore")
def test_nearest_equals_numpy_and_ml_dtypes_on_all_codes_and_ties(form, shape):
    exact = codes(form)
    ladder = np.unique(exact[np.isfinite(exact)]).astype(float)
    ladder = np.r_[2 * ladder[0] - ladder[1], ladder, 2 * ladder[-1] - ladder[-2]]  # so that overflow has a tie
    ties = ((ladder[1:] + ladder[:-1]) / 2).astype(np.float32)
    anything = np.random.default_rng(0).integers(0, 2**32, 10**6, np.uint32).view(np.float32)
    values = np.r_[
        exact,
        ties,
        np.nextafter(ties, np.float32(np.inf)),
        np.nextafter(ties, np.float32(-np.inf)),
        anything[~np.isnan(anything)],
    ]
    assert_same_bits(rounder(form, False, shape)(values), values.astype(TYPES[form]).astype(np.float32))


@everywhere
@np.errstate(all="ignore")
def test_stochastic_leaves_codes_alone_and_is_exactly_unbiased_between_them(form, shape):
    exact, run = codes(form), rounder(form, True, shape)
    exact = exact[~np.isnan(exact)]
    for word in (0, 2**31, 2**32 - 1):
        assert_same_bits(run(exact, word), exact)
    ladder, drop = np.unique(exact[np.isfinite(exact)]).astype(float), 13 if form == "fp16" else 16
    words, rng, middle = np.arange(2**drop, dtype=np.uint32) << (32 - drop), np.random.default_rng(0), len(ladder) // 2
    for n in [*rng.integers(0, len(ladder) - 1, 40), *range(middle - 3, middle + 3), middle + 100, len(ladder) - 2]:
        x = np.float32(ladder[n] + (ladder[n + 1] - ladder[n]) * rng.integers(1, 2**drop) / 2**drop)
        results = run(np.full(len(words), x), words).astype(float)
        assert set(results) == {ladder[n], ladder[n + 1]}
        assert results.mean() == x  # over every possible draw


def test_the_clock_is_unbiased_when_the_wait_is_a_billionth_of_the_time():
    @numba.njit
    def rises(start, wait, bits):
        low, high = 0, 2**32  # the result never falls as the word grows, so bisect for the first rise
        while low < high:
            middle = (low + high) // 2
            x, word = start + wait, np.uint32(middle)
            moved = stochastic_within(x, FP16, word) if bits == FP16 else stochastic_within(x, BF16, word)
            low, high = (low, middle) if moved > start else (middle + 1, high)
        return 1 - low / 2**32

    for bits in (FP16, BF16):
        assert rises(200.0, 200e-9, bits) * 128 * 2.0**-bits == pytest.approx(200e-9, rel=1e-3)


def test_rounding_from_fp64_does_not_round_twice():
    just_over_a_tie = 1 + 2.0**-11 + 2.0**-40
    assert numba.njit(lambda x: nearest(x, FP16))(just_over_a_tie) == 1 + 2.0**-10
    assert numba.njit(lambda x: double(nearest(single(x), FP16)))(just_over_a_tie) == 1


def test_the_noises_of_one_word_are_jointly_uniform():
    @numba.njit
    def cells(words, shared):
        out = np.zeros(len(words), np.int64)
        for n, word in enumerate(words):
            for index in range(5):
                out[n] = out[n] * 4 + (noise(word, 0 if shared else index) >> 30)
        return out

    words = np.random.default_rng(0).integers(0, 2**32, 10**6, np.uint32)
    right, wrong = (
        stats.chisquare(np.bincount(cells(words, shared), minlength=1024)).pvalue for shared in (False, True)
    )
    assert right > ALPHA > wrong
