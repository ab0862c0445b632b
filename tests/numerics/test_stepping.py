import numba
import numpy as np
import pytest

from rxnc.numerics.stepping import is_in_time, product_down, run_timer, start_timer


@numba.njit
def steps_allowed(time, pause, spans):
    """How many of the spans the timer lets pass, and how many the fp64 clock would."""
    timer, by_timer, by_clock = start_timer(time, pause, len(spans)), 0, 0
    for span in spans:
        timer = run_timer(timer, span)
        if not is_in_time(timer, span):
            break
        by_timer += 1
    for span in spans:
        if not time < time + np.float64(span) < pause:
            break
        time, by_clock = time + np.float64(span), by_clock + 1
    return by_timer, by_clock


def test_the_timer_lets_no_step_reach_the_pause_or_stall():
    """The pause is just where a step ends. Spans go from far above the start to below its last bit, and subnormal."""
    rng, passed = np.random.default_rng(0), 0
    for _ in range(20_000):
        scale, count = 10.0 ** rng.uniform(-45, 33), rng.integers(1, 200)
        shape = rng.choice([np.ones(count), rng.exponential(size=count), 2.0 ** rng.uniform(-60, 0, count)])
        spans, start = (scale * shape).astype(np.float32), scale * rng.choice([0, 2.0 ** rng.uniform(-10, 56)])
        ends = np.cumsum(np.r_[start, spans])
        for pause in (rng.choice(ends), 1e300, np.inf):
            by_timer, by_clock = steps_allowed(start, pause, spans)
            assert by_timer <= by_clock
            passed += by_timer
    assert passed > 1e6


@pytest.mark.parametrize("span", [0.0, -1.0, np.inf, np.nan])
def test_the_timer_stops_at_a_bad_span(span):
    assert steps_allowed(0.0, np.inf, np.float32([1, span, 1])) == (1, 1)


@pytest.mark.parametrize("start", [0.0, 1e6])
def test_the_timer_stops_no_sooner_than_the_clock_in_a_plain_run(start):
    assert steps_allowed(start, start + 1.0005, np.full(2000, 1e-3, np.float32)) == (1000, 1000)


def test_the_timer_lets_short_spans_pass_however_far_off_the_pause_is():
    assert steps_allowed(1.0, 1e300, np.full(2000, 1e-9, np.float32)) == (2000, 2000)


def test_a_product_is_rounded_down():
    rng, down = np.random.default_rng(0), numba.njit(lambda u, total: product_down(u, total))
    totals = np.r_[0, 1, 2.0 ** rng.uniform(-140, 127, 5000)].astype(np.float32)
    for u, total in zip(rng.random(len(totals), np.float32), totals, strict=True):
        product = np.float32(down(u, total))
        assert float(product) <= float(u) * float(total) < float(np.nextafter(product, np.float32(np.inf)))
