"""Writing a file so that it is whole or untouched."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from pathlib import Path

from rxnc.errors import InputError, Span

PathLike = str | os.PathLike[str]


def as_path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"{path!r} is not a path", hint="give a file's name")
    return Path(os.path.expanduser(path))


def check_output(path: Path, suffixes: Sequence[str]) -> None:
    """Refuse, before any work is done, a file that could not be written after it."""
    span = Span(str(path))
    if path.suffix.lower() not in suffixes:
        raise InputError("unknown kind of output", span, f"end the name with {' or '.join(suffixes)}")
    if os.path.isdir(path):
        raise InputError("this is a folder", span, "name a file")
    folder = Path(os.path.realpath(path)).parent
    if not os.path.isdir(folder):
        raise InputError(f"there is no folder '{path.parent}'", span, "create it first")
    if not os.access(folder, os.W_OK) or (os.path.exists(path) and not os.access(path, os.W_OK)):
        raise InputError("cannot be written: permission denied", span, "choose another place")


@contextlib.contextmanager
def replacing(
    path: Path, hint: str = "any earlier file is untouched; make room, or choose another place"
) -> Iterator[Path]:
    """A temporary path to write to, which takes the place of `path` if all goes well."""
    target = Path(os.path.realpath(path))
    part = target.with_name(f".{target.name[:40]}.{secrets.token_hex(4)}.part")
    try:
        yield part
        with part.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, part)
        part.replace(target)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}", Span(str(path)), hint) from None
    finally:
        with contextlib.suppress(OSError):
            part.unlink()
