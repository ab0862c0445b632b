import pickle

import pytest

import rxnc
from rxnc.formats import examples
from rxnc.ir import MODES, Precision
from rxnc.ir.values import starting_values
from rxnc.language.parser import parse_constant
from rxnc.language.printing import unparse
from tests.support import parse

WHOLE = """\
# Réversible, with company.
species A = 100, D = 0, M = 0
param kf = 1e-3, kr = 0.1, alpha = 216, K = 2 * 20, µ = 3 - 1

bind: 2A <-> D ; kf, kr                      # mass action
0 => M ; alpha / (1 + (D/K)^2)  @ fp32
M -> 0 ; 0.5 * µ

let total = A + 2*D
observe total
when t >= 25: A = 100, D = 0, kr = 0.2
late: when M > 3 and not A < 2 after 1, priority = -1, persistent = false: M = if(A > 1, 1, 0)
every 24: M = 0
stop when A == 0
precision mixed-fp16-sr, clock = fp32
run t_end = 400, trajectories = 5e4, points = 101, seed = 18446744073709551615
"""


@pytest.mark.parametrize(
    "spellings",
    [
        ["2A -> B ; 1", "2 A -> B ; 1", "2*A -> B ; 1", "A + A -> B ; 1", "2A→B;1", "2.0 A -> 1 B ; 1.0"],
        ["0 -> A ; 1", "∅ -> A ; 1", "-> A ; 1"],
        ["A <-> B ; 1, 2", "A ⇌ B ; 1, 2", "A ↔ B ; 1, 2", "A -> B ; 1\nB -> A ; 2"],
        ["A <=> B ; A^2, 2", "A => B ; A**2\nB => A ; 2"],
        ["param k = 2 * j, j = 1\nA -> 0 ; k", "A -> 0 ; k\nparam j = 1\nparam k = 2 * j"],
    ],
)
def test_spellings_mean_the_same(spellings):
    assert len({parse(text) for text in spellings}) == 1


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("2^3^2", 512),
        ("8/2/2", 2),
        ("8/2*2", 8),
        ("1-2-3", -4),
        ("1 < 2 and not 0", 1),
        ("0 or 1 and 0", 0),
        ("if(1 >= 2, 5, 6)", 6),
        ("hill(2, 2, 3)", 0.5),
        ("max(1, 3, 2)", 3),
        ("mod(7, 3) + 10 * mod(-7, 3)", 21),
        ("7 % -3", -2),
        ("2 * 7 % 4 * 3", 6),
        ("5.5 % 2", 1.5),
        ("round(2.5) + 10 * round(-1.6) + 100 * round(0.49)", -17),
        ("ln(exp(2))", 2),
        ("sec(0) + asech(1)", 1),
        ("cos(pi)", -1),
        ("log10(1e3) + floor(1.5) + ceil(.5)", 5),
    ],
)
def test_expressions_have_the_usual_values_in_python_and_in_kernels(text, value):
    network = parse(f"species A\nparam k = {text}\nlet x = {text}\nobserve x")
    assert starting_values(network)[0][0, 0] == value
    assert rxnc.compile(network, method="sparse").simulate(1, 1, 2)["x"][0, 0] == value
    assert parse(unparse(network)) == network


def test_any_word_can_be_a_name():
    network = parse(
        "param Ek = 1, lambda = 2, if = 3, pi = 4\nE -> 2E1 ; Ek\nclass -> int ; lambda\n"
        "run + not -> stop + species ; if * pi\nand -> β ; 1"
    )
    assert network.reactions[0].products == (("E1", 2),)
    assert [s.name for s in network.species] == ["E", "E1", "class", "int", "run", "not", "stop", "species", "and", "β"]
    assert parse(unparse(network)) == network


@pytest.mark.parametrize(("text", "count"), [("2.0", 2), ("1e3", 1000), ("0.29*100", 29)])
def test_a_count_may_be_any_whole_expression(text, count):
    assert starting_values(parse(f"species A = {text}"))[1][0, 0] == count


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("species A = 2.5", "1:9: the starting count of 'A' is 2.5"),
        ("species A = -2", "count of 'A' is -2"),
        ("param k = 1\nA -> 0 ; k*A", "'A -> 0 ; k', or for the whole propensity 'A => 0 ; k * A'"),
        ("let f = 2 * A\nA -> 0 ; f", "ambiguous"),
        ("A -> B", "expected ';' and the rate"),
        ("A <-> B ; 1", "two rates"),
        ("A -> B ; 0,5", "decimals with a point"),
        ("param k = 0,5", "decimals with a point"),
        ("A -> B ; 2 k", "to multiply"),
        ("1.5 A -> B ; 1", "stoichiometry 1.5"),
        ("A -> 3 ; 1", "a number alone"),
        ("specis A = 1", "did you mean 'species'"),
        ("k = 1", "param k = 1"),
        ("A -> B ; lg(2)", "did you mean 'log'"),
        ("A + B -> 0 ; 1 / (2 + A)", "ambiguous"),
        ("param k = 1\nA + B -> 0 ; k * A + k * B", "ambiguous"),
        ("let N = A + B\nA + B -> 0 ; A / N", "ambiguous"),
        ("A -> B ; max(A - B, 0)", "ambiguous"),
        ("A -> B ; exp(1, 2)", "it takes 1"),
        ("species A\nspecies A", "already a species"),
        ("param A = 1\nA -> 0 ; 1", "not a species"),
        ("species A\nparam a = b, b = a", "defined by itself"),
        ("species A\nparam k = A", "cannot read the species"),
        ("species t", "'t' is the time"),
        ("species A\nparam k = 1/0", "'k' is inf"),
        ("A -> B ; 1e999", "too large"),
        ("species A\nprecision fp16", "2:11: unknown precision"),
        ("A -> B ; 1 @ fp8", "1:14: unknown format"),
        ("species A\nrun tend = 1", "did you mean 't_end'"),
        ("species A\nrun t_end = -1", "above 0"),
        ("species A\nrun points = 1", "from 2"),
        ("species A\nwhen A = 1: A = 2", "=="),
        ("species A\nwhen t > 1: B = 2", "unknown name 'B'"),
        ("species A\nevery 0: A = 1", "period"),
        ("species A\nobserve B", "unknown name"),
        ("# nothing", "no species"),
        ("A -> B ; " + "-" * 5000 + "1", "nested over"),
        ("A -> B ; " + "1+" * 600_000, "limit"),
        ("101 A -> B ; 1", "100 of a species"),
    ],
    ids=lambda value: value[:30],
)
def test_bad_input_says_where_and_what(text, message):
    with pytest.raises(rxnc.InputError) as caught:
        parse(text)
    assert message in str(caught.value)
    assert str(caught.value).startswith("<text>")


@pytest.mark.parametrize(
    ("opening", "closing"),
    [("(", ")"), ("(", "+1)"), ("abs(", ""), ("-", ""), ("+", ""), ("2^", ""), ("not ", ""), ("1/", ""), ("1/2*", "")],
)
def test_deep_nesting_is_refused_before_the_rest_is_read(opening, closing):
    with pytest.raises(rxnc.InputError, match="nested over") as caught:
        parse(f"0 -> A ; {opening * 200_000}1{closing * 200_000} ?")
    assert caught.value.span.column < 50_000


@pytest.mark.parametrize(
    "value",
    [
        "(" * 5000 + "6000" + ")" * 5000,
        "0 + 1 * ((" * 50 + "6000" + "))" * 50,
        " + ".join(["3/2/3"] * 12_000),
        f"max({', '.join(['6000/1'] * 12_000)})",
    ],
    ids=lambda value: value[:12],
)
def test_what_is_only_long_or_bracketed_is_not_too_deep(value):
    assert parse_constant(value, "--set k") == 6000


def test_an_error_has_a_caret_and_a_suggestion():
    with pytest.raises(rxnc.InputError) as caught:
        rxnc.parse("param kf = 1, kr = 1\n2A <-> D ; kff, kr", "dimer.rxn")
    assert (
        str(caught.value)
        == "dimer.rxn:2:12: unknown name 'kff'\n  2A <-> D ; kff, kr\n             ^^^ did you mean 'kf'?"
    )
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_a_species_that_can_never_appear_is_a_likely_typo():
    with pytest.warns(rxnc.RxncWarning, match="(?s)'mRAN' starts at 0 .* did you mean 'mRNA'"):
        rxnc.parse("0 -> mRNA ; 1\nmRAN -> 0 ; 1")


@pytest.mark.parametrize(
    "saved",
    [
        lambda t: t.encode("utf-8-sig"),
        lambda t: t.replace("\n", "\r\n").encode(),
        lambda t: t.replace("\n", "\r").encode(),
        lambda t: t.encode("utf-16"),
        lambda t: t.encode("utf-16-be"),
        lambda t: t.encode("utf-16-le"),
        lambda t: t.encode("cp1252"),
        lambda t: t.replace(" ", "\t").encode(),
        lambda t: t.replace(" ", "\xa0").encode("cp1252"),
        lambda t: t.replace("-", "−").encode(),
    ],
)
def test_a_file_means_the_same_however_it_was_saved(saved, tmp_path):
    (tmp_path / "m.rxn").write_bytes(saved(WHOLE))
    assert rxnc.load(tmp_path / "m.rxn") == parse(WHOLE)


def test_printing_and_parsing_give_the_network_back():
    for network in [parse(WHOLE), parse(r'"a b\"#->" + "t" -> 0 ; 1'), *map(rxnc.load, examples())]:
        assert parse(unparse(network)) == network
    assert parse(WHOLE).run.seed == 2**64 - 1


def test_every_precision_reads_back_from_its_spelling():
    for name in MODES:
        for text in (name, f"{name}, clock = bf16-sr, casts = published"):
            assert Precision.parse(str(Precision.parse(text))) == Precision.parse(text)
        assert str(Precision.parse(name)) == name


def test_long_sums_and_long_chains_of_lets_need_no_recursion():
    lets = "\n".join(f"let v{n + 1} = v{n} + v{n} - v{n}" for n in range(3000))
    network = parse(f"let v0 = A + {' + '.join(['1'] * 5000)}\n{lets}\nobserve v3000\n0 -> A ; v3000 * 0")
    assert rxnc.compile(network, "mixed-fp16-rtn").simulate(1, 1, 2)["v3000"][0, 0] == 5000


@pytest.mark.parametrize("total", ["S + I + R", "S + ill", "(S + 2 * I + R + 5) / 2"])
def test_a_rate_may_read_a_total_that_includes_its_reactant(total):
    common = f"species S = 9, I = 1, R\nlet N = {total}, ill = I + R\nI -> R ; 1\n"
    by_mass_action, whole = (rxnc.parse(common + line) for line in ("S + I -> 2I ; 2/N", "S + I => 2I ; 2*S*I/N"))
    assert rxnc.exact(by_mass_action, 2).mean("R") == pytest.approx(rxnc.exact(whole, 2).mean("R"))


def test_a_chain_is_its_reactions():
    assert parse("r: 0 -> A <-> 2B => 0 ; 1, 2, 3, 4") == parse("r: 0 -> A ; 1\nr: A <-> 2B ; 2, 3\nr: 2B => 0 ; 4")
    with pytest.raises(rxnc.InputError, match="the chain takes 2 rates, not 1"):
        parse("A -> B -> C ; 1")


def test_a_line_goes_on_in_a_bracket_or_after_a_backslash():
    long = 'param a = 1, \\  # two\n  b = (2 + # (\n\n  3)\n"(" -> \\\n B ; a  # not this \\\nB -> 0 ; b \\'
    assert parse(long) == parse('param a = 1, b = 2 + 3\n"(" -> B ; a\nB -> 0 ; b')


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 -> A ; (1 +\n   kk)", r"2:4: unknown name 'kk'\n     kk\)\n     \^\^"),
        ("0 -> A ; (1 + 2\nA -> 0 ; 1", "1:16: the line ends too soon"),
        ("0 -> A ; (1 + 2\nA -> 0 ; 1)", "(?s)2:1: unexpected 'A'.*continues line 1"),
        ("0 -> A ; 1 \\ + 2", "1:12: unexpected"),
        ("0 -> A ; 1 \\\n @ fp8", "2:4: unknown format"),
    ],
)
def test_an_error_in_a_continued_line_points_at_its_own_row(text, message):
    with pytest.raises(rxnc.InputError, match=message):
        parse(text)
