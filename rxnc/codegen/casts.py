"""Puts a precision into the graph: after this, each rounding of a propensity is a node of its own."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

from rxnc.analysis.graph import Graph, Node, Signs, cone
from rxnc.analysis.scaling import Scales
from rxnc.ir import Arithmetic, Precision, Reaction
from rxnc.ir.precision import DOUBLE, FP16
from rxnc.numerics.layout import RANDOM, RANGED

# Their results are among their arguments, or whole numbers that the format holds already.
_EXACT = frozenset({"neg", "abs", "min", "max", "choose", "guard", "floor", "ceil", "lt", "le", "eq", "ne", "instant"})


@dataclass(frozen=True, slots=True)
class Cast:
    arithmetic: Arithmetic
    noise: int = 0  # which of the step's random bits it takes


def cast_code(arithmetic: Arithmetic, ranged: bool) -> int:
    """A cast as one integer, for the kernels that learn their arithmetic at run time."""
    return arithmetic.format.stored_bits | RANDOM * arithmetic.stochastic | RANGED * ranged


class Casts:
    def __init__(self, graph: Graph, precision: Precision) -> None:
        self.graph, self.precision = graph, precision
        self.scales, self._signs = Scales(graph), Signs()
        self.rescaled = False  # whether any scale was asked for

    def arithmetic(self, reaction: Reaction) -> Arithmetic:
        return reaction.arithmetic or self.precision.propensity

    def propensity(self, reaction: Reaction) -> Node:
        """The propensity, computed in its own arithmetic and handed over in that of the sums."""
        g, exact, own = self.graph, self.graph.propensity(reaction), self.arithmetic(reaction)
        noise = itertools.count()
        sure = reaction.mass_action and not g.coefficient(reaction).reads  # its constant is checked instead
        value = self._computed(exact, own, noise, sure)
        if not (sure or self._signs.never_negative(exact) or not exact.reads):
            value = g("poison", value)
        return self._for_sums(value, own, noise)

    def bound(self, high: Node, reaction: Reaction) -> Node:
        """The bound on a rate that reads the time. It is found in fp64, and cast once."""
        own, noise = self.arithmetic(reaction), itertools.count()
        return self._for_sums(self.graph("poison", self._entered(high, own, noise)), own, noise)

    def constant(self, value: Node, arithmetic: Arithmetic) -> Node:
        """A constant as it is stored: rounded to nearest, unless each use is to round it afresh."""
        if arithmetic.stochastic and not self.precision.published:
            return self.graph("single", value)
        return self._entered(value, Arithmetic(arithmetic.format), itertools.count())

    def floors(self, reactions: tuple[Reaction, ...]) -> tuple[Node, Node, Node]:
        """The smallest normal number of the sums, of the waiting time and of the clock."""
        g, roles = self.graph, (self.precision.sum, self.precision.sum, self.precision.clock)
        plain = [g.number(role.format.smallest_normal) for role in roles]
        if self.precision.published or all(role.format != FP16 for role in roles):
            return plain[0], plain[1], plain[2]
        self.rescaled = True
        scaled = self.scales.sum_floors([g.propensity(reaction) for reaction in reactions])
        total, wait, clock = (s if r.format == FP16 else p for s, r, p in zip(scaled, roles, plain, strict=True))
        return total, wait, clock

    def _for_sums(self, value: Node, own: Arithmetic, noise: Iterator[int]) -> Node:
        g, role = self.graph, self.precision.sum
        if role.emulated and role.format != own.format:
            value = self._rounded(value, role, next(noise), None, signed=True)
        return g("double" if role == DOUBLE else "single", value)

    def _computed(self, root: Node, own: Arithmetic, noise: Iterator[int], sure: bool) -> Node:
        if own == DOUBLE:
            return root
        g, published, done = self.graph, self.precision.published, dict[Node, Node]()

        def is_input(node: Node) -> bool:
            return not node.args or not (node.reads or published)

        def operand(node: Node) -> Node:
            return self._entered(node, own, noise) if is_input(node) else done[node]

        for node in cone([root], is_input):
            if is_input(node):
                continue
            if node.op == "guard":  # reads the exact count
                done[node] = g("guard", node.args[0], operand(node.args[1]))
                continue
            value = g(node.op, *map(operand, node.args))
            if own.emulated and node.op not in _EXACT:
                signed = not ((sure and node.reads) or self._signs.never_negative(node))
                value = self._rounded(value, own, next(noise), self._floor(node, own), signed)
            done[node] = value
        return operand(root)

    def _entered(self, node: Node, own: Arithmetic, noise: Iterator[int]) -> Node:
        """A count or a constant in the format. By default it has a scale of its own size, and always fits."""
        g = self.graph
        if not own.emulated:
            return node if own == DOUBLE else g("single", node)
        index, published = next(noise), self.precision.published
        if node.op == "number" and node.detail in range(-256, 257):
            return g("single", node)
        if published:
            own = Arithmetic(own.format)
        floor = g.number(FP16.smallest_normal) if published and own.format == FP16 else None
        # A constant goes to nearest straight from fp64, which avoids rounding twice.
        source = g("single", node) if own.stochastic or node.op == "count" else node
        return g("single", self._rounded(source, own, index, floor, not self._signs.never_negative(node)))

    def _floor(self, exact: Node, own: Arithmetic) -> Node | None:
        if own.format != FP16:
            return None
        if self.precision.published:
            return self.graph.number(FP16.smallest_normal)
        self.rescaled = True
        return self.scales.floor(exact)

    def _rounded(self, value: Node, own: Arithmetic, index: int, floor: Node | None, signed: bool) -> Node:
        g, cast = self.graph, Cast(own, index if own.stochastic else 0)
        if floor is None:
            return g("round", value, detail=cast)
        floor = g("single", floor) if value.single else floor
        if signed:
            return g("copysign", g("round", g("abs", value), floor, detail=cast), value)
        return g("round", value, floor, detail=cast)
