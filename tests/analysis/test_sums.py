"""A long sum of counts is added in one loop, to the bits that its operations give one by one."""

import numpy as np
import pytest

from rxnc.analysis.graph import Graph
from rxnc.analysis.sums import long_sums
from tests.support import EXACT_METHODS, kernel, parse

NETWORK = "species A = 9e15, B = 3, C = 77, D = 1234567\nB <-> C ; 1, 1\nD -> 0 ; 1e-4\n"
TERMS_IN_SUMS = {
    "A + B + C + D": [4],
    "D + 0.1 * C + 3 * B + 1e-3 * A + A + B": [6],
    "A + B + C": [],
    "A + B + C + D - B + C": [4],
    "A + B + C + D + t + C": [4],
    "(A + B + C + D) / (0.7 * D + C + B + B + B)": [4, 5],
    "A + (B + C) + D + D": [],
    "0 * A + B + C + D": [],
}


@pytest.mark.parametrize("formula", TERMS_IN_SUMS)
def test_only_plain_terms_are_gathered(formula):
    graph = Graph(parse(f"{NETWORK}let y = {formula}\nobserve y"))
    assert [len(terms) for terms in long_sums([graph.names["y"]]).values()] == TERMS_IN_SUMS[formula]


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_each_has_the_bits_of_its_formula(method):
    lines = "".join(f"let y{n} = {formula}\nobserve y{n}\n" for n, formula in enumerate(TERMS_IN_SUMS))
    result = kernel(NETWORK + lines, method=method).simulate(2, 40, 9, seed=1)
    values = {name: result[name].astype(float) for name in "ABCD"} | {"t": result.time}
    for n, formula in enumerate(TERMS_IN_SUMS):
        np.testing.assert_array_equal(result[f"y{n}"], eval(formula, dict(values)), formula)
