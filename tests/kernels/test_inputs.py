from __future__ import annotations

import numpy as np
import pytest

from rxnc.codegen.inputs import inputs_of
from rxnc.ir.tables import table
from rxnc.kernels.inputs import HIGHEST, LOWEST, OVER, ROW, UNDER, Inputs
from rxnc.kernels.memory import call
from rxnc.kernels.records import Reals, Unit, jit
from tests.codegen.test_tables import random_table
from tests.support import block_of

SPANS = 2000


class Asking(Unit):
    inputs: Inputs
    first: Reals
    last: Reals
    answer: Reals


@jit
def ask(asking: Asking, number: int, question: int) -> int:
    inputs = asking.inputs
    for n in range(SPANS):
        inputs.table[0], inputs.first[0], inputs.last[0] = number, asking.first[n], asking.last[n]
        call(inputs, question, 1)
        asking.answer[n] = inputs.first[0]
    return 0


def answers(tables, number, question, first, last):
    answer = Reals(np.zeros(SPANS))
    asking = Asking(entry=ask, inputs=inputs_of(tables, 1), first=Reals(first), last=Reals(last), answer=answer)
    block_of(asking).call(number, question)
    return answer.table


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("spacing", ["even", "uneven"])
@pytest.mark.parametrize("rows", [1, 2, 15, 16, 17, 64, 5000])
def test_bounds_hold_over_any_span_and_take_in_little_more(rows, spacing, linear):
    source, random = random_table(rows, spacing, linear), np.random.default_rng(1)
    places, values = source.rows.T
    first = random.uniform(-1, places[-1] + 1, SPANS)
    first[::3] = random.choice(places, SPANS)[::3]
    last = first + (places[-1] + 2) * random.random(SPANS) ** 4
    tables = [random_table(3, spacing, linear), source, random_table(4, spacing, linear)]
    lows, highs = (answers(tables, 1, question, first, last) for question in (LOWEST, HIGHEST))
    for low, high, *ends in zip(lows, highs, first, last, strict=True):
        start, end = places.searchsorted(ends)
        inside = [*source.at(np.array(ends)), *values[start:end]]
        assert low <= min(inside) and max(inside) <= high
        spare = 64 + (end - start) // 7
        near = values[max(start - spare, 0) : end + spare]
        assert near.min() <= low and high <= near.max()


@pytest.mark.parametrize("spacing", ["even", "uneven"])
@pytest.mark.parametrize("rows", [1, 2, 17, 5000])
def test_no_place_gets_a_row_of_the_next_table(rows, spacing):
    source = random_table(rows, spacing, True)
    places = np.resize([-np.inf, np.inf, 1e308, *source.rows[::-3, 0]], SPANS)
    found = answers([source, random_table(40, spacing, True)], 0, ROW, places, places)
    np.testing.assert_array_equal(found, source.rows[:, 0].searchsorted(places, "right") - 1)


def awkward_rows(random):
    """Of any size and spacing, with places that may have few floats between them and values of any magnitude."""
    count = random.choice([1, 2, 5, 513, 5000])
    gaps = random.random(count) ** random.choice([0, 1, 12]) * 10.0 ** random.choice([-300, -7, 0, 290])
    places = np.unique(random.choice([0, 0.1, -3, 1e9, 1e300]) - np.cumsum(gaps))
    shapes = [np.linspace(-1, 1, len(places)), random.uniform(-1, 1, len(places)), random.random(len(places)) < 0.01]
    return np.column_stack([places, shapes[random.integers(3)] * 10.0 ** random.choice([-320, 0, 0, 300])])


@pytest.mark.parametrize("linear", [False, True])
def test_an_envelope_holds_every_value(linear):
    random = np.random.default_rng(2)
    for _ in range(300):
        source = table("f", awkward_rows(random), linear, [None])
        own = source.rows[:, 0]
        edges = np.linspace(own[0], own[-1], inputs_of([source], 1).envelopes.cells + 1)
        places = np.concatenate(
            [random.choice(own, 700), random.choice(edges, 700), random.uniform(*own[[0, -1]], 600)]
        )
        places = np.nextafter(places, places + random.choice([-1e301, 0, 1e301], SPANS))
        places[:4] = -np.inf, np.inf, -1e308, 1e308
        tables = [random_table(3, "even", linear), source]
        under, over = (answers(tables, 1, question, places, places) for question in (UNDER, OVER))
        values = source.at(places)
        assert not (under > values).any() and not (over < values).any()
        assert not (under < source.value).any()


@pytest.mark.parametrize("linear", [False, True])
def test_bounds_hold_over_spans_that_end_near_the_edges_of_an_envelopes_cells(linear):
    random = np.random.default_rng(4)
    for _ in range(100):
        source = table("f", awkward_rows(random), linear, [None])
        places, values = source.rows.T
        edges = np.linspace(places[0], places[-1], inputs_of([source], 1).envelopes.cells + 1)
        ends = np.sort(np.concatenate([random.choice(places, SPANS), random.choice(edges, SPANS), [-np.inf, np.inf]]))
        ends = np.sort(np.nextafter(ends, random.choice([-np.inf, np.inf], len(ends))))
        chosen = np.r_[0, random.integers(len(ends), size=SPANS - 1)]
        first, last = ends[chosen], ends[np.minimum(chosen + 2 ** random.integers(13, size=SPANS), len(ends) - 1)]
        tables = [random_table(2000, "even", linear), random_table(3, "even", linear), source]
        lows, highs = (answers(tables, 2, question, first, last) for question in (LOWEST, HIGHEST))
        at_ends = np.column_stack([source.at(first), source.at(last)])
        assert (values.min() <= lows).all() and (lows <= at_ends.min(1)).all()
        assert (values.max() >= highs).all() and (highs >= at_ends.max(1)).all()
        for low, high, start, end in zip(lows, highs, *places.searchsorted([first, last]), strict=True):
            assert low <= values[start:end].min(initial=np.inf) and values[start:end].max(initial=-np.inf) <= high


def test_a_dense_table_bounds_a_long_span_closer_than_its_rows_would():
    places = np.linspace(0, 1, 5000)
    first, last = np.sort(np.random.default_rng(5).random((2, SPANS)), axis=0)
    source, is_long = table("f", np.column_stack([places, places]), True, [None]), last - first > 0.01
    lows, highs = (answers([source], 0, question, first, last) for question in (LOWEST, HIGHEST))
    assert (highs - lows - (last - first))[is_long].max() < 1e-9


@pytest.mark.parametrize("rows", [200, 100_000])
def test_the_envelope_of_a_smooth_table_is_tight(rows):
    random = np.random.default_rng(3)
    own, places = np.sort(random.uniform(0, 20, rows)), random.uniform(-1, 21, SPANS)
    source = table("f", np.column_stack([own, np.sin(own)]), True, [None])
    under, over = (answers([source], 0, question, places, places) for question in (UNDER, OVER))
    assert 0 < np.mean(over - under) < 1e-3
