"""Networks in files: `.rxn`, SBML and BioNetGen."""

from __future__ import annotations

import os
from pathlib import Path

from rxnc.errors import InputError, Span, did_you_mean
from rxnc.files import PathLike, as_path, check_output, replacing
from rxnc.formats.bionetgen import read_net
from rxnc.ir import Network
from rxnc.ir.settings import checked_positive
from rxnc.language.parser import parse
from rxnc.language.printing import unparse
from rxnc.language.text import read_text
from rxnc.resources import folder

_SBML = (".xml", ".sbml")


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder("networks").glob("*.rxn"))}


def load(path: PathLike, omega: float | None = None) -> Network:
    """Read a `.rxn`, SBML or BioNetGen `.net` file, or a bundled example by its name.

    `omega` is the number of molecules in one unit of an SBML model's amounts.
    """
    file = as_path(path)
    if str(file) == file.stem and not os.path.isfile(file):
        own = file.with_suffix(".rxn")
        if not (os.path.isfile(own) or file.stem in examples()):
            hint = did_you_mean(file.stem, examples()) or "'rxnc examples' lists the examples"
            raise InputError("no such file or example", Span(str(file)), hint)
        file = own if os.path.isfile(own) else examples()[file.stem]
    text, suffix = read_text(file), file.suffix.lower()
    if suffix in _SBML or text.lstrip().startswith(("<?xml", "<sbml")):
        from rxnc.formats.sbml.reader import read_sbml  # libSBML is an extra

        return read_sbml(text, str(file), None if omega is None else checked_positive("omega", omega))
    if omega is not None:
        raise InputError("omega converts SBML amounts, and this file holds counts", Span(str(file)), "leave it out")
    if suffix == ".bngl":
        raise InputError(
            "this is a BioNetGen model, not a network",
            Span(str(file)),
            "run generate_network() on it, and give the .net file",
        )
    if suffix == ".net":
        return read_net(text, str(file))
    return parse(text, str(file))


def save(network: Network, path: Path) -> None:
    check_output(path, (".rxn", *_SBML))
    if path.suffix.lower() == ".rxn":
        text = unparse(network)
    else:
        from rxnc.formats.sbml.writer import write_sbml

        text = write_sbml(network)
    with replacing(path) as part:
        part.write_text(text, "utf-8")
