"""Text files, in the encodings and line endings that editors save them with; and their lines."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from rxnc import limits
from rxnc.errors import InputError, Span, did_you_mean

_NOT_CODE = re.compile(r'"(?:[^"\\\n]|\\.)*"?|#.*')
_BLANK = re.compile(r"[\s\u200b\ufeff\x1a]*(#.*)?")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path) -> str:
    span = Span(str(path))
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
    except FileNotFoundError:
        nearby = (p.name for p in path.parent.glob("*")) if path.parent.is_dir() else ()
        raise InputError("no such file", span, did_you_mean(path.name, nearby) or "check the path") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read: {reason}", span, "give the path of a readable file") from None
    if len(data) > limits.FILE_BYTES:
        raise InputError(f"the file is over the limit of {limits.FILE_BYTES >> 20} MB", span, "check the path")
    return decoded(data, span)


def decoded(data: bytes, span: Span) -> str:
    encodings = [name for mark, name in _MARKS if data.startswith(mark)][:1]
    # UTF-16 with no mark: every other byte of ASCII is zero. A stray zero is not that.
    if not encodings and b"\0" in data[:200] and data.count(0) > len(data) / 20:
        encodings = ["utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            "this is not a text file: it has a NUL character", Span(span.file, line), "save it as UTF-8 text"
        )
    raise InputError("this is not a text file, or it is cut short", span, "save it as UTF-8 text")


def numbered_lines(text: str, file: str) -> list[tuple[int, str]]:
    lines = list(enumerate(re.split(r"\r\n|\r|\n", text.removeprefix("\ufeff")), 1))
    for number, line in lines:
        if len(line) > limits.LINE_CHARACTERS:
            message = f"the line is over the limit of {limits.LINE_CHARACTERS:,} characters"
            raise InputError(message, Span(file, number), "split it into several")
    return lines


def code_of(line: str) -> str:
    """With no comment, and an underscore for each quoted name."""
    return _NOT_CODE.sub(lambda found: "" if found[0][0] == "#" else "_", line)


def continued_lines(text: str, file: str) -> Iterator[Span]:
    """Each line that is not blank, with those that continue it: inside an open bracket, or after a backslash."""
    lines = iter(numbered_lines(text, file))
    for number, first in lines:
        if _BLANK.fullmatch(first):
            continue
        joined, depth = [first], 0
        while True:
            code = code_of(joined[-1])
            depth += code.count("(") + code.count("[") - code.count(")") - code.count("]")
            if depth <= 0 and not code.rstrip().endswith("\\"):
                break
            following = next(lines, None)
            if following is None:  # a bracket is never closed, and the parser will say so of the first line
                joined = [first] if depth > 0 else [*joined, ""]
                break
            joined.append(following[1])
        indent, length = len(first) - len(first.lstrip()), len(first.partition("#")[0].strip())
        yield Span(file, number, indent + 1, length, "\n".join(joined))
