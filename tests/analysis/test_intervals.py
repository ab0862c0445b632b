import math
import random

import numpy as np
import pytest

from rxnc.analysis.graph import Graph
from rxnc.analysis.intervals import Intervals
from rxnc.analysis.rough import RoughGlances, RoughIntervals
from tests.analysis.nodes import computed
from tests.support import parse

FORMS = [
    *(f"({{}} {sign} {{}})" for sign in ("+", "-", "*", "/", "/", "<", ">=", "==", "!=")),
    *(f"{name}({{}})" for name in ("exp", "log", "sqrt", "abs", "floor", "ceil", "sin", "cos", "-", "-")),
    *(f"({{}})^{power}" for power in ("2", "3", "0.5", "(-1)", "(-2)")),
    "min({}, {})",
    "max({}, {})",
    "if({}, {}, {})",
    "hill({}, 1, 2)",
]
LEAVES = ["t", "t", "(t - 1)", "(1 - t)", "0", "1", "2", "(-1)", "(1 / 0)"]


def expression(rng, depth):
    if depth == 0 or rng.random() < 0.1:
        return rng.choice(LEAVES)
    form = rng.choice(FORMS)
    return form.format(*(expression(rng, depth - 1) for _ in range(form.count("{}"))))


@pytest.mark.parametrize("kind", [Intervals, RoughIntervals, RoughGlances])
@pytest.mark.parametrize("seed", range(4))
@np.errstate(all="ignore")
def test_no_value_escapes_its_bounds_at_zeros_poles_or_infinities(seed, kind):
    rng, ends = random.Random(seed), [0, 0.5, 1, 1.5, 2, 3]
    now, until = np.array([(a, b) for a in ends for b in ends if a <= b]).T[:, :, None]
    # The ends, where zeros have signs; and times between them at which no expression has a hole, such as 0 / 0.
    times = now + (until - now) * np.array([0, 1e-9, 0.1234, 0.4567, 0.789, 1 - 1e-9, 1])
    bounded = 0
    for _ in range(600):
        text = expression(rng, 3)
        graph = Graph(parse(f"species A\nlet f = {text}"))
        value = computed(graph.names["f"], now=times)
        span = {"now": times} if kind is RoughGlances else {"now": now, "until": until}
        low, high = (computed(end, **span) for end in kind(graph)(graph.names["f"]))
        assert not np.any((value < low) | (value > high)), text
        bounded += np.mean(np.isfinite(low) & np.isfinite(high))
    assert bounded > 300


@np.errstate(all="ignore")
def test_rough_bounds_in_full_are_the_usual_ones():
    rng, (now, until) = random.Random(0), np.array([(0, 0), (0, 0.5), (1, 3), (2, 2.01)]).T
    for _ in range(600):
        text = expression(rng, 3)
        graph = Graph(parse(f"species A\nlet f = {text}"))
        law, intervals = graph.names["f"], RoughIntervals(graph)
        for in_full, usual in zip(intervals.in_full(intervals(law)), Intervals(graph)(law), strict=True):
            np.testing.assert_array_equal(*(computed(end, now=now, until=until) for end in (in_full, usual)), text)


@pytest.mark.parametrize("text", ["k * (t - 1)", "(t - 1) * k", "(t - 1) / k"])
@pytest.mark.parametrize("k", [3, -3, 0.0, -0.0])
@np.errstate(all="ignore")
def test_a_constant_of_either_sign_scales_the_bounds_exactly(text, k):
    graph = Graph(parse(f"species A\nparam k = 1\nlet f = {text}"))
    leaves = {"parameter": np.float64(k), "now": 0.5, "until": 3.0}
    bounds = [float(computed(end, **leaves)) for end in Intervals(graph)(graph.names["f"])]
    values = [float(computed(graph.names["f"], **leaves | {"now": time})) for time in (0.5, 3.0)]
    assert repr(bounds) == repr(sorted(values, key=lambda value: math.copysign(1, value)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sqrt(2 - t)", [1, -1, -1]),
        ("if(t < 1.5, 3, sqrt(t - 1.5))", [3, -1, 1]),
        ("if(t >= 1.5, sqrt(t - 1.5), 3)", [3, -1, 1]),
    ],
)
@np.errstate(all="ignore")
def test_a_floor_is_negative_only_where_an_undefined_value_may_be_used(text, expected):
    graph = Graph(parse(f"species A\nlet f = {text}"))
    floor = Intervals(graph).floor(graph.names["f"])
    assert computed(floor, now=np.array([0, 1, 2.5]), until=np.array([1, 2.5, 3])).tolist() == expected
