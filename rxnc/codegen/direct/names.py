"""Users' names in a kernel's source. An identifier is a fixed prefix and a name cut down to ASCII."""

from __future__ import annotations

import hashlib
import re

_LONGEST_NAME, _LONGEST_COMMENT = 20, 160


class Names:
    """Hands out identifiers, each one once."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def new(self, prefix: str, name: str) -> str:
        words = re.findall(r"[A-Za-z0-9_]+", name)
        wish = chosen = f"{prefix}_{'_'.join(words)[:_LONGEST_NAME]}"
        attempt = 1
        while chosen in self._taken:
            attempt += 1
            chosen = f"{wish}_{attempt}"
        self._taken.add(chosen)
        return chosen


def comment(text: str) -> str:
    """To end a line with: on that one line, printable, and short."""
    return "  # " + "".join(c if c.isprintable() else "?" for c in text[:_LONGEST_COMMENT])


def code_digest(source: str) -> str:
    """Of all but its comments. They hold the user's numbers, which change no code."""
    code = "\n".join(line.partition("#")[0] for line in source.splitlines())
    return hashlib.sha256(code.encode()).hexdigest()[:32]
