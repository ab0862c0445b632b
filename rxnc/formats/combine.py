"""Finds the model in a COMBINE archive. Nothing is unpacked to the disk."""

from __future__ import annotations

import lzma
import posixpath
import zipfile
import zlib
from pathlib import Path
from xml.parsers import expat

from rxnc import limits
from rxnc.errors import InputError, Span
from rxnc.formats.sources import Source
from rxnc.language.text import decoded

_MANIFEST = "manifest.xml"
_DAMAGED = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError)


def model_in(path: Path) -> Source:
    """The one that the manifest calls its master, or else the only one."""

    def fetch(place: str, span: Span) -> Source:
        file = f"{path}/{place}"
        return Source(file, decoded(_member(path, place, span), Span(file)), place, fetch)

    entries = _entries(fetch(_MANIFEST, Span(str(path))))
    models = [entry for entry in entries if "sbml" in entry.get("format", "").lower().rpartition("/")[2]]
    masters = [entry for entry in models if entry.get("master", "").strip() in ("true", "1")]
    places = list(dict.fromkeys(posixpath.normpath(entry.get("location", "")) for entry in masters or models))
    if not places:
        raise InputError("the archive's manifest lists no SBML model", Span(str(path)), "unpack it, and give the model")
    if len(places) > 1:
        message = f"the archive has {len(places)} SBML models: {', '.join(places[:10])}"
        raise InputError(message, Span(str(path)), 'unpack it and give one, or mark one master="true" in the manifest')
    return Source(str(path), "", _MANIFEST, fetch).named(places[0].lstrip("/"), Span(str(path)))


def _member(path: Path, place: str, span: Span) -> bytes:
    try:
        with zipfile.ZipFile(path) as archive:
            names = {posixpath.normpath(name.replace("\\", "/")).lstrip("/"): name for name in archive.namelist()}
            data = None
            if place in names:
                with archive.open(names[place]) as member:
                    data = member.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        raise InputError("no such file", Span(str(path)), "check the path") from None
    except _DAMAGED as error:
        message = f"this is not a COMBINE archive, or it is damaged ({str(error)[:100]})"
        raise InputError(message, Span(str(path)), "fetch it again, or give the model's own file") from None
    if data is None:
        raise InputError(f"the archive has no '{place[:200]}'", span, "unpack it, and give the model's own file")
    if len(data) > limits.FILE_BYTES:
        raise InputError(
            f"'{place[:200]}' is over the limit of {limits.FILE_BYTES >> 20} MB", span, "check the archive"
        )
    return data


def _entries(manifest: Source) -> list[dict[str, str]]:
    parser, entries = expat.ParserCreate("utf-8"), []

    def start(tag: str, attributes: dict[str, str]) -> None:
        if tag.rpartition(":")[2] == "content":
            entries.append(attributes)

    def refuse_doctype(*declared: object) -> None:
        raise InputError("a DOCTYPE is refused", Span(manifest.file, parser.CurrentLineNumber), "remove it")

    parser.StartElementHandler, parser.StartDoctypeDeclHandler = start, refuse_doctype
    try:
        parser.Parse(manifest.text.lstrip().encode(), True)
    except expat.ExpatError as error:
        message = f"not well-formed XML: {expat.ErrorString(error.code)}"
        raise InputError(
            message, Span(manifest.file, error.lineno), "unpack it, and give the model's own file"
        ) from None
    return entries
