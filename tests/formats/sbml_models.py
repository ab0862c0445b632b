"""Small SBML files for the tests."""

import libsbml

import rxnc


def formula(text):
    return libsbml.parseL3Formula(text)


class Model:
    """A small SBML file, made with libSBML."""

    def __init__(self, folder, level=(3, 1), **amounts):
        self.path, self.document = folder / "m.xml", libsbml.SBMLDocument(*level)
        self.model = self.document.createModel()
        self.add("Compartment", Id="cell", Size=2, Constant=True)
        for name, amount in amounts.items():
            self.species(name, InitialAmount=amount)

    def add(self, kind, parent=None, **values):
        element = getattr(parent or self.model, f"create{kind}")()
        for key, value in values.items():
            getattr(element, f"set{key}")(formula(value) if key == "Math" else value)
        return element

    def species(self, name, **values):
        usual = {"Compartment": "cell", "HasOnlySubstanceUnits": True, "BoundaryCondition": False, "Constant": False}
        return self.add("Species", Id=name, **usual | values)

    def reaction(self, left, right, law, reversible=False, **local):
        reaction = self.add("Reaction", Id=f"r{self.model.getNumReactions()}", Reversible=reversible, Fast=False)
        for kind, side in (("Reactant", left), ("Product", right)):
            for name in side:
                self.add(kind, reaction, Species=name, Stoichiometry=1, Constant=True)
        kinetics = self.add("KineticLaw", reaction, Math=law)
        for name, value in local.items():
            self.add("LocalParameter", kinetics, Id=name, Value=value)
        return reaction

    def parameter(self, name, value):
        return self.add("Parameter", Id=name, Value=value, Constant=False)

    def event(self, trigger, priority=None, delay=None, at_trigger=True, **assignments):
        event = self.add("Event", UseValuesFromTriggerTime=at_trigger)
        self.add("Trigger", event, Math=trigger, InitialValue=True, Persistent=True)
        for kind, text in (("Priority", priority), ("Delay", delay)):
            if text is not None:
                self.add(kind, event, Math=text)
        for name, text in assignments.items():
            self.add("EventAssignment", event, Variable=name, Math=text)
        return event

    def load(self, **options):
        libsbml.writeSBMLToFile(self.document, str(self.path))
        return rxnc.load(self.path, **options)


def sampler(network, name, end, trajectories=20_000):
    compiled = rxnc.compile(network, method="sparse")
    return lambda w: compiled.simulate(end * w, trajectories, 2, seed=1)[name][:, -1]
