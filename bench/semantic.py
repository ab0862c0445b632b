"""One deterministic case of the SBML Test Suite, judged by its own settings."""

from __future__ import annotations

from pathlib import Path

import libsbml
import numpy as np

import rxnc
from rxnc.formats.notes import Notes
from rxnc.formats.sbml.composition import flat_document
from rxnc.formats.sources import on_disk


def first_difference(path: Path, network: rxnc.Network | None = None) -> str:
    """The first variable that is outside the case's tolerance, or nothing. `network` stands in for the file's."""
    network, case = network or rxnc.load(path, omega=1), path.name.partition("-")[0]
    lines = path.with_name(f"{case}-settings.txt").read_text().splitlines()
    settings = {key.strip(): value.strip() for key, _, value in (line.partition(":") for line in lines)}
    names, concentrations = (settings[key].replace(",", " ").split() for key in ("variables", "concentration"))
    document = flat_document(on_disk(path), Notes())
    model: libsbml.Model = document.getModel()
    sizes = {name: model.getSpecies(name).getCompartment() for name in concentrations if model.getSpecies(name)}

    kernel, end = rxnc.compile(network, method="ode"), float(settings["start"]) + float(settings["duration"])
    result = kernel.simulate(end, points=int(settings["steps"]) + 1, record=[*names, *sizes.values()], seed=1)
    expected = np.loadtxt(path.with_name(f"{case}-results.csv"), delimiter=",", skiprows=1, ndmin=2)
    for name, column in zip(names, expected.T[1:], strict=True):
        with np.errstate(all="ignore"):
            found = result[name][0] / (result[sizes[name]][0] if name in sizes else 1)
        if not np.isclose(found, column, float(settings["relative"]), float(settings["absolute"]), True).all():
            return name
    return ""
