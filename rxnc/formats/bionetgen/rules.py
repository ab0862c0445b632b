"""Has BioNetGen generate the network of a `.bngl` model.

BioNetGen runs a model's actions as Perl. So it is given the model's blocks alone, and actions that we write ourselves.
"""

from __future__ import annotations

import importlib.util
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from rxnc import limits
from rxnc.errors import InputError, Span, missing_extra
from rxnc.formats.notes import Notes
from rxnc.formats.sources import Source
from rxnc.language.text import numbered_lines, read_text

_ACTION_BLOCKS = ("actions", "protocol")
_ACTION = re.compile(r"(?:\d+\s+)?(\w+)\s*\((.*)\)\s*;?")
_OPTION = re.compile(r"""\s*['"](\w+)['"]\s*(?:,|=>)\s*['"]?([\w.+-]+)['"]?\s*""", re.ASCII)
_BOUND = r"""['"]?(\w+)['"]?\s*=>\s*['"]?([\w.+]+)['"]?"""
_WITHOUT_EFFECT = ("simulate", "write", "version", "visualize", "parameter_scan", "bifurcate", "setModelName", "quit")
_MOST_ITERATIONS = 100  # BioNetGen's own, unless the model gives its own
_BOUND_IT = "bound it in the model, as in generate_network({max_stoich=>{A=>4}})"


def as_net(source: Source, notes: Notes) -> Source:
    lines, bounds = _without_actions(source, notes)
    script = [*lines, f"generate_network({{{', '.join(f'{key}=>{value}' for key, value in bounds.items())}}})"]
    with tempfile.TemporaryDirectory() as folder:
        (Path(folder) / "model.bngl").write_text("\n".join(script) + "\n", "utf-8")
        report = _generate(Path(folder), Span(source.file))
        if "max_iter" not in bounds and re.search(rf"Iteration\s+{_MOST_ITERATIONS}:", report):
            raise InputError(f"the network still grows after {_MOST_ITERATIONS} rounds", Span(source.file), _BOUND_IT)
        return replace(source, file=f"{source.file} (as .net)", text=read_text(Path(folder) / "model.net"))


def _generate(folder: Path, span: Span) -> str:
    package, perl = importlib.util.find_spec("bionetgen"), shutil.which("perl")  # importing it would take seconds
    if not (package and package.origin):
        raise missing_extra("bngl", "a .bngl model", "No module named 'bionetgen'")
    if not perl:
        raise InputError("BioNetGen needs Perl to generate a network", span, "install Perl, or give the .net file")
    script = Path(package.origin).with_name("bng-linux") / "BNG2.pl"  # the Perl is the same for every system
    environment = {key: value for key, value in os.environ.items() if key not in ("BNGPATH", "BioNetGenRoot")}
    try:
        run = subprocess.run(
            [perl, script, "model.bngl"],
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=limits.GENERATION_SECONDS,
        )
    except subprocess.TimeoutExpired:
        message = f"BioNetGen has not finished the network after {limits.GENERATION_SECONDS} s"
        raise InputError(message, span, f"{_BOUND_IT}; or generate it yourself, and give the .net file") from None
    report = (run.stdout + run.stderr).decode(errors="replace")
    if run.returncode or not (folder / "model.net").is_file():
        said = " ".join(report.rpartition("ABORT:")[2].split())[-400:]
        line = re.search(r"at line (\d+)", said)
        raise InputError("BioNetGen cannot generate the network", replace(span, line=int(line[1]) if line else 0), said)
    return report


def _without_actions(source: Source, notes: Notes) -> tuple[list[str], dict[str, str]]:
    """The lines, each in its place; and the bounds that its first `generate_network` sets."""
    kept: dict[int, str] = {}
    bounds: dict[str, str] | None = None
    inside = ""
    for span, line in _statements(source):
        word, _, title = line.partition(" ")
        action = _ACTION.fullmatch(line)
        if word.lower().startswith(("begin", "end")) and not (inside and word.lower() not in ("begin", "end")):
            if not (word == "end" and title == (inside or "model") or word == "begin" and not inside):
                raise InputError("this does not fit the blocks around it", span, "close each block before the next")
            if not re.fullmatch(r"[a-z_ ]+", title):
                raise InputError("this is not the name of a block", span, "check its spelling")
            inside = title if word == "begin" and title != "model" else ""
            kept[span.line] = "" if title in (*_ACTION_BLOCKS, "model") else line
        elif inside and inside not in _ACTION_BLOCKS:
            if re.search(r"\bTotalRate\b", line):
                raise InputError(
                    "'TotalRate' has no meaning in a generated network", span, "write the rate for one site"
                )
            kept[span.line] = line
        elif not action or action[1] in ("readFile", "readModel", "readNetwork"):
            raise InputError("this line is not supported", span, "run BioNetGen yourself, and give the .net file")
        elif action[1] == "setOption" and (option := _OPTION.fullmatch(action[2])):
            kept[span.line] = f"setOption('{option[1]}','{option[2]}')"
        elif action[1] == "generate_network":
            bounds = _bounds(action[2], span) if bounds is None else bounds
        elif not action[1].startswith(_WITHOUT_EFFECT):
            remedy = "the model starts as its blocks say; use --set, or events in a .rxn from 'rxnc convert'"
            notes.add(f"the action '{action[1]}' is not run", span, remedy)
    if inside:
        raise InputError(f"the block '{inside}' is never closed", Span(source.file), "the file may be cut short")
    return [kept.get(number, "") for number in range(1, max(kept, default=0) + 1)], bounds or {}


def _statements(source: Source) -> Iterator[tuple[Span, str]]:
    """With no comment, and with continued lines joined."""
    begun = ""
    for number, line in numbered_lines(source.text + "\n", source.file):
        code = begun + line.partition("#")[0].replace("\x1a", "")
        begun = code.rstrip().rstrip("\\") if code.rstrip().endswith("\\") else ""
        if code.strip() and not code.rstrip().endswith("\\"):
            yield Span(source.file, number, 1, len(line), line), " ".join(code.split())


def _bounds(options: str, span: Span) -> dict[str, str]:
    def number(text: str) -> str:
        if not re.fullmatch(r"\d+(\.\d*)?([eE]\+?\d+)?", text, re.ASCII):
            raise InputError(f"the bound '{text[:40]}' is not a number", span, "write it out")
        return repr(float(text)).removesuffix(".0")

    bounds = {
        key: number(value) for key, value in re.findall(_BOUND, options, re.ASCII) if key in ("max_iter", "max_agg")
    }
    if each := re.search(r"""max_stoich['"]?\s*=>\s*\{([^}]*)\}""", options):
        pairs = re.findall(_BOUND, each[1], re.ASCII)
        bounds["max_stoich"] = "{" + ", ".join(f"'{name}'=>{number(value)}" for name, value in pairs) + "}"
    return bounds
