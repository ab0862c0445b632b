"""Rates that switch, surge or pulse, where a window's bounds are far apart."""

import math

import numpy as np
import pytest
from scipy import special, stats

import rxnc
from rxnc.analysis import rough
from rxnc.codegen.direct import selection
from tests.support import EXACT_METHODS, check, ends, follows, kernel, same

END = 4 * math.pi
# Each with its integral up to END.
RATES = {
    "100 * exp(-50 * (1 + sin(t)))": 100 * END * special.i0e(50),
    "50 * exp(5 * floor(t / 5) - t)": 50 * (3 - 2 * math.exp(-5) - math.exp(10 - END)),
    "if(sin(t) > 0, 20, 0)": 10 * END,
    "if(t < 0.001, 1e5, 0)": 100,
    "if(abs(t - 7) < 1e-9, 5e10, 0)": 100,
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
