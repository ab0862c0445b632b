"""Screens XML before libSBML sees it, and opens it."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any
from xml.parsers import expat

from rxnc.errors import InputError, Span, import_extra
from rxnc.formats.notes import Notes
from rxnc.formats.sbml.mending import with_defaults, without_packages

libsbml = import_extra("libsbml", "sbml", "SBML")

Element = Any  # an object of libSBML's, which ships no types
Where = Callable[[Element], Span]

_DEEPEST, _MOST_OPERANDS = 1000, 5000  # libSBML recurses over both
_DECLARATION = re.compile(r"\A\ufeff?(\s*)(<\?xml[^>]*\?>)?")
_PACKAGE = re.compile(r"L3 package '(\w+)'")
_WHOLE, _REAL = r"[-+]?\d+(\.0*)?", r"[-+]?((\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?|inf|infinity|nan)"
_NUMBER_FORMS = {
    "real": _REAL,
    "integer": _WHOLE,
    "rational": f"{_WHOLE}( ?<sep/> ?{_WHOLE})?",
    "e-notation": f"{_REAL}( ?<sep/> ?{_WHOLE})?",
}


def screened(text: str, file: str, notes: Notes) -> str:
    """The text that libSBML may see."""
    # It is decoded already, so whatever encoding it declares no longer holds.
    text = _DECLARATION.sub(lambda m: '<?xml version="1.0" encoding="UTF-8"?>' + "\n" * m.group().count("\n"), text)
    text = text.rstrip("\x1a")
    _screen(text, file)
    _NumberScreen(file).parser.Parse(text, True)
    return with_defaults(text, file, notes)


def open_document(text: str, file: str, notes: Notes) -> Element:
    """Of screened text. Level 1 becomes level 2."""
    document = libsbml.readSBMLFromString(text)
    if faults := _faults(document):
        skipped = "a package that does not change the mathematics is skipped, as `layout` and `render` are"
        finding = f"a package's part is not valid: {_detail(faults[0])[:200]}"
        notes.add(finding, Span(file, faults[0].getLine()), skipped)
        document = libsbml.readSBMLFromString(without_packages(text))
    for error in _faults(document):
        named = _PACKAGE.search(_detail(error))  # libSBML files a misplaced declaration under the core
        if error.isFatal() or (named[1] if named else error.getPackage()) in ("", "core", "comp"):
            raise InputError(f"not valid SBML: {error.getShortMessage()}", Span(file, error.getLine()), _detail(error))
    if document.getModel() is None:
        raise InputError("the file has no model", Span(file), "give an SBML file with a <model>")
    if document.getLevel() == 1 and not document.setLevelAndVersion(2, 1, False):
        raise InputError("this file of level 1 cannot be converted", Span(file), "save it as level 2 or 3")
    return document


def _faults(document: Element) -> list[Element]:
    errors = map(document.getError, range(document.getNumErrors()))
    return [error for error in errors if error.isError() or error.isFatal()]


def _detail(error: Element) -> str:
    return str(error.getMessage()).strip().splitlines()[-1].strip()[:400]


def _screen(text: str, file: str) -> None:
    parser = expat.ParserCreate()
    open_tags: list[tuple[str, int]] = []  # each with the operands so far in it and above it

    def refuse(message: str, hint: str) -> None:
        raise InputError(message, Span(file, parser.CurrentLineNumber), hint)

    def start(tag: str, attributes: dict[str, str]) -> None:
        if not open_tags:
            check_root(tag, attributes)
        if tag.endswith("drawFromDistribution"):
            refuse(
                "this is a draft of the package 'distrib', which is not supported",
                "use the released version's csymbols",
            )
        parent, operands = open_tags[-1] if open_tags else ("", 0)
        if parent.endswith(("apply", "piecewise")):
            operands += 1
            open_tags[-1] = parent, operands
        if len(open_tags) > _DEEPEST or operands > _MOST_OPERANDS:
            message = f"over the limit of {_DEEPEST:,} levels or {_MOST_OPERANDS:,} operands"
            refuse(message, "split the formula with rules")
        open_tags.append((tag, operands))

    def check_root(tag: str, attributes: dict[str, str]) -> None:
        if tag.rpartition(":")[2] != "sbml":
            refuse(f"this is not SBML: it starts with <{tag[:40]}>", "give an SBML file")
        for key, value in attributes.items():
            prefix = key.partition(":")[0]
            is_required = key.endswith(":required") and value.strip() in ("true", "1")
            if is_required and not re.search("/(comp|distrib)/", attributes.get(f"xmlns:{prefix}", "")):
                refuse(f"the required package '{prefix}' is not supported", "write the model in core SBML")

    parser.StartElementHandler, parser.EndElementHandler = start, lambda tag: open_tags.pop()
    parser.StartDoctypeDeclHandler = lambda *declared: refuse(
        "a DOCTYPE is refused: XML entities and external references are never expanded", "SBML needs none, so remove it"
    )
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        span = Span(file, error.lineno, error.offset + 1)
        raise InputError(
            f"not well-formed XML: {expat.ErrorString(error.code)}", span, "the file may be cut short or damaged"
        ) from None


class _NumberScreen:
    """libSBML reads a <cn> up to the first character that does not fit, so that 2,5 would be 2."""

    def __init__(self, file: str) -> None:
        self.file, self.parser = file, expat.ParserCreate()
        self.parser.StartElementHandler, self.parser.EndElementHandler = self.start, self.end
        self.annotations = 0  # that are open; their content is not the model's
        self.attributes: dict[str, str] = {}
        self.pieces: list[str] = []

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        if name in ("annotation", "notes"):
            self.annotations += 1
        elif name == "cn":
            self.attributes, self.pieces = attributes, []
            self.parser.CharacterDataHandler = self.pieces.append
        elif name == "sep":
            self.pieces.append("<sep/>")

    def end(self, tag: str) -> None:
        name = tag.rpartition(":")[2]
        if name in ("annotation", "notes"):
            self.annotations -= 1
        elif name == "cn":
            self.parser.CharacterDataHandler = None
            if not self.annotations:
                self.check(" ".join("".join(self.pieces).split()))

    def check(self, text: str) -> None:
        span, kind = Span(self.file, self.parser.CurrentLineNumber), self.attributes.get("type", "real")
        if self.attributes.get("base", "10").strip() != "10":
            raise InputError(f"the number '{text[:40]}' is not in base 10", span, "write it in decimal")
        if kind in _NUMBER_FORMS and not re.fullmatch(_NUMBER_FORMS[kind], text, re.ASCII | re.IGNORECASE):
            raise InputError(
                f"'{text[:40]}' is not a number of the type '{kind}'", span, "write it as in <cn>2.5e-3</cn>"
            )
