"""What an importer has to say about a file that it does not refuse."""

from __future__ import annotations

from dataclasses import replace

from rxnc.errors import Span
from rxnc.ir import Network

_LISTED = 20
NET_LAW = (
    "such a reaction fires forwards or backwards at its net rate, which keeps the drift but leaves out the noise of "
    "the firings that cancel, so variances come out too small; for the full noise, give each direction its own reaction"
)


class Notes:
    """Findings that share a remedy make one warning, so that a large model does not print hundreds."""

    def __init__(self) -> None:
        self._by_remedy: dict[str, list[str]] = {}
        self._of_counting: set[str] = set()

    def add(self, finding: str, span: Span | None, remedy: str) -> None:
        place = f"{Span(span.file, span.line)}: " if span else ""
        self._by_remedy.setdefault(remedy, []).append(place + finding)

    def add_of_counting(self, finding: str, span: Span | None, remedy: str) -> None:
        """One that does not concern the rate equations."""
        self.add(finding, span, remedy)
        self._of_counting.add(remedy)

    def messages(self) -> tuple[str, ...]:
        return tuple(_message(findings, remedy) for remedy, findings in self._by_remedy.items())

    def attached(self, network: Network) -> Network:
        """The network keeps the warnings, for its results."""
        messages = self.messages()
        of_counting = [
            text for text, remedy in zip(messages, self._by_remedy, strict=True) if remedy in self._of_counting
        ]
        return replace(network, warnings=messages, counting_warnings=tuple(of_counting))


def _message(findings: list[str], remedy: str) -> str:
    lines = findings[:_LISTED]
    if len(findings) > _LISTED:
        lines.append(f"and {len(findings) - _LISTED:,} more")
    return "\n".join([*lines, f"  {remedy}"])
