"""Nothing in an SBML file is rounded, dropped or blocked without a word."""

import re
import tarfile

import libsbml
import numpy as np
import pytest
from scipy import stats

import rxnc
from rxnc.formats import save
from rxnc.ir.evaluate import evaluate, propensity, with_definitions
from rxnc.ir.jumps import as_jumps
from rxnc.ir.values import starting_state
from rxnc.language.printing import unparse
from tests.formats.sbml_models import Model, sampler
from tests.support import check, cli, follows, parse

pytestmark = pytest.mark.filterwarnings("error::rxnc.RxncWarning")


def run(network, end=1, **options):
    return rxnc.compile(network, method="sparse").simulate(end, 4, 3, seed=1, **options)


def warned(words, load, *args, **options):
    """The network, which must have raised a warning with these words, and kept all that it raised."""
    with pytest.warns(rxnc.RxncWarning) as caught:
        network = load(*args, **options)
    assert network.warnings == tuple(str(w.message) for w in caught)
    assert re.search(words, "\n".join(network.warnings), re.DOTALL)
    return network


def unpacked(archive, folder, endings):
    with tarfile.open(archive) as members:
        for member in members:
            name = member.name.rpartition("/")[2]
            if name.endswith(endings):
                (folder / name).write_bytes(members.extractfile(member).read())
    return folder


@pytest.fixture(scope="module")
def biomodel(shared_data, tmp_path_factory):
    endings = tuple(f"{n:010}.xml" for n in (88, 104, 114, 412, 464, 484, 494))
    folder = unpacked(shared_data / "corpora" / "biomodels.tar.xz", tmp_path_factory.mktemp("biomodels"), endings)
    return lambda number: folder / f"BIOMD{number:010}.xml"


# Species that no reaction changes


@pytest.mark.parametrize("omega", [None, 1, 3])
@pytest.mark.parametrize("role", ["boundary", "modifier", "catalyst"])
def test_an_input_that_an_event_sets_to_a_fraction_drives_its_source(tmp_path, role, omega):
    m = Model(tmp_path, P=0)
    m.species("S", InitialAmount=0, BoundaryCondition=role == "boundary")
    m.reaction(*{"boundary": ("S", "P"), "modifier": ("", "P"), "catalyst": ("S", "SP")}[role], "1000 * S")
    m.event("time >= 0.5", S="0.4")
    network, scale = m.load(omega=omega), omega or 1
    assert run(network)["S"][0].tolist() == [0, 0.4 * scale, 0.4 * scale]
    check(sampler(network, "P", 1, 2000), follows(stats.poisson(200 * scale)), wrong=1.02)


@pytest.mark.parametrize("flags", [{}, {"BoundaryCondition": True}, {"Constant": True}])
@pytest.mark.parametrize("amount", [0.04, 1e-18, -0.25, 1e20])
def test_a_start_that_no_reaction_changes_is_kept_exactly(tmp_path, flags, amount):
    m = Model(tmp_path)
    m.species("S", InitialAmount=amount, **flags)
    assert (run(m.load(omega=10))["S"] == amount * 10).all()


def test_an_input_is_set_and_recorded_by_its_name(here):
    m = Model(here, P=0)
    m.species("S", InitialAmount=0.1, BoundaryCondition=True)
    m.reaction("S", "P", "S")
    whole, network = m.load(omega=10), m.load(omega=5)
    assert run(whole).species == ("P", "S")
    with pytest.raises(rxnc.InputError, match="'S' is 1.5"):
        run(whole, params={"omega": 15})
    assert run(network, record=["S"])["S"][0, 0] == 0.5
    assert run(network, initial={"S": 3})["S"][0, 0] == 3
    assert run(network, params={"S": [1, 2, 3, 4.5]})["S"][:, 0].tolist() == [1, 2, 3, 4.5]
    assert run(network, params={"omega": 15})["S"][0, 0] == 1.5
    cli("simulate", "m.xml", "--omega", 5, "--t-end", 1, "--set", "S=2.5", "--method", "sparse", "-o", "out.npz")
    assert rxnc.load_result("out.npz")["S"][0, 0] == 2.5


def test_an_input_stays_a_count_unless_it_can_become_fractional(tmp_path):
    m = Model(tmp_path, A=4, B=0, C=0, D=0)
    m.event("time >= 0.5", A="A + 1", B="A / 8")
    m.event("time >= 0.7", C="B + 1", D="floor(A / 2)")
    result = run(m.load())
    assert result.species == ("A", "D")
    assert [result[name][0, -1] for name in "ABCD"] == [5, 0.5, 1.5, 2]


def test_a_model_of_inputs_alone_is_simulated_solved_and_converted(tmp_path):
    m = Model(tmp_path, S=1)
    m.event("time >= 0.5", S="0.4")
    network = parse(unparse(m.load()))
    assert (rxnc.compile(network, method="direct").simulate(1, 200, 2)["S"] == [1, 0.4]).all()
    assert rxnc.exact(network, 1).mean("S") == pytest.approx(0.4)


def test_the_thrombin_of_biomodel_88_is_not_rounded_away(biomodel):
    network = warned("rounded", rxnc.load, biomodel(88), omega=10)
    assert run(network, 301, record=["s2"])["s2"][0].tolist() == pytest.approx([0, 0, 0.1])


# What must be rounded


@pytest.mark.parametrize(
    ("value", "words"),
    [
        ("0.04", "sets 'A' to 0.4, which is rounded to 0.*omega"),
        ("A / 2", "assigns to 'A' is rounded, by up to half a molecule"),
        ("A + dose", "assigns to 'A' is rounded"),
        ("time", "assigns to 'A' is rounded"),
        ("0.3", None),
        ("2 * A + 0.7", None),
    ],
)
def test_an_assignment_to_a_reacting_species_is_rounded_with_a_warning(tmp_path, value, words):
    m = Model(tmp_path, A=1)
    m.parameter("dose", 1)
    m.reaction("A", "", "A")
    m.event("time >= 0.2", dose="0.25")
    m.event("time >= 0.5", A=value)
    network = warned(words, m.load, omega=10) if words else m.load(omega=10)
    assert run(network).meta["warnings"] == list(network.warnings)


def test_many_rounded_starts_make_one_warning(tmp_path):
    m = Model(tmp_path, **{f"A{n}": 0.26 for n in range(25)})
    m.reaction([f"A{n}" for n in range(25)], "", "0")
    network = warned("'A0' starts at 2.6, which is rounded to 3.*and 5 more\n.*omega", m.load, omega=10)
    assert len(network.warnings) == 1


def test_rounding_under_the_callers_values_is_found(tmp_path):
    m = Model(tmp_path, A=1, B=0)
    m.parameter("dose", 1)
    m.reaction("A", "B", "A")
    m.event("time >= 0.5", B="B + dose")
    network = m.load(omega=10)
    assert as_jumps(network).rounding_warnings({"dose": 0.5, "omega": 20}, None) == []
    assert as_jumps(network).rounding_warnings({"dose": 2, "omega": 2.5}, {"A": 3}) == []
    [start] = as_jumps(network).rounding_warnings({"dose": 2, "omega": 2.5}, None)
    assert "'A' is given 2.5 molecules, which is rounded to 3" in start
    [assignment] = as_jumps(network).rounding_warnings({"dose": [1, 0.04]}, None)
    assert "'B' is given 0.4 molecules, which is rounded to 0" in assignment
    with pytest.warns(rxnc.RxncWarning, match="'B' is given 0.4"):
        assert rxnc.compile(network, method="sparse").simulate(1, 2, params={"dose": 0.04}).meta["warnings"]


# Concentrations in a compartment that changes


def changing(folder, rule=None):
    """The size starts at 2, and A at a concentration of 20. A is a count, as a reaction could change it."""
    m = Model(folder)
    m.model.getCompartment("cell").setConstant(False)
    m.species("A", InitialConcentration=20, HasOnlySubstanceUnits=False)
    m.reaction("A", "", "0")
    m.parameter("v", 2)
    if rule:
        m.add("AssignmentRule", Variable="cell", Math=rule)
    return m


@pytest.mark.parametrize("omega", [None, 10])
@pytest.mark.parametrize("rule", [None, "v"])
@pytest.mark.parametrize(
    ("priority", "at_trigger", "amount"), [("1", True, 25 * 8), ("1", False, 10 * 8), ("3", True, 25 * 2)]
)
def test_a_concentration_meets_the_size_that_an_earlier_event_left(tmp_path, rule, omega, priority, at_trigger, amount):
    m = changing(tmp_path, rule)
    m.event("time >= 0.5", priority="2", **{rule or "cell": "8"})
    m.event("time >= 0.5", priority=priority, at_trigger=at_trigger, A="A + 5")
    network = m.load(omega=omega)
    save(network, tmp_path / "exported.xml")
    for form in (network, parse(unparse(network)), rxnc.load(tmp_path / "exported.xml")):
        assert run(form)["A"][0, -1] == amount * (omega or 1)


def test_a_delayed_concentration_meets_the_size_that_a_rule_has_reached(tmp_path):
    m = changing(tmp_path, "2 + 8 * time")
    m.event("time >= 0.25", delay="0.5", A="A")  # 40 molecules in a size of 4, and then a size of 8
    assert run(m.load())["A"][0].tolist() == [40, 40, 80]


def test_other_events_never_see_a_concentration_half_assigned(tmp_path):
    m = changing(tmp_path)
    m.species("B", InitialAmount=0)
    m.event("time >= 0.5", priority="3", cell="8")
    m.event("time >= 0.5", priority="2", A="50", v="3")
    m.event("time >= 0.5", priority="1", at_trigger=False, B="B + A")
    m.event("v == 3 && A != 50", B="B + 1000")
    assert run(m.load())["B"][0, -1] == 50


def test_a_size_that_the_same_event_assigns_is_taken_as_it_was(tmp_path):
    """As in case 1780 of the SBML Test Suite."""
    m = changing(tmp_path)
    m.event("time >= 0.5", cell="8", A="5")
    assert run(m.load())["A"][0, -1] == 5 * 2


def test_a_size_whose_rule_the_same_event_moves_is_the_new_one(tmp_path):
    m = changing(tmp_path, "w")
    m.add("Parameter", Id="w", Constant=False)
    m.add("AssignmentRule", Variable="w", Math="v")
    m.event("time >= 0.5", A="5", v="4 * v")
    assert run(warned("concentration of 'A'.*'cell'.*new size", m.load))["A"][0, -1] == 5 * 8


# Reactants that a law does not wait for


@pytest.mark.parametrize("refilled", [False, True])
def test_a_reaction_runs_without_its_placeholder(tmp_path, refilled):
    m = Model(tmp_path, N=0, A=0)
    m.reaction("N", "A", "20")
    m.reaction("A", "N" if refilled else "", "A")
    network = warned("'N' starts at 0 and no law reads it.*'r0' runs.*boundaryCondition", m.load)
    check(sampler(network, "A", 1), follows(stats.poisson(20 * (1 - np.exp(-1)))))


def test_a_law_takes_its_limit_where_a_divisor_runs_out(tmp_path):
    m = Model(tmp_path, A=4, B=0, P=0)
    m.reaction("", "P", "20 * (A / B) / (1 + A / B)")
    check(sampler(m.load(), "P", 1), follows(stats.poisson(20)))
    m.reaction("", "P", "A / B")
    with pytest.raises(rxnc.SimulationError, match="'r1: .*' is infinite"):
        run(m.load())


def test_a_placeholder_is_used_up_while_there_is_some(tmp_path):
    m = Model(tmp_path, N=0, A=0)
    m.reaction("N", "A", "20")
    result = run(warned("placeholder", m.load), initial={"N": 15})
    np.testing.assert_array_equal(result["N"], np.maximum(0, 15 - result["A"]))


def test_a_real_reactant_is_still_needed_beside_a_placeholder(tmp_path):
    m = Model(tmp_path, N=0, A=30, B=0)
    m.reaction("NA", "B", "100 * A")
    assert (run(warned("placeholder", m.load))["B"][:, -1] == 30).all()


@pytest.mark.parametrize(("number", "label"), [(412, "cL_m_trscr"), (464, "re11"), (484, "re2"), (494, "re103")])
def test_the_placeholders_of_biomodels_hold_nothing_back(biomodel, number, label):
    network = warned(f"placeholder: '{label}' runs", rxnc.load, biomodel(number), omega=100)
    network = as_jumps(network).network
    channels = [r for r in network.reactions if r.label == label]
    counts = {s.name: 100.0 + n for n, s in enumerate(network.species)} | {channels[0].reactants[0][0]: 0.0}
    state = with_definitions(network, starting_state(network) | counts)
    assert sum(propensity(r, state) for r in channels) == evaluate(channels[0].rate, state) != 0


@pytest.mark.parametrize(
    ("start", "products", "law", "words"),
    [
        (1, "B", "20", "'r0' is held back while 'A' is 0, though its law gives rates such as 20"),
        (0, "", "20", "held back"),
        (5, "B", "3 + A", "rates such as 3"),
        (5, "B", "k", "its law does not read it"),
        (5, "B", "A / (3 + A)", None),
        (5, "B", "piecewise(20, A > 0, 0)", None),
    ],
)
def test_a_law_that_outlasts_its_reactant_is_held_back_with_a_warning(tmp_path, start, products, law, words):
    m = Model(tmp_path, A=start, B=50)
    m.parameter("k", 0)
    m.reaction("A", products, law)
    network = warned(words, m.load) if words else m.load()
    result = run(network)
    assert (result["B"] - 50 <= start).all()


# Units


def in_concentrations(folder, start):
    m = Model(folder)
    m.species("A", InitialConcentration=start, HasOnlySubstanceUnits=False)
    m.reaction("A", "", "cell * A")
    return m


@pytest.mark.parametrize("start", [1, 10])
def test_low_concentrations_with_no_units_may_not_be_counts(tmp_path, start):
    m = in_concentrations(tmp_path, start)
    warned(f"may not be counts: 'A' is run as {2 * start} molecules.*--omega", m.load)
    assert m.load(omega=1).warnings == ()
    m.model.setSubstanceUnits("item")
    assert m.load().warnings == ()


def test_higher_concentrations_are_taken_for_counts(tmp_path):
    assert in_concentrations(tmp_path, 11).load().warnings == ()


@pytest.mark.parametrize("number", [104, 114])
def test_biomodels_in_low_concentrations_may_not_be_counts(biomodel, number):
    warned("may not be counts", rxnc.load, biomodel(number))


def test_one_omega_for_two_units_is_warned_of(tmp_path):
    m = Model(tmp_path)
    m.species("A", InitialAmount=1, SubstanceUnits="mole")
    m.species("B", InitialAmount=1, SubstanceUnits="item")
    warned("'A' in 1 mole, 'B' in 1 item", m.load, omega=10)


@pytest.mark.parametrize(("unit", "words"), [("minute", "law of 'r0' is in 'minute'"), ("second", None)])
def test_a_law_in_its_own_unit_of_time_is_warned_of(tmp_path, unit, words):
    m = Model(tmp_path, level=(2, 1), A=50)
    m.add("Unit", m.add("UnitDefinition", Id="minute"), Kind=libsbml.UNIT_KIND_SECOND, Multiplier=60)
    m.reaction("A", "", "A").getKineticLaw().setTimeUnits(unit)
    network = warned(words, m.load) if words else m.load()
    assert len(network.warnings) == bool(words)


# What is passed over


def annotated_draw(m):
    function = m.add("FunctionDefinition", Id="draw", Math="lambda(mean, sd, mean)")
    function.setAnnotation('<distribution xmlns="http://sbml.org/annotations/distribution" definition="normal"/>')
    m.reaction("", "A", "draw(5, 1)")


def rule_and_initial_assignment(m):
    m.parameter("p", 1)
    m.add("AssignmentRule", Variable="p", Math="2")
    m.add("InitialAssignment", Symbol="p", Math="3")


def constant_reactant(m):
    m.species("C", InitialAmount=5, Constant=True)
    m.reaction("C", "A", "C")


def no_size(m):
    m.model.getCompartment("cell").unsetSize()
    m.reaction("", "A", "cell")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda m: m.add("Constraint", Math="A < 5"), "constraint is not checked"),
        (lambda m: m.event("time > 1", A="1").unsetTrigger(), "never sets 'A', since it has no trigger"),
        (lambda m: m.add("EventAssignment", m.event("time > 1"), Variable="A"), "never sets 'A'.*no formula"),
        (lambda m: m.model.setExtentUnits("mole"), "extent is in units of 1 mole"),
        (annotated_draw, "'draw' is annotated as a random draw"),
        (rule_and_initial_assignment, "initial assignment to 'p' is ignored"),
        (constant_reactant, "'C' is constant, so the reaction 'r1' does not change it"),
        (lambda m: m.species("C"), "'C' has no starting amount"),
        (lambda m: m.add("AssignmentRule", Variable="cell"), "rule has no formula"),
        (lambda m: m.model.getReaction(0).getReactant(0).unsetStoichiometry(), "'A' in 'r0' has no stoichiometry"),
        (lambda m: m.event("time == 1", A="1"), "holds for one instant"),
        (no_size, "'cell' has no size"),
    ],
)
def test_what_is_passed_over_is_named(tmp_path, change, words):
    m = Model(tmp_path, level=(3, 2), A=50)
    m.reaction("A", "", "A")
    change(m)
    assert len(warned(rf"m.xml:\d+: [^\n]*{words}", m.load).warnings) == 1


def test_an_initial_concentration_beside_an_amount_is_named(tmp_path):
    m = Model(tmp_path, A=50)
    m.load()
    m.path.write_text(m.path.read_text().replace('initialAmount="50"', 'initialAmount="50" initialConcentration="3"'))
    warned("concentration of 'A', 3, is ignored", rxnc.load, m.path)


def test_models_in_molecules_raise_no_warning(shared_data):
    paths = [*shared_data.glob("dsmts/*/*.xml"), *shared_data.glob("biomodels/*.xml")]
    for path in paths:
        in_moles = path.stem in ("BIOMD0000000010", "BIOMD0000000026")
        assert rxnc.load(path, omega=1 if in_moles else None).warnings == ()
