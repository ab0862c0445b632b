import math

import numpy as np
import pytest

from rxnc.analysis.graph import Graph
from rxnc.analysis.switches import next_switch
from tests.analysis.nodes import computed
from tests.support import parse

NOW = np.random.default_rng(0).uniform(10, 200, 500)


def rate_and_switch(text):
    network = parse(f"species B = 1\n0 -> A ; {text}")
    graph = Graph(network)
    rate = graph.propensity(network.reactions[0])
    return rate, next_switch(graph, [rate])


@pytest.mark.parametrize(
    "text",
    [
        "floor(t / 24)",
        "ceil(t / 24)",
        "floor(-4 * t) + 1000",
        "ceil(-t) + 1000",
        "round(t)",
        "if(t % 24 < 12, 1, 2)",
        "if((t + 6) % 24 >= 0.1, 1, 2)",
        "if(24 * floor(t / 24) - t < -8, 1, 2)",
        "(t < 500) + (t <= 600) + (1400 > 2 * t) + (t - 300 > 500)",
    ],
)
def test_it_is_the_first_float_at_which_a_level_rate_differs(text):
    rate, switch = rate_and_switch(text)
    now = NOW
    for _ in range(3):  # from anywhere, and then from one switch to the next
        then = computed(switch, now=now)
        assert (computed(rate, now=np.nextafter(then, 0)) == computed(rate, now=now)).all()
        assert (computed(rate, now=then) != computed(rate, now=now)).all()
        assert (then > now).all()
        now = then


def test_it_is_a_few_floats_off_where_the_line_is_coarser_than_the_time():
    rate, switch = rate_and_switch("floor(1000 - 4 * t)")
    then = computed(switch, now=NOW)
    assert (computed(rate, now=then - 1e-13) == computed(rate, now=NOW)).all()
    assert (computed(rate, now=then + 1e-13) == computed(rate, now=NOW) - 1).all()


def test_there_is_none_after_the_last():
    assert computed(rate_and_switch("if(t < 5, 1, 2)")[1], now=np.float64(5)) == math.inf


@pytest.mark.parametrize(
    "text",
    [
        "1 + sin(t)",
        "floor(t^2)",
        "exp(-(t % 24))",
        "floor(1 / (t + 1))",
        "if(sin(t) > 0, 1, 2)",
        "if(t > B, 1, 2)",
        "if(t < 2 * t - 1, 1, 2)",
        " + ".join(f"(t > {n})" for n in range(17)),
    ],
)
def test_none_is_foreseen_unless_the_rate_is_level_between_a_few_switches_of_lines(text):
    assert rate_and_switch(text)[1] is None
