"""Moves random streams between a block and a kernel's registers."""

from __future__ import annotations

from typing import Any

from rxnc.numerics.block import Block
from rxnc.numerics.random import draw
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


@inlined
def draw_in_lane(block: Block, row: int, lane: int) -> int:
    """The next word of one lane's stream."""
    words, at, width = block.streams, row * block.width + lane, block.width
    word, stream = draw((words[at], words[at + width], words[at + 2 * width], words[at + 3 * width]))
    words[at], words[at + width], words[at + 2 * width], words[at + 3 * width] = stream
    return word
