"""Rates that switch, surge or pulse, where a window's bounds are far apart."""

import math
from unittest import mock

import numpy as np
import pytest
from scipy import special, stats

import rxnc
from rxnc.analysis import rough
from rxnc.codegen.direct import selection, thinning
from rxnc.jit.blocks import Block
from rxnc.runtime import threads
from tests.support import EXACT_METHODS, check, ends, follows, kernel, same

END = 4 * math.pi
# Each with its integral up to END.
RATES = {
    "100 * exp(-50 * (1 + sin(t)))": 100 * END * special.i0e(50),
    "50 * exp(5 * floor(t / 5) - t)": 50 * (3 - 2 * math.exp(-5) - math.exp(10 - END)),
    "if(sin(t) > 0, 20, 0)": 10 * END,
    "if(t < 0.001, 1e5, 0)": 100,
    "if(abs(t - 7) < 1e-9, 5e10, 0)": 100,
    "if(t % 2 < 0.1, 200, 0)": 140,
    "if(t % 1e-3 < 5e-4, 20, 0)": 10 * END,
    "floor(1e9 * t) / 1e9 + 20 * (t > 8)": END**2 / 2 + 20 * (END - 8),
    "30 * (1 + sin(1000 * t))": 30 * END,
    "2e11 * (1 - cos(t / 1e6))": END**3 / 30,  # far below the error of a rough cosine
}


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize("precision", ["fp64", "mixed-bf16-sr"])
@pytest.mark.parametrize("rate", RATES)
def test_the_births_are_poisson(method, precision, rate):
    compiled = kernel(f"param w = 1\n0 -> A ; w * ({rate})", precision, method)
    check(ends(compiled, "A", END, 4000), follows(stats.poisson(RATES[rate])), 1.02)


@pytest.mark.parametrize("method", ["direct", "tau"])
@pytest.mark.parametrize("precision", ["fp32", "mixed-bf16-sr"])
def test_the_driver_thins_the_trials_that_narrow_sums_leave_undecided(method, precision, monkeypatch):
    monkeypatch.setattr(selection, "_TARGET_ROUNDINGS", 2**22)  # so that most are
    pulses, surges = list(RATES)[:2]
    text = f"species G = 2\nparam w = 1\nG -> G + A ; w * {pulses} / 2\n0 -> C ; 3 * w\n0 -> B ; w * {surges}"
    compiled = kernel(text, precision, method)
    for name, mean in (("A", RATES[pulses]), ("B", RATES[surges]), ("C", 3 * END)):
        check(ends(compiled, name, END, 4000), follows(stats.poisson(mean)), 1.03)
    if method == "direct":
        whole = compiled.simulate(12, 100, 49, seed=3)
        np.testing.assert_array_equal(compiled.simulate(12, 3, 5, seed=3).counts, whole.counts[:3, ::12])


@pytest.mark.parametrize("rate", RATES)
def test_a_trajectory_takes_nothing_from_its_lane_or_its_samples(rate):
    compiled = kernel(f"0 -> A ; {rate}\nA -> 0 ; 1", method="direct")
    whole = compiled.simulate(12, 100, 49, seed=3, threads=1)
    same(whole, compiled.simulate(12, 100, 49, seed=3, threads=3))
    for count in (1, 11):
        np.testing.assert_array_equal(compiled.simulate(12, count, 5, seed=3).counts, whole.counts[:count, ::12])


@pytest.mark.parametrize(
    "rate", ["1 - exp(-sin(300 * t)^2)", "exp(sin(300 * t)) - exp(-1)", "1e9 * (1 - cos(t / 1e5))"]
)
def test_rough_bounds_are_not_kept_where_a_rate_is_less_than_their_error(rate, monkeypatch):
    """The first two touch 0 in every wide window, and the last stays near it. So each window is bounded in full."""
    text = f"0 -> A ; {rate}"
    ours = kernel(text, method="direct")
    monkeypatch.setattr(rough, "_is_taken_roughly", lambda node: False)
    in_full = kernel(text, method="direct")
    assert "too_rough" in rxnc.tools.source(ours) and "too_rough" not in rxnc.tools.source(in_full)
    same(*(each.simulate(12, 20, 3, seed=1) for each in (ours, in_full)))


def steps_under(rate):
    """To within 16, for one trajectory."""
    compiled = kernel(f"0 -> A ; {rate}", method="direct")
    with (
        mock.patch.multiple(threads, _FIRST_SLICE=16, _next_slice=lambda *args, **options: 16),
        mock.patch.object(Block, "call", autospec=True, side_effect=Block.call) as call,
    ):
        compiled.simulate(2000, 1, 2, seed=1, threads=1)
    return 16 * call.call_count


@pytest.mark.parametrize(
    ("rate", "share"),
    [
        ("if(t % 24 < 0.1, 100, 0)", 0.5),
        ("if(t % 24 <= 12, 0, 2)", 0.85),
        ("if(t % 1e-3 < 5e-4, 20, 0)", 1.05),
        ("floor(1e18 * t) / 1e20", 1.05),
        ("floor(1e4 * t) / 1e6 * exp(-floor(t) / 100)", 1.05),
    ],
)
def test_windows_end_at_the_switches_that_matter_and_at_no_others(rate, share, monkeypatch):
    foreseen = steps_under(rate)
    monkeypatch.setattr(thinning, "next_switch", lambda *args: None)
    assert foreseen <= share * steps_under(rate)


def test_a_switch_that_is_wrongly_foreseen_changes_no_distribution(monkeypatch):
    monkeypatch.setattr(thinning, "next_switch", lambda g, rates: g("add", g.leaf("now"), g.number(0.37)))
    compiled = kernel("param w = 1\n0 -> A ; w * if(t % 2 < 0.1, 200, 0)", method="direct")
    assert "cut_at" in rxnc.tools.source(compiled)
    check(ends(compiled, "A", END, 4000), follows(stats.poisson(140)), 1.02)
