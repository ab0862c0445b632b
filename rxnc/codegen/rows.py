"""Lists of lists, as the two flat tables that kernels read."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sized
from itertools import accumulate

from rxnc.kernels.records import Indices


def starts(rows: Iterable[Sized]) -> Indices:
    """Where each row starts once they are joined, and where the last ends."""
    return Indices(list(accumulate(map(len, rows), initial=0)))


def joined(rows: Iterable[Iterable[int]]) -> Indices:
    return Indices([item for row in rows for item in row])


def padded(changes: Iterable[Mapping[int, int]], length: int, one: int) -> tuple[list[int], list[int]]:
    """The species and the amounts, with this many for each change. The padding adds 0 to the count that is always 1."""
    padding = [(one, 0)] * length
    entries = [entry for change in changes for entry in [*change.items(), *padding][:length]]
    return [species for species, _ in entries], [amount for _, amount in entries]
