"""An observed label is the count of its reactions' firings."""

import numpy as np
import pytest
from scipy import stats

import rxnc
from rxnc.codegen.methods import STOCHASTIC
from tests.support import EXACT_METHODS, check, ends, follows, kernel, parse

MODEL = "species A = 5\nparam w = 1\nborn: 0 -> A ; 10 * w\ndied: A -> 0 ; 1\nswap: B <-> A ; 2, 1\nobserve born, died"


@pytest.mark.parametrize("method", STOCHASTIC)
@pytest.mark.parametrize("precision", ["fp64", "fp32", "mixed-bf16-sr"])
def test_the_counts_account_for_every_firing(method, precision):
    result = kernel(MODEL, precision, method).simulate(3, 50, 4, seed=1, record=["A", "B", "born", "died", "swap"])
    np.testing.assert_array_equal(result["A"] + result["B"], 5 + result["born"] - result["died"])
    np.testing.assert_array_equal((result["born"] + result["died"] + result["swap"])[:, -1], result.firings)


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_counting_changes_no_trajectory(method):
    counted, plain = (
        kernel(text, method=method).simulate(3, 20, seed=1) for text in (MODEL, MODEL.split("observe")[0])
    )
    np.testing.assert_array_equal(counted.counts, plain.counts)
    check(ends(kernel(MODEL, method=method), "born", 2), follows(stats.poisson(20)))


def test_the_equations_and_the_export_count_too(here):
    network = parse("species A = 9\nr[i]: A -> 0 ; i for i in 1..2\nobserve r")
    expected = 9 * (1 - np.exp(-3)) * np.array([1, 2]) / 3
    np.testing.assert_allclose(rxnc.compile(network, method="ode").simulate(1)["r"][0, -1], expected, rtol=1e-6)
    assert rxnc.exact(network, 1).mean("r[2]") == pytest.approx(expected[1])
    rxnc.tools.save_network(network, here / "m.xml")
    assert rxnc.exact(rxnc.load("m.xml"), 1).mean("r_2_") == pytest.approx(expected[1])


def test_a_name_comes_before_a_label_and_a_formula_cannot_read_one():
    assert (kernel("param k = 7\nk: 0 -> A ; k\nobserve k", method="sparse").simulate(1, 2)["k"] == 7).all()
    with pytest.raises(rxnc.InputError, match="can only be observed"):
        parse("r: 0 -> A ; 1\nstop when r > 3")
