from pathlib import Path

import numpy as np
import pytest

import rxnc
from rxnc.ir.evaluate import propensity, with_definitions

pytestmark = pytest.mark.usefixtures("here")


def read_net(text, name):
    Path(name).write_text(text)
    return rxnc.load(name)


NET = """\
begin parameters
    1 k    0.5  # Constant
    2 t    2*k^2  # ConstantExpression
end parameters
begin species
    1 A(b!1).B(a!1) 10
    2 @cell::$C() 8*t
    3 D() 2.6
end species
begin functions
    1 f() if(G>1&&k<2,G*ln(_e),time())
end functions
begin reactions
    1 1,1 3 0.5*k #R1
    2 2 2,2,1 t #R2
    3 1 0 f #R3
    4 0 3 f #R4
end reactions
begin groups
    1 G 2*1,3
    2 Nothing
end groups
"""


def test_rates_fixed_species_groups_and_functions():
    with pytest.warns(rxnc.RxncWarning, match="'D\\(\\)' starts at 2.6, which is rounded to 3"):
        network = read_net(NET, "m.net")
    values = with_definitions(network, {"A(b!1).B(a!1)": 10, "@cell::C()": 4, "D()": 3, "k": 0.5, "t": 0.5})
    assert [propensity(r, values) for r in network.reactions] == [0.25 * 10 * 9, 0.5 * 4, 23 * 10, 23]
    result = rxnc.compile(network, method="sparse").simulate(0.1, 20, seed=1)
    assert result.counts[0, 0].tolist() == [10, 4, 3]
    assert (result["@cell::C()"] == 4).all()
    assert (result["G"] == 2 * result["A(b!1).B(a!1)"] + result["D()"]).all()
    assert result.observables == ("G", "Nothing")


@pytest.mark.filterwarnings("ignore::rxnc.RxncWarning")
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (NET[: NET.index("    3 1 0")], "m.net:13:1: the block 'reactions' is never closed"),
        (NET[: NET.index("begin reactions")], "no block 'reactions'"),
        (NET.replace("1,1 3", "1,9 3"), "m.net:14:1: there is no species '9'"),
        (NET.replace("0.5*k #", "MM k #"), "'MM' cannot take 1 constants"),
        (NET.replace("0.5*k #", "kk #"), "m.net:14:1: unknown name 'kk'"),
        (NET.replace("f() if", "f(x) if"), "arguments"),
        (NET.replace("ln(", "erf("), "unknown function 'erf'"),
        (NET.replace("ln(_e)", "mratio(G,1,1)"), "'mratio' cannot stand here"),
        (NET.replace("ln(_e)", "rint(1,2)"), "'rint' cannot take 2"),
        (NET.replace("ln(_e)", "tfun([1,1],[2,3],time)"), "does not increase"),
        (NET.replace("ln(_e)", "tfun([1,2],[2],time)"), "2 places and 1 values"),
        (NET.replace("ln(_e)", "tfun(G)"), "'tfun' cannot be read"),
        (NET.replace("ln(_e)", "tfun('../f.tfun',time)"), "outside the model's folder"),
        (NET.replace("1 G 2*1", "1 k 2*1"), "'k' is both a parameter and a group"),
        ("setConcentration(1)\n" + NET, "outside any block"),
        (NET + "begin actions\nend actions", "'actions' is not supported"),
    ],
    ids=lambda value: value[-20:],
)
def test_bad_files_get_located_errors(text, message):
    with pytest.raises(rxnc.InputError, match=message):
        read_net(text, "m.net")


@pytest.mark.filterwarnings("ignore::rxnc.RxncWarning")
@pytest.mark.parametrize(
    ("name", "species", "reactions"),
    [
        ("multistate", 9, 18),
        ("multisite2", 66, 288),
        ("egfr_net", 356, 3749),
        ("BCR", 1122, 24_388),
        ("fceri_gamma2", 3744, 58_276),
    ],
)
def test_the_public_networks_load_and_run(shared_data, name, species, reactions):
    network = rxnc.load(shared_data / "bionetgen" / f"{name}.net")
    assert (len(network.species), len(network.reactions)) == (species, reactions)
    result = rxnc.compile(network).simulate(0.01, 4, 2, seed=1, record=network.observables[:1])
    assert result.firings.sum() > 0
    assert result.names == network.observables[:1]


INPUTS = """\
begin species
    1 $L() 0.4
    2 E() 2.5
    3 P() 0
end species
begin reactions
    1 1 3 1000
    2 2,2 2,2,3 10
end reactions
begin groups
    1 Ligand 1
end groups
"""


def test_a_species_that_no_reaction_changes_is_not_rounded():
    network = read_net(INPUTS, "m.net")
    assert network.warnings == ()
    assert [propensity(r, {"L()": 0.4, "E()": 2.5}) for r in network.reactions] == [400, 10 * 2.5**2]
    compiled = rxnc.compile(network, method="sparse")
    result = compiled.simulate(1, 2, 2)
    assert [result[name][0, -1] for name in ("L()", "E()", "Ligand")] == [0.4, 2.5, 0.4]
    assert compiled.simulate(1, 2, 2, initial={"L()": 3}, record=["L()"])["L()"][0, -1] == 3


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (INPUTS.replace("P() 0", "P() 0.3"), r"m.net:4: 'P\(\)' starts at 0.3, which is rounded to 0"),
        ('substanceUnits("Concentration");\n' + INPUTS, "m.net:1: the amounts are said to be concentrations"),
    ],
    ids=["rounded", "concentrations"],
)
def test_the_network_keeps_what_was_warned_of(text, words):
    with pytest.warns(rxnc.RxncWarning, match=words) as caught:
        network = read_net(text, "m.net")
    assert network.warnings == (str(caught[0].message),)


def small(functions="", reactions="1 0 1 0", groups="1 G 1", species="1 A() 30\n2 E() 20\n3 P() 0"):
    blocks = {"parameters": "1 k 2\n2 K 5\n3 n 3", "functions": functions, "species": species}
    blocks |= {"reactions": reactions, "groups": groups}
    text = "".join(f"begin {title}\n{lines}\nend {title}\n" for title, lines in blocks.items())
    return read_net('version("2.0.34");\nsetOption("SpeciesLabel", "HNauty")\n' + text, "m.net")


FREE = (30 - 5 - 20 + np.sqrt((30 - 5 - 20) ** 2 + 4 * 30 * 5)) / 2  # substrate, in the law MM


@pytest.mark.parametrize(
    ("law", "rate"),
    [
        ("Sat k", 2),
        ("Sat k K", 2 * 30 / 35 * 20),
        ("Sat k K n", 2 * 30 / 35 * 20 / 23),
        ("0.5*Sat k K", 30 / 35 * 20),
        ("Hill k K n", 2 * 30**3 / (5**3 + 30**3) * 20),
        ("MM k K", 2 * 20 * FREE / (5 + FREE)),
    ],
)
def test_the_named_laws(law, rate):
    (reaction,) = small(reactions=f"1 1,2 3,2 {law}").reactions
    assert propensity(reaction, {"A()": 30, "E()": 20, "k": 2, "K": 5, "n": 3}) == pytest.approx(rate, rel=1e-14)
    assert reaction.change() == {"A()": -1, "P()": 1}


@pytest.mark.parametrize(
    ("formula", "values"),
    [
        ("rint(time()/2)+sum(k,K,1)+avg(k,4)+max(k)", [13, 14, 14, 15, 15, 16]),
        ("log2(8)+2*asin(1)/_pi+tanh(0)+mratio(k,k,1)", [5] * 6),
        ("tfun([1,2,4],[1,3,7],time)", [1, 1, 3, 5, 7, 7]),
        ('tfun([1,2,4], [7,3,1], time, method=>"step")', [7, 7, 3, 3, 1, 1]),
        ("2*tfun([0,60],[9,3],G)", [12] * 6),
        ("tfun('f.tfun',time)", [1, 3, 5, 5, 5, 5]),
    ],
)
@pytest.mark.parametrize("method", ["sparse", "ode"])
def test_functions_and_tables(formula, values, method):
    Path("f.tfun").write_text("# time f\n0 1\n2\t5\n")
    result = rxnc.compile(small(f"1 f() {formula}"), method=method).simulate(5, 1, 6, record=["f"])
    assert result["f"][0].tolist() == pytest.approx(values)


def test_a_group_and_a_parameter_may_share_a_name():
    network = small(reactions="1 0 3 k", groups="1 k 3")
    solve = rxnc.compile(network, method="ode").simulate
    assert solve(3)["k"][0, -1] == pytest.approx(6)
    assert solve(3, params={"k_parameter": 1})["k"][0, -1] == pytest.approx(3)


@pytest.mark.filterwarnings("ignore::rxnc.RxncWarning")
@pytest.mark.parametrize(("rate", "power"), [("k", 2), ("f", 3)])
def test_the_rate_equations_take_the_files_own_amounts_and_powers(rate, power):
    network = small("1 f() k*G", f"1 1,1 0 {rate}", species="1 A() 0.4")
    exact = (0.4 ** (1 - power) + 4 * (power - 1)) ** (1 / (1 - power))
    for suffix in ("", ".rxn"):
        if suffix:
            rxnc.tools.save_network(network, Path("m.rxn"))
        result = rxnc.compile(rxnc.load("m.rxn") if suffix else network, method="ode").simulate(1)
        assert result["G"][0, -1] == pytest.approx(exact, rel=1e-6)
        assert result.meta["warnings"] == []
