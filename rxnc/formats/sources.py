"""A model's file, and the others that it may name: those in its own folder or archive, and never a URL."""

from __future__ import annotations

import posixpath
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from rxnc.errors import InputError, Span
from rxnc.language.text import read_text

_REMEDY = "put it in the model's own folder, and name it by its path from there"


@dataclass(frozen=True)
class Source:
    file: str  # as messages name it
    text: str
    place: str = "model"  # its path from the root, with slashes
    fetch: Callable[[str, Span], Source] | None = None  # gives the file at such a path

    def named(self, reference: str, span: Span) -> Source:
        """The file that this one refers to."""
        relative = reference.removeprefix("file:")
        if re.search(r"[:\\?\0]|^/", relative):
            raise InputError(f"'{reference[:200]}' is a URL or an absolute path, and is never opened", span, _REMEDY)
        place = posixpath.normpath(posixpath.join(posixpath.dirname(self.place), relative))
        if place.split("/")[0] == ".." or not self.fetch:
            raise _outside(reference, span)
        return self.fetch(place, span)


def _outside(reference: str, span: Span) -> InputError:
    return InputError(f"'{reference[:200]}' is outside the model's folder, and is never opened", span, _REMEDY)


def on_disk(path: Path, text: str | None = None) -> Source:
    """With a `text`, that stands for the file, which need not exist."""

    def fetch(place: str, span: Span) -> Source:
        file = path.parent / place
        try:
            inside, found = file.resolve().is_relative_to(path.parent.resolve()), file.is_file()  # it may be a link
        except (OSError, RuntimeError):
            inside, found = True, False
        if not inside:
            raise _outside(place, span)
        if not found:
            raise InputError(f"there is no file '{place[:200]}' beside the model", span, _REMEDY)
        return Source(str(file), read_text(file), place, fetch)

    return Source(str(path), read_text(path) if text is None else text, path.name, fetch)
