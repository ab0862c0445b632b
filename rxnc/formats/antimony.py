"""Antimony, which its own package turns into SBML."""

from __future__ import annotations

import re
import tempfile
import threading
from pathlib import Path
from types import ModuleType

from rxnc.errors import InputError, Span, import_extra
from rxnc.formats.sources import Source
from rxnc.language.syntax import PLAIN_DASHES
from rxnc.language.text import numbered_lines

_COMMENT = re.compile(r"//[^\n]*|#[^\n]*|/\*.*?\*/|```.*?```", re.DOTALL)
_TOKEN = re.compile(_COMMENT.pattern + r'|"[^"\n]*"|\b(import)\b(?:[^\S\n]*"([^"\n]*)")?|[^ -~]', re.DOTALL)
_PASTED = PLAIN_DASHES | str.maketrans("\xa0\u202f\u2009", "   ", "\x1a")  # what a copy from a page or a PDF brings
_lock = threading.Lock()  # the package keeps what it has loaded in globals


def as_sbml(source: Source) -> Source:
    antimony = import_extra("antimony", "antimony", "Antimony")
    if not re.search(r"\w", _COMMENT.sub("", source.text)):  # the package would make an empty model of it
        raise InputError("the file has no model", Span(source.file), "it may be cut short: save it again")
    with _lock, tempfile.TemporaryDirectory() as folder:
        text = _with_imports_copied(source, Path(folder), {})
        antimony.clearPreviousLoads()
        loaded = antimony.loadAntimonyString(text) >= 0
        sbml = antimony.getSBMLString(antimony.getMainModuleName()) if loaded else None
        if not sbml:
            said = " ".join(_last_error(antimony).split()).replace(folder, "")
            line = re.search(r"model string, line (\d+)", said)
            raise InputError("not valid Antimony", Span(source.file, int(line[1]) if line else 0), said[:400])
    return Source(f"{source.file} (as SBML)", sbml)


def _last_error(antimony: ModuleType) -> str:
    try:
        return str(antimony.getLastError())
    except UnicodeDecodeError as error:  # it quotes one byte of a longer character
        place = re.match(r"[^:]*line \d+:", error.object.decode(errors="replace"))
        return f"{place[0] if place else ''} outside comments and quotes, Antimony takes only ASCII"


def _with_imports_copied(source: Source, folder: Path, copies: dict[str, Path]) -> str:
    """The package would search for an import anywhere, so each is pointed at a copy of a file that is allowed."""
    text = "\n".join(line for _, line in numbered_lines(source.text, source.file)) + "\n"

    def redirected(token: re.Match[str]) -> str:
        if not token[1]:
            return token[0] if token[0].startswith('"') else token[0].translate(_PASTED)
        span = Span(source.file, text.count("\n", 0, token.start()) + 1)
        if token[2] is None:
            raise InputError("this import cannot be read", span, 'write import "name.ant"')
        other = source.named(token[2], span)
        if other.text.lstrip().startswith("<"):
            raise InputError("importing SBML into Antimony is not supported", span, "convert that file to Antimony")
        if other.place not in copies:
            copy = copies[other.place] = folder / f"{len(copies)}.ant"
            copy.write_text(_with_imports_copied(other, folder, copies), "utf-8")
        return f'import "{copies[other.place].as_posix()}"'

    return _TOKEN.sub(redirected, text)
