import pytest

import rxnc
from rxnc.formats.bionetgen import read_net
from rxnc.ir.evaluate import propensity, with_definitions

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
        (NET.replace("0.5*k #", "Sat k k #"), "'Sat' is not supported"),
        (NET.replace("0.5*k #", "kk #"), "m.net:14:1: unknown name 'kk'"),
        (NET.replace("f() if", "f(x) if"), "arguments"),
        (NET.replace("ln(", "atan("), "unknown function 'atan'"),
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
    assert [propensity(r, {"L()": 0.4, "E()": 2.5}) for r in network.reactions] == [400, 10 * 2.5 * 1.5]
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
