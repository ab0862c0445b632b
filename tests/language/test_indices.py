"""`const`, indices, `for` and `sum`: each form means the lines that it stands for."""

import numpy as np
import pytest
import xarray

import rxnc
from rxnc.language.printing import unparse
from tests.support import cli, parse, same

CHAIN = """species X[1..N] = 0, A = 7
const N = 3
param k[i] = i / 2 for i in 1..N
A -> X[1] ; 1
X[i] -> X[i+1] ; k[i]   for i in 1..N-1
let length = sum(i * X[i] for i in 1..N)
observe length, k
"""


@pytest.mark.parametrize(
    ("short", "long"),
    [
        ("species X[1..2, 0..1] = 4", 'species "X[1,0]" = 4, "X[1,1]" = 4, "X[2,0]" = 4, "X[2,1]" = 4'),
        ("species X[i] = i^2 for i in -1..1", "species X[-1] = (-1)^2, X[0] = 0^2, X[1] = 1^2"),
        (
            "0 -> X[i, j] ; 1 for i in 1..3 for j in 1..i if i + j == 4",
            "0 -> X[2,2] ; 1\n0 -> X[3,1] ; 1",
        ),
        ("0 -> X[i, j] ; 1 for i in 1..2, j in 2..2", "0 -> X[1,2] ; 1\n0 -> X[2,2] ; 1"),
        ("species A\n0 -> X[i] ; 1 for i in 1..0\nlet s = sum(A for i in 1..0)", "species A\nlet s = 0"),
        ("const M = 2 * N, N = 1\n(M) A -> (N) B + (N - 1) C ; M", "species A, B, C\n2A -> B ; 2"),
        ("const c[1] = 3\nconst c[i] = 2 * c[i-1] for i in 2..3\nspecies A = c[3]", "species A = 12"),
        (
            "species X[1..2]\n0 -> X[i] ; if(i < 2, X[i+1], 5) for i in 1..2",
            "species X[1], X[2]\n0 -> X[1] ; X[2]\n0 -> X[2] ; 5",
        ),
        ("species X[1..2]\nwhen t > 1: X[1..2] = 0", "species X[1], X[2]\nwhen t > 1: X[1] = 0, X[2] = 0"),
        (
            "species A\ne[d]: when t >= d: A = d for d in 1..2",
            "species A\ne[1]: when t >= 1: A = 1\ne[2]: when t >= 2: A = 2",
        ),
        ("param V[1..2, 1] = 1\nV[i, 1]' = i for i in 1..2", "param V[1,1] = 1, V[2,1] = 1\nV[1,1]' = 1\nV[2,1]' = 2"),
        ("0 -> X[(i + 1) % 2] ; 1 @ fp32 for i in 0..1", "0 -> X[1] ; 1 @ fp32\n0 -> X[0] ; 1 @ fp32"),
        ("species A\nlet s = sum(sum(j for j in 1..i) for i in 1..2)", "species A\nlet s = 1 + (1 + 2)"),
        (
            "X[1] + X[2] -> 0 ; 1\nlet s = X[1] + X[2]*X[1] <-1",
            '"X[1]" + "X[2]" -> 0 ; 1\nlet s = "X[1]" + "X[2]" * "X[1]" < -1',
        ),
        ("const T = 5\nspecies A\nrun t_end = T", "species A\nrun t_end = 5"),
    ],
)
def test_it_means_the_lines_written_out(short, long):
    assert unparse(parse(unparse(parse(short)))) == unparse(parse(long))


def test_the_new_words_are_still_plain_names():
    network = parse(
        "species for = 1, in = 2, const = 3, table, sum, after\nparam gamma = 1, if = 2, mod = 3, round = 4\n"
        "for + in -> const + table ; gamma * mod\ntable: sum -> after ; round\nobserve if\n"
        "const: when for and in: for = in, table = if\ntable: stop when for or in"
    )
    assert [s.name for s in network.species] == ["for", "in", "const", "table", "sum", "after"]
    assert [event.label for event in network.events] == ["const", "table"]
    assert parse(unparse(network)) == network


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "species X[1..3]\nX[i] -> X[i+1] ; 1 for i in 1..3",
            r"(?s)2:9: there is no 'X\[4\]', where i = 3.* for i in.*1\.\.3",
        ),
        ("species X[i] = 2 - i for i in 1..3", r"1:9: the starting count of 'X\[3\]' is -1, where i = 3"),
        ("0 -> A ; k[i] for i in 1..2", r"1:10: unknown name 'k\[1\]', where i = 1"),
        ("0 -> X[i / 2] ; 1 for i in 2..3", "the index is 1.5, where i = 3"),
        ("param N = 3\nspecies X[1..N]", "2:14: an index cannot read 'N'"),
        ("const a = b, b = a\nspecies A", "defined by itself"),
        ("const N = 1, N = 2\nspecies A", "already a 'const'"),
        ("const N = 1\n0 -> N ; 1", "2:6: 'N' is already a 'const'"),
        ("const N = 1\nspecies A\nwhen t > 1: N = 2", "3:13: 'N' is already a 'const'"),
        ("const N = 1 / 0\nspecies A", "is inf"),
        ("param k = 1\n0 -> X[k] ; k for k in 1..2", "the index 'k' is a name in the network"),
        ("0 -> X[i] ; 1 for i in 1..2 for i in 1..2", "in use already"),
        ("species X[1..2]\n0 -> X ; 1", "2:6: 'X' has no index here"),
        ("species X[1..2]\n0 -> A ; X", "give it an index"),
        ("X[1] -> X[1, 2] ; 1", "has 2 indices"),
        ("species X[1..2]\n0 -> A ; X[1..2]", "a range cannot stand here"),
        ("species X[1..2]\n0 -> A ; sum(X)", "'sum' takes a 'for'"),
        ("0 -> X[i] ; 1 for i = 1:3", "write for i in 1..N"),
        ("species X[1..1e14]", "1:1: the ranges come to over 1,000,000"),
        ("species X[1..1e5, 1..1e5]", "over 1,000,000"),
        ("0 -> A ; 1 for i in 1..1e5 for j in 1..1e5 for k in 1..2", "over 1,000,000"),
        ("species A\nlet y[i] = sum(j for j in 1..1e5) for i in 1..1e5", "over 1,000,000"),
        ("species A\nlet y = " + "X[" * 500 + "1" + "]" * 500, "nested over"),
        (
            "species A\nlet y = " + "sum(" * 2000 + "1" + "".join(f" for i{n} in 1..1)" for n in range(2000)),
            "nested over",
        ),
    ],
    ids=lambda value: value[:30],
)
def test_an_error_points_at_the_line_as_written(text, message):
    with pytest.raises(rxnc.InputError, match=message):
        parse(text)


def test_a_const_is_set_when_the_file_is_read(here):
    (here / "m.rxn").write_text(CHAIN)
    assert len(rxnc.load("m.rxn", const={"N": 8}).species) == len(rxnc.parse(CHAIN, const={"N": 8}).species) == 9
    assert cli("simulate", "m.rxn", "--t-end", 1, "--set", "N=5", "--set", "X=2", "-o", "r.npz").exit_code == 0
    assert (rxnc.load_result("r.npz")["X"][:, 0] == [2] * 5).all()
    assert "6 species" in cli("check", "m.rxn", "--set", "N=5").output
    assert "no 'const' named 'A'" in cli("check", "m.rxn", "--set", "A=5").output
    assert "shapes the network" in cli("sweep", "m.rxn", "--t-end", 1, "--vary", "N=2,3").output
    for const, message in (({"M": 1}, "no 'const' named 'M'"), ({"N": "8"}, "one finite number"), ([8], "must map")):
        with pytest.raises(rxnc.InputError, match=message):
            rxnc.parse(CHAIN, const=const)


def test_a_family_is_one_array_in_results_and_arguments():
    kernel = rxnc.compile(parse(CHAIN), method="sparse")
    result = kernel.simulate(2, 6, 4, seed=1, initial={"X": [1, 2, 3]}, params={"k": 2, "k[3]": 9})
    assert result["X"].shape == (6, 4, 3) and result["X"].dtype == np.int64 and "X" in result
    np.testing.assert_array_equal(result["X"][..., 1], result["X[2]"])
    np.testing.assert_array_equal(result["X"] @ [1, 2, 3], result["length"])
    assert (result["X"][:, 0] == [1, 2, 3]).all() and (result["k"] == [2, 2, 9]).all()
    starts = np.arange(6).reshape(2, 3)
    np.testing.assert_array_equal(kernel.simulate(1, initial={"X": starts}, record="X")["X"][:, 0], starts)
    summary = kernel.summarize(2, 6, 4, seed=1, initial={"X": [1, 2, 3]}, params={"k": 2})
    np.testing.assert_allclose(summary.variance("X"), result["X"].var(0, ddof=1))
    assert kernel.path(2, seed=1)["X"].shape[1] == 3
    with pytest.raises(rxnc.InputError, match=r"shape \(3,\)"):
        kernel.simulate(1, initial={"X": [1, 2]})


def test_xarray_has_the_indices_as_dimensions_and_files_keep_them(here):
    text = (
        "species X[1..2, 0..2] = 1, Y[1..2] = 2, index = 1\n0 -> T[i, j] ; 9 for i in 1..2, j in 1..i\nX[1,2] -> 0 ; 1"
    )
    result = rxnc.compile(parse(text), method="sparse").sweep({"index": [1, 2]}, t_end=1, trajectories=3, seed=1)
    assert np.isnan(result["T"][..., 0, 1]).all() and (result["T"][..., 1, 0] == result["T[2, 1]"]).all()
    result.save("r.nc")
    same(rxnc.load_result("r.nc"), result)
    with xarray.open_dataset("r.nc") as saved:
        for data in (result.to_xarray(), saved):
            assert data["X"].dims == ("point", "trajectory", "time", "index_", "index_2") and "T[2,1]" in data
            assert (data["X"] + data["Y"]).shape == data["X"].shape
            np.testing.assert_array_equal(data["X"].sel(index_=1, index_2=2).values.reshape(6, -1), result["X[1,2]"])
    assert "X[1,2]" in result.to_pandas()


def test_names_in_quotes_stay_apart_in_xarray():
    assert "X[1]" in rxnc.compile(parse('"X[1]" -> "X[2]" ; 1'), method="sparse").simulate(1, 2).to_xarray()
