"""What an importer has to say about a file that it does not refuse."""

from __future__ import annotations

import warnings
from dataclasses import replace

from rxnc.errors import RxncWarning, Span
from rxnc.ir import Network

_LISTED = 20


class Notes:
    """Findings that share a remedy make one warning, so that a large model does not print hundreds."""

    def __init__(self) -> None:
        self._by_remedy: dict[str, list[str]] = {}

    def add(self, finding: str, span: Span | None, remedy: str) -> None:
        place = f"{Span(span.file, span.line)}: " if span else ""
        self._by_remedy.setdefault(remedy, []).append(place + finding)

    def attached(self, network: Network) -> Network:
        """Warn, and have the network keep the warnings for its results."""
        messages = tuple(_message(findings, remedy) for remedy, findings in self._by_remedy.items())
        for message in messages:
            warnings.warn(message, RxncWarning, stacklevel=4)
        return replace(network, warnings=messages)


def _message(findings: list[str], remedy: str) -> str:
    lines = findings[:_LISTED]
    if len(findings) > _LISTED:
        lines.append(f"and {len(findings) - _LISTED:,} more")
    return "\n".join([*lines, f"  {remedy}"])
