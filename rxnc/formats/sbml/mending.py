"""Mends the text of files that are not quite valid, where the mathematics is not in doubt."""

from __future__ import annotations

import re
from xml.parsers import expat

from rxnc.errors import Span
from rxnc.formats.notes import Notes

_SKIPPED = re.compile(r"http://www.sbml.org/sbml/level3/version\d/(?!core|comp/)|http://projects.eml.org/bcb/sbml/")
# Level 3 requires attributes that level 2 had defaults for. Textbooks and hand-written files leave them out.
_DEFAULTS = {
    "unit": {"exponent": "1", "scale": "0", "multiplier": "1"},
    "compartment": {"constant": "true"},
    "species": {"hasOnlySubstanceUnits": "false", "boundaryCondition": "false", "constant": "false"},
    "parameter": {"constant": "true"},
    "reaction": {"reversible": "true", "fast": "false"},
    "speciesReference": {"constant": "true"},
    "event": {"useValuesFromTriggerTime": "true"},
    "trigger": {"initialValue": "true", "persistent": "true"},
}


def with_defaults(text: str, file: str, notes: Notes) -> str:
    """Of well-formed XML. Each line keeps its number."""
    data, parser = text.encode(), expat.ParserCreate(namespace_separator=" ")
    insertions: list[tuple[int, str]] = []
    first_lines: dict[str, int] = {}

    def start(tag: str, attributes: dict[str, str]) -> None:
        namespace, _, name = tag.rpartition(" ")
        if not (namespace.startswith("http://www.sbml.org/sbml/level3/") and namespace.endswith("/core")):
            return
        for key, value in _DEFAULTS.get(name, {}).items():
            if key not in attributes and (key != "fast" or "version1" in namespace):
                after_name = data.index(name.encode(), parser.CurrentByteIndex) + len(name)
                insertions.append((after_name, f' {key}="{value}"'))
                first_lines.setdefault(
                    f"a <{name}> has no '{key}', which is taken to be {value}", parser.CurrentLineNumber
                )

    parser.StartElementHandler = start
    try:
        parser.Parse(data, True)
    except expat.ExpatError:  # a prefix is not declared, which libSBML reports
        return text
    for finding, line in first_lines.items():
        notes.add(
            finding, Span(file, line), "level 3 requires these attributes, and level 2's defaults stand in for them"
        )
    pieces, done = [], 0
    for at, attribute in insertions:
        pieces += [data[done:at], attribute.encode()]
        done = at
    return b"".join([*pieces, data[done:]]).decode()


def without_packages(text: str) -> str:
    """Without the elements of the packages that are skipped, such as `layout`. Each line keeps its number."""
    data, parser = bytearray(text.encode()), expat.ParserCreate(namespace_separator=" ")
    depth, first = 0, None  # within such an element, and where that starts

    def passed(*event: object) -> None:
        nonlocal first
        if first is not None and not depth:
            data[first : parser.CurrentByteIndex] = re.sub(rb"[^\r\n]", b" ", data[first : parser.CurrentByteIndex])
            first = None

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, first
        passed()
        if depth or _SKIPPED.match(tag):
            depth, first = depth + 1, first or parser.CurrentByteIndex

    def end(tag: str) -> None:
        nonlocal depth
        passed()
        depth = max(0, depth - 1)

    parser.StartElementHandler, parser.EndElementHandler, parser.DefaultHandler = start, end, passed
    try:
        parser.Parse(bytes(data), True)
    except expat.ExpatError:
        return text
    return data.decode()
