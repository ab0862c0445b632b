"""Puts a precision into the graph: after this, each rounding of a propensity is a node of its own.

Under the default casts each fp16 value has a scale that follows it, a power of two. Scaling by a power of two is
exact, so that comes to rounding the significand alone, and no scale is ever computed.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator

from rxnc.analysis.graph import PLACE, TIME, Cast, Graph, Node, Signs, cone
from rxnc.ir import Arithmetic, Precision, Reaction
from rxnc.ir.operations import OPERATIONS
from rxnc.ir.precision import DOUBLE, FP16
from rxnc.kernels.casting import Rounding

_HIGHEST_DEGREE = 3  # in the counts, at which fp32's range still leaves room for the constants


def rounding(arithmetic: Arithmetic, ranged: bool) -> Rounding:
    """For the kernels that learn their arithmetic at run time."""
    return Rounding(bits=arithmetic.format.stored_bits, stochastic=arithmetic.stochastic, ranged=ranged)


def degree(root: Node) -> float:
    """How many counts a value, or any value on the way to it, may be the product or the quotient of."""
    degrees: dict[Node, float] = {}
    for node in cone([root], lambda n: not n.reads):
        if not node.reads or not node.args:
            degrees[node] = 1 if node.reads else 0
            continue
        args = [degrees[arg] for arg in node.args]
        if node.op in ("mul", "div"):
            degrees[node] = sum(args)
        elif node.op == "square":
            degrees[node] = 2 * args[0]
        elif node.op == "pow" and node.args[1].op == "number":
            degrees[node] = args[0] * max(1, abs(node.args[1].number))
        elif OPERATIONS[node.op].explosive:
            degrees[node] = math.inf
        else:
            degrees[node] = max(args)
    return degrees[root]


def _fits_all(node: Node) -> bool:
    """Whether it is a number that every format holds exactly; or a table, which kernels know by a number."""
    return node.op == "table" or (node.op == "number" and node.number in range(-256, 257))


class Casts:
    def __init__(self, graph: Graph, precision: Precision) -> None:
        self.graph, self.precision = graph, precision
        self._signs = Signs()

    def is_scaled(self, arithmetic: Arithmetic) -> bool:
        return arithmetic.format == FP16 and not self.precision.published

    def keeps_fp16_range(self, arithmetic: Arithmetic) -> bool:
        return arithmetic.format == FP16 and self.precision.published

    def arithmetic(self, reaction: Reaction) -> Arithmetic:
        return reaction.arithmetic or self.precision.propensity

    def propensity(self, reaction: Reaction) -> Node:
        """The propensity, computed in its own arithmetic and handed over in that of the sums."""
        noise = itertools.count()
        return self._for_sums(self.own_propensity(reaction, noise), self.arithmetic(reaction), noise)

    def own_propensity(self, reaction: Reaction, noise: Iterator[int] | None = None) -> Node:
        exact = self.graph.propensity(reaction)
        sure = reaction.mass_action and not self.graph.coefficient(reaction).reads  # its constant is checked instead
        value = self._computed(exact, self.arithmetic(reaction), noise or itertools.count(), sure)
        if sure or self._signs.never_negative(exact) or not exact.reads:
            return value
        return self.graph("poison", value)

    def bound(self, high: Node, reaction: Reaction) -> Node:
        """The bound on a rate that reads the time. It is found in fp64, and cast once."""
        own, noise = self.arithmetic(reaction), itertools.count()
        return self._for_sums(self.graph("poison", self._entered(high, own, noise)), own, noise)

    def at_an_instant(self, reaction: Reaction) -> Node:
        """The propensity as it takes effect. Thinning carries the error of a bound's cast over to a rate in time."""
        exact = self.graph.propensity(reaction)
        return self.bound(exact, reaction) if exact.reads & TIME else self.propensity(reaction)

    def constant(self, value: Node, arithmetic: Arithmetic) -> Node:
        """A constant as a table stores it. By default each use rounds it afresh."""
        if not self.precision.published:
            return value
        return self._entered(value, Arithmetic(arithmetic.format), itertools.count())

    def _for_sums(self, value: Node, own: Arithmetic, noise: Iterator[int]) -> Node:
        g, role = self.graph, self.precision.sum
        if role.emulated and role.format != own.format:
            value = self._rounded(value, role, next(noise), ranged=False)
        return g("double" if role == DOUBLE else "single", value)

    def _computed(self, root: Node, own: Arithmetic, noise: Iterator[int], sure: bool) -> Node:
        if own == DOUBLE:
            return root
        g, published, done = self.graph, self.precision.published, dict[Node, Node]()
        # Powers soon leave fp32's range, even where the result is modest. Held in fp64, they too have scales.
        wide = not published and degree(root) > _HIGHEST_DEGREE

        def is_input(node: Node) -> bool:
            return not node.args or not (node.reads or published) or node.reads == PLACE  # or a border would move

        def operand(node: Node) -> Node:
            if not is_input(node):
                return done[node]
            if not wide:
                return self._entered(node, own, noise)
            index = next(noise)
            return node if _fits_all(node) else self._rounded(node, own, index, ranged=False)

        for node in cone([root], is_input):
            if is_input(node):
                continue
            if node.op == "guard":  # reads the exact count
                done[node] = g("guard", node.args[0], operand(node.args[1]))
                continue
            value = g(node.op, *map(operand, node.args))
            if (own.emulated or wide) and not OPERATIONS[node.op].exact:
                signed = not ((sure and node.reads) or self._signs.never_negative(node))
                value = self._rounded(value, own, next(noise), self.keeps_fp16_range(own), signed)
            done[node] = value
        return operand(root)

    def _entered(self, node: Node, own: Arithmetic, noise: Iterator[int]) -> Node:
        """A count or a constant in the format, held in fp32."""
        g = self.graph
        if not own.emulated:
            return node if own == DOUBLE else g("single", node)
        index, published = next(noise), self.precision.published
        if _fits_all(node):
            return g("single", node)
        if published:
            own = Arithmetic(own.format)
        # A constant goes to nearest straight from fp64, which avoids rounding twice.
        source = g("single", node) if own.stochastic or node.op == "count" else node
        signed = not self._signs.never_negative(node)
        return g("single", self._rounded(source, own, index, self.keeps_fp16_range(own), signed))

    def _rounded(self, value: Node, own: Arithmetic, index: int, ranged: bool, signed: bool = True) -> Node:
        g, cast = self.graph, Cast(own, index if own.stochastic else 0, ranged)
        if ranged and signed:
            return g("copysign", g("cast", g("abs", value), cast=cast), value)
        return g("cast", value, cast=cast)
