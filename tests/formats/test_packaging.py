"""Models in other wrappings: level 1, lax level 3, submodels, archives, Antimony and rules."""

import math
import os
import shutil
import zipfile
from pathlib import Path

import pytest

import rxnc
from tests.support import cli

pytestmark = pytest.mark.usefixtures("here")

MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'
CORE = 'xmlns="http://www.sbml.org/sbml/level3/version1/core" level="3" version="1"'
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'
LAX = f"""<?xml version="1.0" encoding="UTF-8"?>
<sbml {CORE}>
<model id="decay" substanceUnits="item" name="é">
<listOfCompartments><compartment id="cell" size="1"/></listOfCompartments>
<listOfSpecies><species id="A" compartment="cell" initialAmount="50"/></listOfSpecies>
<listOfReactions><reaction id="r">
<listOfReactants><speciesReference species="A" stoichiometry="1"/></listOfReactants>
<kineticLaw>{MATH.format("<ci>A</ci>")}</kineticLaw>
</reaction></listOfReactions>
</model>
</sbml>
"""
LEVEL_1 = """<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"><model name="decay">
<listOfCompartments><compartment name="cell"/></listOfCompartments>
<listOfSpecies><species name="A" compartment="cell" initialAmount="50"/></listOfSpecies>
<listOfParameters><parameter name="k" value="0"/></listOfParameters>
<listOfRules><parameterRule name="k" formula="log(exp(2))"/></listOfRules>
<listOfReactions><reaction name="r" reversible="false">
<listOfReactants><speciesReference species="A"/></listOfReactants>
<kineticLaw formula="k * half * pow(A, 1)">
<listOfParameters><parameter name="half" value="0.5"/></listOfParameters></kineticLaw>
</reaction></listOfReactions></model></sbml>
"""


def left_after_one(path, name="A"):
    return rxnc.compile(rxnc.load(path), method="ode").simulate(1)[name][0, -1] * math.e


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(text, "utf-8")
    return name


def composed(source, copies=("one",), reference="inner"):
    submodels = "".join(f'<comp:submodel comp:id="{name}" comp:modelRef="{reference}"/>' for name in copies)
    return f"""<sbml {CORE} {COMP}><model id="outer"><comp:listOfSubmodels>{submodels}</comp:listOfSubmodels></model>
<comp:listOfExternalModelDefinitions><comp:externalModelDefinition comp:id="inner" comp:source="{source}"/>
</comp:listOfExternalModelDefinitions></sbml>"""


def archive(members, master=None, name="m.omex"):
    entries = "".join(
        f'<content location="./{member}" format="http://identifiers.org/combine.specifications/sbml.level-3" '
        f'master="{str(member == master).lower()}"/>'
        for member in members
    )
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("manifest.xml", f"<omexManifest>{entries}</omexManifest>")
        for member, text in members.items():
            file.writestr(member, text)
    return name


def test_level_1():
    assert left_after_one(write("m.xml", LEVEL_1)) == pytest.approx(50)


def test_attributes_that_level_3_requires_get_level_2s_defaults():
    with pytest.warns(rxnc.RxncWarning, match="m.xml:5: a <species> has no 'boundaryCondition'") as caught:
        assert left_after_one(write("m.xml", LAX)) == pytest.approx(50)
    assert len(caught) == 1
    with pytest.raises(rxnc.InputError, match="m.xml:5: not valid SBML"):
        rxnc.load(write("m.xml", LAX.replace("initialAmount", "initialAmuont")))


@pytest.mark.parametrize("fault", ['<layout:layout layout:odd="1"/>', "<layout:odd/>"])
def test_a_fault_in_the_layout_alone_is_passed_over(fault):
    package = 'xmlns:layout="http://www.sbml.org/sbml/level3/version1/layout/version1" layout:required="false"'
    layout = f"<layout:listOfLayouts>{fault}</layout:listOfLayouts></model>"
    with pytest.warns(rxnc.RxncWarning) as caught:
        left = left_after_one(write("m.xml", LAX.replace(CORE, f"{CORE} {package}").replace("</model>", layout)))
    assert left == pytest.approx(50)
    assert any("a package's part is not valid" in str(warning.message) for warning in caught)


@pytest.mark.filterwarnings("ignore::rxnc.RxncWarning")
class TestSubmodels:
    @pytest.mark.parametrize("source", ["parts/middle.xml", "file:parts/middle.xml", "./parts/../parts/middle.xml"])
    def test_they_come_from_the_models_own_folder(self, source):
        write("my models/parts/decay.xml", LAX), write("my models/parts/middle.xml", composed("decay.xml", "ab"))
        assert left_after_one(write("my models/m.xml", composed(source)), "one__b__A") == pytest.approx(50)

    @pytest.mark.parametrize(
        ("source", "words"),
        [
            ("../decay.xml", "outside the model's folder"),
            ("link.xml", "outside the model's folder"),
            ("{here}/decay.xml", "absolute path"),
            ("file://{here}/decay.xml", "absolute path"),
            ("urn:example:decay", "URL"),
            ("absent.xml", "no file 'absent.xml'"),
            ("entities.xml", "DOCTYPE"),
            ("m.xml", "contains itself"),
        ],
    )
    def test_any_other_source_is_refused(self, source, words, here):
        write("decay.xml", LAX), write("own/entities.xml", LAX.replace("<sbml", "<!DOCTYPE sbml []><sbml"))
        os.symlink(here / "decay.xml", "own/link.xml")
        with pytest.raises(rxnc.InputError, match=words):
            rxnc.load(write("own/m.xml", composed(source.format(here=here))))

    def test_copies_of_copies_are_counted_before_they_are_made(self):
        write("0.xml", LAX)
        for n in range(1, 30):
            write(f"{n}.xml", composed(f"{n - 1}.xml", "ab"))
        with pytest.raises(rxnc.InputError, match="submodels come to over"):
            rxnc.load("29.xml")

    def test_a_missing_model_is_named(self):
        write("decay.xml", LAX)
        with pytest.raises(rxnc.InputError, match="no model 'other'"):
            rxnc.load(write("m.xml", composed("decay.xml", reference="other")))


@pytest.mark.filterwarnings("ignore::rxnc.RxncWarning")
class TestArchives:
    def test_the_only_model_or_the_master_is_run(self):
        assert left_after_one(archive({"models/decay.xml": LAX})) == pytest.approx(50)
        both = {"models/decay.xml": LAX, "models/m.xml": composed("decay.xml")}
        assert left_after_one(archive(both, master="models/m.xml"), "one__A") == pytest.approx(50)
        assert sorted(os.listdir()) == ["m.omex"]

    @pytest.mark.parametrize(
        ("members", "words"),
        [
            ({}, "lists no SBML model"),
            ({"a.xml": LAX, "b.xml": LAX}, "2 SBML models: a.xml, b.xml"),
            ({"../a.xml": LAX}, "outside"),
            ({"a.xml": composed("b.xml")}, "has no 'b.xml'"),
            ({"a.xml": " " * (65 << 20)}, "over the limit"),
        ],
        ids=["none", "two", "outside", "lacking", "huge"],
    )
    def test_what_is_wrong_with_one_is_named(self, members, words):
        with pytest.raises(rxnc.InputError, match=words):
            rxnc.load(archive(members))

    def test_a_damaged_one_gives_no_traceback(self):
        whole = Path(archive({"a.xml": LAX})).read_bytes()
        for damaged in (b"", whole[:200], whole[:250] + b"oops" + whole[254:]):
            Path("m.omex").write_bytes(damaged)
            run = cli("check", "m.omex")
            assert run.exit_code == 2 and "damaged" in run.stderr


class TestAntimony:
    def test_a_model_and_its_import(self):
        write("own/part.ant", "model part()\nA => ; k*A\nA = 50; k = 1\nend\n")
        path = write("own/m.ant", '# import "nothing"\r\nimport "part.ant"\r\none: part()\r\n')
        assert left_after_one(path, "one_A") == pytest.approx(50)

    def test_the_name_of_an_import_keeps_its_dashes_and_spaces(self):
        write("Lotka\u2013Volterra\xa01.ant", "model part()\nA => ; k*A\nA = 50; k = 1\nend\n")
        path = write("m.ant", 'import\xa0"Lotka\u2013Volterra\xa01.ant"\none: part()\n')
        assert left_after_one(path, "one_A") == pytest.approx(50)

    def test_spaces_and_dashes_from_a_page_are_plain_ones(self):
        path = write("m.ant", "// Müller\nA\xa0\u2212> ; k*A\nA = 50; k = 10e\u22121\n")
        assert left_after_one(path, "A") == pytest.approx(50)

    @pytest.mark.parametrize(
        ("text", "words"),
        [
            ("A = 5\nA => ; k*(\n", "m.ant:[23]: not valid Antimony"),
            ('import "../part.ant"', "m.ant:1: .*outside"),
            ("A = 5\nA => ; µ*A\n", "(?s)m.ant:2: not valid Antimony.*only ASCII"),
            ("// only this\n", "m.ant: the file has no model"),
        ],
    )
    def test_what_is_wrong_is_located(self, text, words):
        with pytest.raises(rxnc.InputError, match=words):
            rxnc.load(write("m.ant", text))


RULES = """begin model
begin parameters
  k 1
end parameters
begin molecule types
  A(l,r)
end molecule types
begin seed species
  A(l,r) 50
end seed species
begin observables
  Molecules Ends A(r)
end observables
begin reaction rules
  A(r) + A(l) -> A(r!1).A(l!1) \\
     k
end reaction rules
end model
generate_network({overwrite=>1, max_stoich=>{"A"=>3}})
simulate({method=>"ode", t_end=>1})
"""


@pytest.mark.skipif(not shutil.which("perl"), reason="BioNetGen needs Perl")
class TestRules:
    def test_the_network_is_generated_within_the_models_bounds(self):
        network = rxnc.load(write("m.bngl", RULES))
        result = rxnc.compile(network).simulate(100, 20, 2, seed=1)
        assert len(network.species) == 3
        assert (result.counts @ [1, 2, 3] == 50).all()
        assert (result["Ends"] == result.counts.sum(2)).all()
        assert os.listdir() == ["m.bngl"]

    def test_no_action_is_run(self, here):
        marker = f"mkdir('{here}/made')"
        text = RULES.replace("overwrite=>1", f"overwrite=>{marker}") + f'setParameter("k", {marker})\n'
        with pytest.warns(rxnc.RxncWarning, match="m.bngl:21: the action 'setParameter' is not run"):
            rxnc.load(write("m.bngl", text))
        assert os.listdir() == ["m.bngl"]

    @pytest.mark.parametrize(
        ("text", "words"),
        [
            (RULES.replace("A(l,r) 50", "A(l,x) 50"), "m.bngl:9: BioNetGen cannot generate"),
            (RULES.replace("end parameters\n", ""), "m.bngl:4:1: this does not fit"),
            (RULES + 'readFile({file=>"other.bngl"})', "m.bngl:21:1: this line is not supported"),
            (RULES[: RULES.index("end parameters")], "never closed"),
        ],
        ids=["pattern", "block", "readFile", "cut"],
    )
    def test_what_is_wrong_is_located(self, text, words):
        with pytest.raises(rxnc.InputError, match=words):
            rxnc.load(write("m.bngl", text))
