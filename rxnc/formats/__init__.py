"""Networks in files: `.rxn`, SBML, Antimony and BioNetGen."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Literal

from rxnc.errors import InputError, RxncWarning, Span, did_you_mean
from rxnc.files import PathLike, as_path, check_output, replacing
from rxnc.formats.bionetgen.reader import read_net
from rxnc.formats.notes import Notes
from rxnc.formats.sources import Source, on_disk
from rxnc.ir import Network
from rxnc.ir.settings import checked_positive
from rxnc.language.parser import parse
from rxnc.language.printing import unparse
from rxnc.resources import folder

_SBML, _ARCHIVES, _ANTIMONY = (".xml", ".sbml"), (".omex", ".sedx", ".sbex", ".zip"), (".ant", ".antimony")

Omega = float | Literal["auto"] | None


def examples() -> dict[str, Path]:
    return {path.stem: path for path in sorted(folder("networks").glob("*.rxn"))}


def load(path: PathLike, omega: Omega = None) -> Network:
    """Read `.rxn`, SBML, a COMBINE archive, Antimony, BioNetGen's `.net` or `.bngl`, or an example by its name.

    `omega` is the number of molecules in one unit of an SBML model's amounts. "auto" chooses a power of ten.
    """
    network = _read(_found(path), omega)
    _warn(network.warnings)
    return network


def load_for_equations(path: PathLike, omega: Omega = None) -> Network:
    """As `load`, with 1 as an SBML model's usual omega, and with no warning that concerns whole molecules."""
    network = _read(_found(path), omega, usual_omega=1.0)
    _warn(text for text in network.warnings if text not in network.counting_warnings)
    return network


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, RxncWarning, stacklevel=3)


def _found(path: PathLike) -> Path:
    file = as_path(path)
    if str(file) != file.stem or os.path.isfile(file):
        return file
    own = file.with_suffix(".rxn")
    if not (os.path.isfile(own) or file.stem in examples()):
        hint = did_you_mean(file.stem, examples()) or "'rxnc examples' lists the examples"
        raise InputError("no such file or example", Span(str(file)), hint)
    return own if os.path.isfile(own) else examples()[file.stem]


def _read(file: Path, omega: Omega, usual_omega: float | None = None) -> Network:
    """The readers that need an extra, or that few runs use, are imported late."""
    suffix = file.suffix.lower()
    if suffix in _ARCHIVES:
        from rxnc.formats.combine import model_in

        return _read_sbml(model_in(file), omega, usual_omega, file)
    source = on_disk(file)
    if suffix in _SBML or source.text.lstrip().startswith(("<?xml", "<sbml")):
        return _read_sbml(source, omega, usual_omega, file)
    if suffix in _ANTIMONY:
        from rxnc.formats.antimony import as_sbml

        return _read_sbml(as_sbml(source), omega, usual_omega, file)
    if omega is not None:
        raise InputError("omega converts SBML amounts, and this file holds counts", Span(str(file)), "leave it out")
    if suffix == ".bngl":
        from rxnc.formats.bionetgen.rules import as_net

        notes = Notes()
        return replace(read_net(as_net(source, notes), notes), name=str(file))
    return read_net(source, Notes()) if suffix == ".net" else parse(source.text, str(file))


def _read_sbml(source: Source, omega: Omega, usual_omega: float | None, file: Path) -> Network:
    from rxnc.formats.sbml.reader import read_sbml

    if omega is not None and not (isinstance(omega, str) and omega == "auto"):
        omega = checked_positive("omega", omega)
    return read_sbml(source, omega or usual_omega, str(file))


def save(network: Network, path: Path) -> None:
    check_output(path, (".rxn", *_SBML))
    if path.suffix.lower() == ".rxn":
        text = unparse(network)
    else:
        from rxnc.formats.sbml.writer import write_sbml

        text = write_sbml(network)
    with replacing(path) as part:
        part.write_text(text, "utf-8")
