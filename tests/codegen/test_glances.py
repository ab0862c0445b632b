"""A glance at a table's envelope, or at a rough wave, changes no trajectory."""

from unittest import mock

import numpy as np
import pytest

import rxnc
from rxnc.analysis.intervals import Glances
from rxnc.codegen import inputs
from rxnc.ir.operations import ROUGH_BOUNDS
from rxnc.ir.tables import table
from rxnc.language.printing import show_table
from tests.support import EXACT_METHODS, kernel, parse

pytestmark = pytest.mark.filterwarnings("ignore::rxnc.RxncWarning")

PLACES = np.sort(np.random.default_rng(0).uniform(0, 20, 3000))
WAVE = table("f", np.column_stack([PLACES, 5 + 5 * np.sin(PLACES)]), True, [None])
NOISE = table("noise", np.column_stack([PLACES, np.random.default_rng(1).uniform(0, 9, 3000)]), True, [None])
TABLES = f"{show_table(WAVE)}\n{show_table(NOISE)}\ntable g = [2: 0, 3: 7, 5.5: -2, 9: 4]\n"
LAWS = """
0 -> A ; f(t)
A -> B ; 1 / (0.2 + f(20 - t))
0 => C ; (g(t) - f(t + B / 50)) ^ 2
C -> 0 ; 1 + sin(t)
B -> 0 ; f(f(t)) * (g(t) > 0) / 10
"""


def outcome(text, precision, method):
    result = kernel(TABLES + text, precision, method).simulate(25, 100, 6, seed=1, on_failure="keep")
    return [result.counts.tolist(), result.firings.tolist(), result.status.tolist()]


def by_the_rows(*case):
    with mock.patch.object(Glances, "are_loose", return_value=False):
        return outcome(*case)


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize("precision", ["fp64", "fp32", "uniform-bf16-sr"])
def test_it_settles_a_trial_as_the_rows_do(precision, method):
    assert outcome(LAWS, precision, method) == by_the_rows(LAWS, precision, method)


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize("rate", ["noise(t)", "f(t) + g(t)", "sqrt(f(t) - 0.001)", "f(sqrt(7 - t))"])
def test_noise_and_bad_rates_end_as_they_do_without_it(rate, method):
    text = f"0 -> A ; 10 * ({rate})\nA -> 0 ; 1"
    assert outcome(text, "fp64", method) == by_the_rows(text, "fp64", method)


@pytest.mark.parametrize("precision", ["fp64", "fp32"])
@pytest.mark.parametrize("rate", ["9 + 9 * cos(t)", "9 + 9 * sin(1e9 * t)", "9 + 9.001 * sin(t)"])
def test_a_rough_wave_settles_a_trial_as_the_wave_does(rate, precision):
    text = f"0 -> A ; {rate}\nA -> 0 ; 1"
    assert "is_worth_a_glance" in rxnc.tools.source(kernel(text, precision, "direct"))
    assert outcome(text, precision, "direct") == by_the_rows(text, precision, "direct")


def test_wrong_bounds_on_a_wave_would_show():
    text = "0 -> A ; 300 + 300 * sin(t)"
    with mock.patch.dict(ROUGH_BOUNDS, sin=("sin_over", "sin_under")):
        assert outcome(text, "fp64", "direct") != by_the_rows(text, "fp64", "direct")


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_a_wrong_envelope_would_show(method):
    right = inputs._envelope
    with mock.patch.object(inputs, "_envelope", lambda *args: right(*args) + np.array([0.01, 0.01, 0, 0])):
        assert outcome(LAWS, "fp64", method) != by_the_rows(LAWS, "fp64", method)


@pytest.mark.parametrize("name", ["under", "over"])
def test_its_operations_are_plain_names_in_a_model(name):
    assert parse(f"param {name} = 2\n0 -> A ; {name}").parameters[0].name == name
    with pytest.raises(rxnc.InputError, match=name):
        parse(f"0 -> A ; {name}(1, t)")
