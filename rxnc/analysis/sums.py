"""Long sums of counts, such as the observables of a rule-based model. One loop can add such a sum's terms in turn."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from rxnc.analysis.graph import Node, cone

_FEWEST_TERMS = 4


class Term(NamedTuple):
    species: int
    weight: float


def long_sums(roots: Iterable[Node]) -> dict[Node, list[Term]]:
    """The largest under the roots that add terms from left to right, in fp64."""
    roots, lengths = list(roots), dict[Node, int]()
    for node in cone(roots, lambda n: not n.reads):
        if _term(node):
            lengths[node] = 1
        elif node.op == "add" and node.args[0] in lengths and _term(node.args[1]):
            lengths[node] = lengths[node.args[0]] + 1
    long = {node for node, length in lengths.items() if length >= _FEWEST_TERMS}
    return {node: _terms(node) for node in cone(roots, lambda n: n in long or not n.reads) if node in long}


def _term(node: Node) -> Term | None:
    """A count, or a positive number times one. Then no term is -0, and the sum may start from 0."""
    weight, count = 1.0, node
    if node.op == "mul" and node.args[0].op == "number":
        weight, count = node.args[0].number, node.args[1]
    return Term(count.index, weight) if count.op == "count" and not count.taken and weight > 0 else None


def _terms(node: Node) -> list[Term]:
    parts = []
    while node.op == "add":
        node, last = node.args
        parts.append(last)
    return [term for part in (node, *reversed(parts)) if (term := _term(part))]
