import libsbml
import numpy as np
import pytest
from scipy import stats

import rxnc
from bench.dsmts import score
from rxnc.formats import save
from rxnc.language.printing import show_reaction, unparse
from tests.formats.sbml_models import Model, sampler
from tests.support import WELL_MIXED, check, cli, follows, has_mean, parse


def test_local_parameters_stay_apart(tmp_path):
    m = Model(tmp_path, A=0, B=0)
    m.reaction("", "A", "k", k=1), m.reaction("", "B", "k", k=8)
    for name, mean in (("A", 1), ("B", 8)):
        check(sampler(m.load(), name, 1), has_mean(mean))


def test_a_net_law_is_split_into_two_channels(tmp_path):
    m = Model(tmp_path, A=20, B=0)
    m.reaction("A", "B", "A - 3*B", reversible=True)
    check(sampler(m.load(), "A", 5), follows(stats.binom(20, 0.75)), wrong=0.1)


@pytest.mark.parametrize(
    ("left", "law", "channels"),
    [
        ("A", "cell * (2*A - B) / (1 + A)", ["A => B ; cell * (2 * A) / (1 + A)", "B -> A ; cell / (1 + A)"]),
        ("AA", "A * (A - 1) / 2", ["2 A -> B ; 1"]),
        ("AA", "-3 * B + A * (A - 1)", ["2 A -> B ; 2", "B -> 2 A ; 3"]),
        ("A", "5 * A", ["A -> B ; 5"]),
    ],
)
def test_reversible_laws_become_the_right_channels(tmp_path, left, law, channels):
    m = Model(tmp_path, A=20, B=0)
    m.reaction(left, "B", law, reversible=True)
    assert [show_reaction(r).removeprefix("r0: ") for r in m.load().reactions] == channels


def test_concentrations_rules_functions_and_initial_assignments(tmp_path):
    m = Model(tmp_path, B=1)
    m.species("A", InitialConcentration=5, HasOnlySubstanceUnits=False)
    m.species("food", InitialAmount=0.25, BoundaryCondition=True)
    m.add("FunctionDefinition", Id="f", Math="lambda(B, piecewise(B * 3, B > 1, 0))")
    m.add("Parameter", Id="seen", Constant=False)
    m.add("AssignmentRule", Variable="seen", Math="f(A) + time + root(3, 8) + log(2, 8)")
    m.add("InitialAssignment", Symbol="B", Math="seen + 4 * food")
    result = rxnc.compile(m.load(), method="sparse").simulate(1, 1, 2)
    assert {name: result[name][0, -1] for name in result.names} == pytest.approx(
        {"B": 21, "A": 10, "food": 0.25, "seen": 21}
    )


def test_moles_need_omega_which_scales_counts_and_rates(tmp_path):
    m = Model(tmp_path, A=0.5, B=0.2)
    m.model.setSubstanceUnits("mole")
    m.reaction("AB", "", "3 * A * B")
    with pytest.raises(rxnc.InputError, match="(?s)mole.*--omega"):
        m.load()
    ours, same = rxnc.exact(m.load(omega=100), 1), rxnc.exact(parse("species A = 50, B = 20\nA + B -> 0 ; 0.03"), 1)
    assert ours.mean("A") == pytest.approx(same.mean("A"))


def required_package(m):
    m.document.enablePackage("http://www.sbml.org/sbml/level3/version1/qual/version1", "qual", True)
    m.document.setPackageRequired("qual", True)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda m: m.add("AlgebraicRule", Math="cell - 1"), "algebraic rule has no variable left"),
        (lambda m: (m.add("RateRule", Variable="A", Math="1"), m.reaction("A", "", "A")), "a reaction can change"),
        (lambda m: (m.add("Parameter", Id="k", Constant=True), m.reaction("A", "", "k")), "'k' has no starting value"),
        (lambda m: m.reaction("A", "", "A").unsetKineticLaw(), "no kinetic law"),
        (lambda m: m.reaction("A", "", "Z"), "unknown name 'Z'"),
        (lambda m: m.species("C", InitialAmount=0.5), "--omega"),
        (lambda m: m.species("C", InitialAmount=1e-18), "--omega"),
        (
            lambda m: (m.add("FunctionDefinition", Id="f", Math="lambda(x, f(x))"), m.reaction("", "A", "f(1)")),
            "calls itself",
        ),
        (
            lambda m: (
                m.add("FunctionDefinition", Id="f", Math="lambda(x, x + x)"),
                m.reaction("", "A", "f(" * 40 + "1" + ")" * 40),
            ),
            "expand",
        ),
        (required_package, "package 'qual'"),
    ],
)
def test_what_cannot_run_is_refused_by_name(tmp_path, change, words):
    m = Model(tmp_path, A=5, B=5)
    change(m)
    with pytest.raises(rxnc.InputError, match=words) as caught:
        m.load()
    assert caught.value.span.line


def test_entities_are_never_expanded_and_a_cut_file_is_located(here):
    m = Model(here, A=5)
    m.load()
    text = m.path.read_text()
    (here / "secret").write_text("42")
    doctype = '<!DOCTYPE sbml [<!ENTITY e SYSTEM "secret">]>'
    for bad, words in [
        (text.replace("<sbml", f"{doctype}<sbml").replace('"5"', '"&e;"'), "m.xml:2: a DOCTYPE"),
        (text[: len(text) // 2], "not well-formed"),
        ("", "not well-formed"),
        ("<html/>", "not SBML"),
        (text.replace("<model", "<a>" * 5000 + "<model"), "limit"),
    ]:
        m.path.write_text(bad)
        result = cli("check", "m.xml")
        assert result.exit_code == 2
        assert words in result.stderr


# SBML lacks what the first two need. The third's table and label come back in other forms, with other variates.
BEYOND_SBML = ("dividing_cell", "delayed_oscillator", "seasonal_epidemic")
EVENTFUL = """
species A = 2 * n, "b c" = 1
param n = 4, k = 0.1
2A <-> "b c" ; k, 1
A => 0 ; 0.5 + (A > 3) * hill(A, 2, 2) + log10(10) * sqrt(t)
0 -> A ; max(f, 1)
let f = if("b c", 2, 3)
when A < 2 after 0.1, priority = 1, persistent = false: A = 5, k = k / 2
every 0.7: "b c" = 3
"""


@pytest.mark.parametrize("name", [*(name for name in WELL_MIXED if name not in BEYOND_SBML), "eventful"])
def test_a_round_trip_is_valid_sbml_and_keeps_the_trajectories(tmp_path, name):
    network = parse(EVENTFUL) if name == "eventful" else rxnc.load(name)
    save(network, tmp_path / "m.xml")
    document = libsbml.readSBMLFromFile(str(tmp_path / "m.xml"))
    document.checkConsistency()
    assert document.getNumErrors(libsbml.LIBSBML_SEV_ERROR) == 0
    back = parse(unparse(rxnc.load(tmp_path / "m.xml")))
    a, b = (rxnc.compile(n, method="direct").simulate(3, 100, 4, seed=1) for n in (network, back))
    np.testing.assert_array_equal(a.counts, b.counts)
    assert rxnc.load(tmp_path / "m.xml").warnings == ()


def test_an_exported_hill_function_is_right_at_zero_and_does_not_overflow(tmp_path):
    network = parse("species Z = 0, B = 60000\nlet none = hill(Z, 5, 2), half = hill(B, 60000, 80)")
    save(network, tmp_path / "m.xml")
    result = rxnc.compile(rxnc.load(tmp_path / "m.xml"), method="sparse").simulate(1, 1, 2)
    assert (result["none"][0, 0], result["half"][0, 0]) == (0, 0.5)


@pytest.mark.parametrize(
    ("number", "value"),
    [
        ("<cn> +2.5E-1 </cn>", 0.25),
        ('<cn type="integer">3.0</cn>', 3),
        ('<cn type="rational"> 1 <sep/> 4 </cn>', 0.25),
        ('<cn type="e-notation">2.5<sep/>-1</cn>', 0.25),
        ("<cn>2,5</cn>", None),
        ("<cn>1d3</cn>", None),
        ("<cn>1<sep/>2</cn>", None),
        ('<cn type="integer">2.5</cn>', None),
        ('<cn type="integer">1e3</cn>', None),
        ('<cn type="integer" base="2">101</cn>', None),
        ('<cn type="rational">1.5<sep/>3</cn>', None),
        ('<cn type="e-notation">1<sep/>2.5</cn>', None),
    ],
)
def test_a_number_is_read_whole_or_refused(tmp_path, number, value):
    m = Model(tmp_path, A=0)
    m.reaction("", "A", "7.5")
    m.load()
    m.path.write_text(m.path.read_text().replace("<cn> 7.5 </cn>", number))
    if value is None:
        with pytest.raises(rxnc.InputError, match=r"m.xml:\d+: .* is not (a number|in base 10)"):
            rxnc.load(m.path)
    else:
        assert rxnc.load(m.path).reactions[0].rate.value == value


def test_every_biomodel_runs(shared_data):
    for path in sorted(shared_data.glob("biomodels/*.xml")):
        network = rxnc.load(path, omega=1 if path.stem[-3:] in ("010", "026") else None)
        assert rxnc.compile(network, method="sparse").simulate(
            100, 2, 2, seed=1
        ).firings.sum() > 0 or path.stem.endswith("462")


@pytest.mark.parametrize("case", range(1, 40))
def test_dsmts(shared_data, case):
    """The false-alarm rate is 1e-4 a run. Sparse leaves out the two cases with the most firings."""
    models = sorted(shared_data.glob(f"dsmts/{case:05}/*.xml"))
    if not models:
        pytest.skip("this case is not among the public models")
    for model in models:
        assert score(model, "fp64", "direct").passed
    assert case in (5, 23) or score(models[0], "fp64", "sparse").passed
    assert not score(models[0], "fp64", "direct", speed=0.5).passed
