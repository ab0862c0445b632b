import numpy as np
import pytest

import rxnc
from rxnc.ir import Grid
from rxnc.language.printing import unparse
from tests.support import cli, parse

WHOLE = """const h = 0.1
grid nx = 0.3 / h, ny = 2, spacing = h, periodic = true
species A = if(corner, 100, 0), X[1..2] = poisson(3)
param D = 1
let corner = x < h and y < h, left = total(A)
diffuse A = D * (1 + x), X[1..2] = 0.5
A + X[1] -> 0 ; 0.3
when left < 50: A = A + corner
observe left
"""


def test_a_grid_is_printed_as_it_is_read():
    network = parse(WHOLE)
    assert network.grid == Grid((3, 2), 0.1, True)
    assert [diffusion.species for diffusion in network.diffusion] == ["A", "X[1]", "X[2]"]
    assert parse(unparse(network)) == network
    assert parse("grid nx = 4\nspecies A").grid == Grid((4,), 1.0, False)


def test_its_words_stay_plain_names():
    text = "species grid = 1, diffuse = 2, x = 3\nparam total = 4\ngrid + diffuse -> x ; total\n"
    network = parse(text + "grid: when x > 3: x = 0\ndiffuse : every 1: total = 2")
    assert (network.grid, [event.label for event in network.events]) == (None, ["grid", "diffuse"])
    assert parse(unparse(network)) == network
    assert parse("table total = [0: 1]\n0 -> A ; total(t)").reactions[0].rate.op == "steps"


def test_a_name_that_the_model_declares_is_no_position():
    network = parse("grid nx = 2, ny = 3, spacing = 2\nparam x = 7\nspecies A = x + y")
    start = rxnc.compile(network).simulate(1, 1, 2)["A"][0, 0]
    np.testing.assert_array_equal(start, [[8, 10, 12]] * 2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("grid ny = 3", "lacks 'nx'"),
        ("grid nx = 3, nz = 3", "lacks 'ny'"),
        ("grid nx = 0", "nx cannot be 0"),
        ("grid nx = 2.5", "nx cannot be 2.5"),
        ("grid nx = 1/0", "nx cannot be inf"),
        ("grid nx = 1e4, ny = 1e4, nz = 1e4", "the limit is 1,073,741,824"),
        ("grid nx = 2, spacing = 0", "spacing cannot be 0"),
        ("grid nx = 2, periodic = maybe", "is a switch"),
        ("grid nx = 2, spaceing = 1", "did you mean 'spacing'"),
        ("grid nx = 2, nx = 3", "set twice"),
        ("grid nx = 2\ngrid nx = 2", "set twice"),
        ("param n = 2\ngrid nx = n", "declare it with 'const'"),
        ("diffuse A = 1", "needs a line such as"),
        ("let s = total(A)", "needs a line such as"),
        ("const c = total(1)", "cannot read a total"),
    ],
)
def test_a_bad_grid_line_is_refused(text, words):
    with pytest.raises(rxnc.InputError, match=words) as refusal:
        parse(f"species A\n{text}")
    assert refusal.value.span.line > 1


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("diffuse a = 1", "did you mean 'A'"),
        ("diffuse A = 1, A = 2", "diffuses already"),
        ("diffuse A = 1 - x", "diffusion of 'A' is -0.5 at x = 1.5"),
        ("diffuse A = A", "cannot read a voxel's count"),
        ("let d = 1 + t\ndiffuse A = d", "cannot read the time"),
        ("diffuse A = uniform(0, 1)", "cannot hold the draw"),
        ("species B = x", "count of 'B' is 0.5 at x = 0.5"),
        ("species B = A", "cannot read a voxel's count"),
        ("species B = total(1)", "cannot read a total"),
        ("species B = y", "no such axis"),
        ("species B = nx", "declare it with 'const'"),
        ("param k = x", "cannot read the position 'x'"),
        ("param k = total(1)", "'total' cannot stand here"),
        ("0 -> A ; total(A)", "a rate cannot read a total"),
        ("stop when A > 3", "as in total"),
        ("stop when total(A * t) > 3", "itself reads the time"),
        ("param k = 1\nevery 1: k = A", "parameter 'k' cannot read a voxel's count"),
        ("x: 0 -> A ; x\nobserve x", "is the position"),
        ("every 1: x = 2", "is a position"),
        ("every 1: A = total(poisson(1))", "a total cannot hold the draw"),
        ("every 1 after 2: A = A + 1", "values_at_trigger = false"),
        ("0 -> A ; 1 after 2", "no reaction with a delay"),
        ("0 -> (poisson(2)) A ; 1", "no computed number"),
        ("param V = 1\nV' = V", "no continuous variable"),
        ("conventions sbml", "no conventions"),
    ],
)
def test_what_has_no_meaning_on_a_grid_is_refused(text, words):
    with pytest.raises(rxnc.InputError, match=words) as refusal:
        parse(f"grid nx = 4\nspecies A\n{text}")
    assert refusal.value.span.line


def test_check_shows_the_grid(here):
    (here / "m.rxn").write_text(WHOLE)
    shown = cli("check", "m.rxn", "--precision", "mixed-bf16-rtn").output
    assert "nx = 3, ny = 2, spacing = 0.1, periodic = true" in shown and "A = if(corner, 100, 0)" in shown
