"""Lists of lists, as the two flat tables that kernels read."""

from __future__ import annotations

from collections.abc import Iterable, Sized
from itertools import accumulate

from rxnc.kernels.records import Indices


def starts(rows: Iterable[Sized]) -> Indices:
    """Where each row starts once they are joined, and where the last ends."""
    return Indices(list(accumulate(map(len, rows), initial=0)))


def joined(rows: Iterable[Iterable[int]]) -> Indices:
    return Indices([item for row in rows for item in row])
