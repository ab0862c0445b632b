"""Moves random streams between a block and a kernel's registers."""

from __future__ import annotations

from typing import Any

from rxnc.numerics.vectors import inlined


@inlined
def load_stream(block: Any, row: int) -> Any:
    """For a vector kernel, or a scalar one with a single lane."""
    words = block.streams
    return words[row], words[row + 1], words[row + 2], words[row + 3]


@inlined
def store_stream(block: Any, row: int, stream: Any) -> None:
    words = block.streams
    words[row], words[row + 1], words[row + 2], words[row + 3] = stream
