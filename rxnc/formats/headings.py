"""What people write at the top of a table's columns: names in any case, units, and the headings of notes."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable

_NOTES = re.compile(r"(note|comment|remark|description|label)s?", re.IGNORECASE)
_BRACKETED = re.compile(r"(.*\S)(\s*)[(\[]([^(\[]+)[)\]]")
_POWERS = re.compile(r"\A[(\[]?1\s*/|(?<=[^\W\d])(\^?-?[1-3])(?!\d)")
_BETWEEN_UNITS = re.compile(r"[-\s/*·.()\[\]]+")
_COUNT_OR_TIME = re.compile(
    r"[mnμu]?s|h|d|(sec|second|min|minute|hr|hour|day|week|year|time|unit|molecule|count|cell|individual)s?"
    r"|per|copies|number|dimensionless|unitless|a|u|au",
    re.IGNORECASE,
)
_TO_CONVERT = re.compile(r"[fpnμumck]?(M|mol|mole|molar|[lLgm])|%")


def is_notes(heading: str) -> bool:
    return bool(_NOTES.fullmatch(heading))


def _unit_words(text: str) -> list[str]:
    plain = re.sub("[−–—]", "-", unicodedata.normalize("NFKC", text))
    return [word for word in _BETWEEN_UNITS.split(_POWERS.sub(" ", plain)) if word]


def is_unit(text: str) -> bool:
    """Such as 1/s, [nM] or molecules; or a dash, for none. A mistyped number never is one."""
    return all(_COUNT_OR_TIME.fullmatch(word) or _TO_CONVERT.fullmatch(word) for word in _unit_words(text))


def needs_converting(unit: str) -> bool:
    """True if it measures more than molecules and time, as a concentration does."""
    return any(_TO_CONVERT.fullmatch(word) for word in _unit_words(unit))


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


class Names:
    """The names that a table's headings may stand for."""

    def __init__(self, names: Iterable[str]) -> None:
        self._alike: dict[str, list[str]] = defaultdict(list)
        for name in names:
            self._alike[_folded(name)].append(name)

    def split(self, heading: str) -> tuple[str, str]:
        """The name and the unit in 'k (1/s)'. A result's 'A(0)', a starting count, is A."""
        parts = _BRACKETED.fullmatch(heading) if len(heading) < 1000 else None
        if parts and _folded(heading) not in self._alike:
            name, space, unit = parts.groups()
            if heading.endswith("(0)"):
                return name, ""
            if is_unit(unit) and (space or "/" in unit or heading.endswith("]")):  # R(l) is a name in BioNetGen
                return name, unit
        return heading, ""

    def alike(self, heading: str) -> list[str]:
        """Those that differ from it in case at most."""
        return self._alike.get(_folded(self.split(heading)[0]), [])

    def has(self, heading: str) -> bool:
        """True if it spells a name exactly."""
        return self.split(heading)[0] in self.alike(heading)

    def score(self, cells: list[str]) -> float:
        """How much a line looks like the header."""
        return sum(1 if self.has(cell) else 0.9 for cell in cells if self.alike(cell))
