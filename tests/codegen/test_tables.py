"""Tables as inputs."""

import numpy as np
import pytest
from scipy import stats

import rxnc
from rxnc.codegen.methods import METHODS, STOCHASTIC
from rxnc.ir.tables import table, tables_in
from rxnc.language.printing import show_table, unparse
from tests.support import EXACT_METHODS, SOUND_MODES, check, ends, follows, kernel, parse

DOSE = "table dose = [1: 10, 2: 20, 4: 0]{}\nparam w = 1\n"
KINDS = pytest.mark.parametrize("kind", ["", ", linear"], ids=["steps", "linear"])


def random_table(rows, spacing, linear):
    random = np.random.default_rng(rows)
    places = np.arange(rows) / 7 if spacing == "even" else np.cumsum(random.random(rows) ** 6 + 1e-9)
    return table("f", np.column_stack([places, random.uniform(0, 5, rows)]), linear, [None])


@pytest.mark.parametrize("method", METHODS)
def test_it_is_exact_at_its_breaks_and_holds_beyond_them(method):
    text = DOSE.format("") + "table up = [0.1: 1, 0.3: 2], linear\nspecies A\nlet x = dose(t), y = up(t)\nobserve x, y"
    result = kernel(text, method=method).simulate(times=[0, 0.1, 0.2, 3 * 0.1, 1.999, 2, 4, 9], trajectories=1)
    assert result["x"][0].tolist() == [10, 10, 10, 10, 10, 20, 0, 0]
    assert result["y"][0].tolist() == [1, 1, 1.5, 2, 2, 2, 2, 2]


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("spacing", ["even", "uneven"])
@pytest.mark.parametrize("rows", [1, 2, 9, 1000])
def test_kernels_find_every_row(rows, spacing, linear):
    source = random_table(rows, spacing, linear)
    own, values = source.rows.T
    places = np.concatenate(
        [own, np.nextafter(own, -1), own + 1e-4, np.linspace(-1, own[-1] + 1, 999), [-1e308, 1e308]]
    )
    compiled = kernel(f"{show_table(source)}\nspecies A\nparam x = 0\nlet y = f(x)\nobserve y", method="sparse")
    found = compiled.simulate(1, points=2, params={"x": places})["y"][:, 0]
    np.testing.assert_array_equal(found, source.at(places))
    expected = np.interp(places, own, values) if linear else [values[(own <= x).sum() - (x >= own[0])] for x in places]
    np.testing.assert_allclose(found, expected, 1e-12, 1e-14)


@pytest.mark.filterwarnings("ignore:.*rounding to fp32 distorts")
@pytest.mark.parametrize("precision", ["fp64", "fp32"])
@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("jitter", [0, 0.1, 0.45], ids=["even", "nearly even", "uneven"])
def test_many_lanes_read_what_one_does(jitter, linear, precision):
    """By a count, which meets the rows exactly, and by the time. Both pass the ends, where another table follows."""
    random = np.random.default_rng(0)
    places = (np.arange(30) + random.uniform(-jitter, jitter, 30)) / 7
    f = table("f", np.column_stack([places, random.uniform(0, 50, 30)]), linear, [None])
    reactions = "0 -> X ; 9\n0 -> A ; f(X / 7 - 1)\n0 -> B ; f(t - 0.3)\n0 -> C ; g(t)"
    compiled = kernel(f"{show_table(f)}\ntable g = [20: 7, 30: 900]\n{reactions}", precision, "direct")
    last = compiled.simulate(6, 40, 2, seed=1, threads=1).counts[:, -1]
    assert last.tolist() == [compiled.path(6, seed=1, trajectory=n).counts[-1].tolist() for n in range(40)]


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("spacing", ["even", "uneven"])
@pytest.mark.parametrize("rows", [1, 2, 9, 1000])
def test_many_lanes_find_every_row(rows, spacing, linear):
    """The rate is 0 unless the step's own look-up gives the right bits. The tables around it cover the same places."""
    source = random_table(rows, spacing, linear)
    own = source.rows[:, 0]
    near = [own, np.nextafter(own, -1), np.nextafter(own, np.inf), np.linspace(-1, own[-1] + 1, 999), [-1e308, 1e308]]
    places, other = np.concatenate(near), "[-5: 7, 0.01: 8, 900: 9]"
    text = f"table e = {other}\n{show_table(source)}\ntable g = {other}, linear\nspecies A, B\nparam x = 0, y = 0\n"
    compiled = kernel(text + "0 => B ; if(e(A) > 0 and f(x + A) == y and g(A) > 0, 50, 0)", method="direct")
    for values, fires in ((source.at(places), True), (np.nextafter(source.at(places), 9), False)):
        result = compiled.simulate(1, points=2, params={"x": places, "y": values}, seed=1, threads=1)
        assert ((result.firings > 0) == fires).all()


@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("spacing", ["even", "uneven"])
def test_bounds_miss_no_row(spacing, linear):
    """A trigger is searched by its bounds, so it counts each rise only if none of them is too tight."""
    source = random_table(3000, spacing, linear)
    places, values = source.rows.T
    for condition, holds in (("f(t) > 4.97", values > 4.97), ("f(t) < 0.03", values < 0.03)):
        text = f"{show_table(source)}\nspecies N\nwhen {condition}: N = N + 1"
        rises = np.count_nonzero(np.diff(holds.astype(int), prepend=0) == 1)
        assert kernel(text, method="sparse").simulate(places[-1] + 1, 1, 2)["N"][0, -1] == rises > 5


@pytest.mark.parametrize("method", STOCHASTIC)
@pytest.mark.parametrize(("kind", "area"), [("", 60), (", linear", 45)])
def test_a_rate_follows_it(method, kind, area):
    compiled = kernel(DOSE.format(kind) + "0 -> A ; w * dose(t)", method=method)
    check(ends(compiled, "A", 5), follows(stats.poisson(area)), wrong=1.02)
    assert rxnc.exact(compiled.network, 5).mean("A") == pytest.approx(area)
    assert rxnc.compile(compiled.network, method="ode").simulate(5)["A"][0, -1] == pytest.approx(area)


@pytest.mark.parametrize("method", EXACT_METHODS)
def test_one_row_in_100_000_is_not_stepped_over(method, here):
    values = np.where(np.arange(100_000) == 77_777, 20_000, 0)
    np.savetxt("f.csv", np.column_stack([np.arange(100_000) / 1e4, values]), delimiter=",")
    compiled = kernel('table f = "f.csv"\nparam w = 1\n0 -> A ; w * f(t % 10)', method=method)
    check(ends(compiled, "A", 20, 5000), follows(stats.poisson(4)))
    short = kernel("table f = [0: 1]\nparam w = 1\n0 -> A ; w * f(t % 10)", method=method)
    code = [[line.partition("#")[0] for line in rxnc.tools.source(k).splitlines()] for k in (compiled, short)]
    assert code[0] == code[1]


@pytest.mark.parametrize("method", EXACT_METHODS)
@pytest.mark.parametrize("precision", SOUND_MODES[:3])
def test_it_may_be_read_at_a_count(method, precision):
    text = "table f = [0: 5, 3: 1, 6: 0], linear\nparam w = 1\n0 -> A ; w * f(A)\nA -> 0 ; 1"
    check(ends(kernel(text, precision, method), "A", 2), follows(rxnc.exact(parse(text), 2).distribution("A")))


@KINDS
@pytest.mark.parametrize("method", METHODS)
def test_a_derivative_and_a_start_may_read_it(kind, method):
    text = DOSE.format(kind) + "species A = dose(2)\nparam V = 0\nV' = dose(t)"
    result = kernel(text, method=method).simulate(5, 1, 2)
    assert result["A"][0, 0] == 20 and result["V"][0, -1] == pytest.approx(45 if kind else 60, rel=1e-7)


@KINDS
def test_it_is_kept_inside_results_and_exports(kind, here):
    (here / "d.csv").write_text("t,dose\n1,10\n2,20\n4,0\n")
    network = parse(f'table dose = "d.csv"{kind}\n0 -> A ; dose(t)')
    (here / "d.csv").unlink()
    assert parse(rxnc.compile(network).simulate(1, 1).meta["network"]) == network == parse(unparse(network))
    assert "dose: 3 rows" in rxnc.tools.describe(network, "mixed-fp16-sr")
    rxnc.tools.save_network(network, here / "m.xml")
    assert rxnc.exact(rxnc.load("m.xml"), 5).mean("A") == pytest.approx(45 if kind else 60)


@pytest.mark.parametrize(
    "text",
    [
        "0,1.5\n2,3\n",
        "\ufefftime (h),light [lux]\r\n0,1.5\r\n\r\n2,3\r\n,\r\n",
        "Logger 7\nExported,2024\n\nt;light\nh;1/s\n0;1,5\n2,0;3\n",
        "# a comment\n0\t1.5\n2\t3",
        "  0   1.5\n  2   3\n",
        ",t,light\n0,0,1.5\n1,2,3\n",
        "light,Time (h)\n1.5,0\n3,2\n",
        ",0,1\n0,0,1.5\n1,2,3\n",
        '"","t","light"\n"1",0,1.5\n"2",2,3\n',
        't,light,notes\n"0","1,5",dawn\n2,3,"lamp 2, on"\n',
        ",t,,light\n,0,,1.5\n,2,,3e0\n",
    ],
)
def test_a_file_is_read_as_people_save_it(text, here):
    (here / "f.csv").write_text(text, "utf-8", newline="")
    (found,) = tables_in(parse('table f = "f.csv"\n0 -> A ; f(t)').expressions())
    assert found.rows.tolist() == [[0, 1.5], [2, 3]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,y\n0,1O\n1,2\n", "f.csv:2: under 'y', '1O' is not a number"),
        ("t,y\n0,\n1,2\n", "f.csv:2: under 'y', the cell is empty"),
        ("t,y\nstart,1\n1,2\n", "f.csv:2: under 't', 'start' is not a number"),
        ("NaN,1\n1,2\n", "f.csv:1: under 'column 1', 'NaN'"),
        ("about 0,1\n1,2\n", "f.csv:1: under 'column 1', 'about 0'"),
        ("t,y\n0,1\n1,2\nTotal,3\n", "f.csv:4: under 't', 'Total'"),
        ("t,y\n0,1\n1,2,5\n", "f.csv:3: the table has 3 columns"),
        ("t,a,b\n0,1,2\n1,2,3\n", "3 columns"),
        ("0,1\n2,1\n2,5\n", "f.csv:3: the first column of 'f' does not increase"),
        ("0;1.500\n1;2\n", "may be a decimal or a number of thousands"),
        ("2024-01-01,5\n2024-01-02,6\n", "no row of two numbers"),
        ("", "no row of two numbers"),
    ],
)
def test_a_doubtful_file_is_refused(text, message, here):
    (here / "f.csv").write_text(text)
    with pytest.raises(rxnc.InputError, match=message):
        parse('table f = "f.csv"\n0 -> A ; f(t)')


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('table f = "../f.csv"', "outside the model's folder"),
        ('table f = "none.csv"', "1:11: there is no file"),
        ("table f = [1: 2, 0: 3]", "1:18: the first column"),
        ("table f = [0: 1 / 0]", "is finite"),
        ("table f = [0: k]\nparam k = 1", "a table cannot read 'k'"),
        ("table f = [0: 1], lineer", "did you mean 'linear'"),
        ("table f = [0: 1]\ntable f = [0: 2]", "more than once"),
        ("table f = [0: 1]\n0 -> A ; f", "needs an argument"),
        ("table f = [0: 1]\n0 -> A ; f(1, 2)", "a table takes 1"),
        ("table f = [0: 1]\n0 -> f ; 1", "already a table"),
        ("table light = [0: 1]\n0 -> A ; lihgt(t)", "did you mean 'light'"),
    ],
)
def test_a_bad_table_is_named(text, message, here):
    with pytest.raises(rxnc.InputError, match=message):
        parse(text)


def test_reactions_that_read_a_table_at_one_place_look_it_up_once():
    text = DOSE.format("") + "A -> B ; dose(t)\nB -> A ; dose(t)\n0 -> A ; dose(C)\nA -> C ; dose(C)"
    source = rxnc.tools.source(kernel(text, method="direct"))
    assert [source.count(f"table_{name}(") for name in ("at", "lowest", "highest")] == [2, 1, 1]
