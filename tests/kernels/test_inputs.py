from __future__ import annotations

import numpy as np
import pytest

from rxnc.codegen.inputs import inputs_of
from rxnc.kernels.inputs import HIGHEST, LOWEST, ROW, Inputs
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
def ask(asking: Asking, table: int, question: int) -> int:
    inputs = asking.inputs
    for n in range(SPANS):
        inputs.table[0], inputs.first[0], inputs.last[0] = table, asking.first[n], asking.last[n]
        call(inputs, question, 1)
        asking.answer[n] = inputs.first[0]
    return 0


def answers(tables, table, question, first, last):
    answer = Reals(np.zeros(SPANS))
    asking = Asking(entry=ask, inputs=inputs_of(tables, 1), first=Reals(first), last=Reals(last), answer=answer)
    block_of(asking).call(table, question)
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
