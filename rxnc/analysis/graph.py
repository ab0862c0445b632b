"""All of a network's expressions as one graph, in which equal expressions are one node."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from typing import Any

from rxnc.ir import Expr, Name, Network, Number, Reaction, Time
from rxnc.ir.expr import expanded_hill

# What a node's value depends on. A node that reads nothing is constant between events.
COUNTS, TIME, NOISE = 1, 2, 4
_READS = {"count": COUNTS, "reach": COUNTS, "level": COUNTS, "now": TIME, "until": TIME}
_CONDITIONS = {"lt", "le", "eq", "ne"}
_SWAPPED = {"gt": "lt", "ge": "le"}
_FOLDED_FACTORS = 3  # of n!, in a mass-action constant; more could underflow it


class Node:
    """An operation on other nodes, or a leaf. `detail` is a number's value, a leaf's index, or a cast.

    The leaves are number, parameter, count (a species, and how many to take from it), now and until (the ends
    of a span of time), reach (the most that a count may become in a leap), and level (an event's trigger).
    """

    __slots__ = ("args", "condition", "detail", "op", "reads", "single")

    def __init__(self, op: str, args: tuple[Node, ...], detail: Any) -> None:
        self.op, self.args, self.detail = op, args, detail
        self.reads: int = _READS.get(op, NOISE if op == "round" and detail.arithmetic.stochastic else 0)
        for arg in args:
            self.reads |= arg.reads
        # Whether it is held in fp32 rather than fp64. A guard or a choice has the type of its last argument.
        held = args[0] if op == "round" else args[-1] if args else None
        self.single: bool = op == "single" or (op != "double" and held is not None and held.single)
        self.condition: bool = op in _CONDITIONS or (op in ("min", "max") and all(a.condition for a in args))


def cone(roots: Iterable[Node], opaque: Callable[[Node], bool] = lambda node: False) -> Iterator[Node]:
    """Each node under the roots once, arguments first and from left to right, not entering opaque nodes."""
    seen: set[Node] = set()
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, ready = stack.pop()
        if ready:
            yield node
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            if not opaque(node):
                stack.extend((arg, False) for arg in reversed(node.args))


class Graph:
    def __init__(self, network: Network) -> None:
        self.network = network
        self._nodes: dict[tuple[Any, ...], Node] = {}
        self.species = {s.name: i for i, s in enumerate(network.species)}
        self.names = {name: self.count(i) for name, i in self.species.items()}
        self.names |= {p.name: self("parameter", detail=i) for i, p in enumerate(network.parameters)}
        for definition in network.definitions:
            self.names[definition.name] = self.expression(definition.value)

    def __call__(self, op: str, *args: Node, detail: Any = None) -> Node:
        if op == "add" and args[1].op == "neg":
            op, args = "sub", (args[0], args[1].args[0])
        elif op in ("mul", "div") and args[1].op == "number" and args[1].detail == 1:
            return args[0]
        elif op == "mul" and args[0].op == "number" and args[0].detail == 1:
            return args[1]
        elif op == "neg" and args[0].op == "number":
            return self.number(-args[0].detail)
        elif op == "pow" and args[1].op == "number" and args[1].detail == 2:
            op, args = "square", args[:1]
        elif (op in ("min", "max") and args[0] is args[1]) or (
            op in ("single", "double") and args[0].single == (op == "single")
        ):
            return args[0]
        key = (op, args, detail)
        node = self._nodes.get(key)
        if node is None:
            node = self._nodes[key] = Node(op, args, detail)
        return node

    def number(self, value: float) -> Node:
        return self("number", detail=float(value) + 0.0)

    def count(self, species: int, taken: int = 0) -> Node:
        return self("count", detail=(species, taken))

    def fold(self, op: str, nodes: Iterable[Node]) -> Node:
        return reduce(lambda a, b: self(op, a, b), nodes)

    def truth(self, node: Node) -> Node:
        return node if node.condition else self("ne", node, self.number(0))

    def expression(self, expr: Expr) -> Node:
        if isinstance(expr, Number):
            return self.number(expr.value)
        if isinstance(expr, Name):
            return self.names[expr.name]
        if isinstance(expr, Time):
            return self("now")
        if expr.op == "hill":
            return self.expression(expanded_hill(*expr.args))
        op, args = expr.op, [self.expression(arg) for arg in expr.args]
        if op in ("and", "or"):
            return self.fold("min" if op == "and" else "max", map(self.truth, args))
        if op == "not":
            return self("eq", args[0], self.number(0))
        if op == "if":
            return self("choose", *args)
        if op in _SWAPPED:
            return self(_SWAPPED[op], args[1], args[0])
        return self.fold(op, args) if len(args) > 1 else self(op, *args)

    def coefficient(self, reaction: Reaction) -> Node:
        """A mass-action rate over the orderings of its reactants: what multiplies the falling factors."""
        orderings = math.prod(math.factorial(min(n, _FOLDED_FACTORS)) for _, n in reaction.reactants)
        return self("div", self.expression(reaction.rate), self.number(orderings))

    def propensity(self, reaction: Reaction) -> Node:
        value = self.coefficient(reaction) if reaction.mass_action else self.expression(reaction.rate)
        # A constant rate is checked to be finite, so there a factor of zero is guard enough.
        guarded = value.reads or not reaction.mass_action
        for name, n in reaction.reactants if reaction.mass_action else ():
            for taken in range(n):
                value = self("mul", value, self.count(self.species[name], taken))
                if taken >= _FOLDED_FACTORS:
                    value = self("div", value, self.number(taken + 1))
        for name, n in reaction.reactants if guarded else ():
            value = self("guard", self.count(self.species[name], n - 1), value)
        return value

    def rewrite(self, root: Node, leaf: Callable[[Node], Node], done: dict[Node, Node]) -> Node:
        """The expression with each varying leaf replaced. `done` carries finished nodes between calls."""
        for node in cone([root], lambda n: n in done or not n.reads):
            if node not in done:
                if not node.reads:
                    done[node] = node
                elif not node.args:
                    done[node] = leaf(node)
                else:
                    done[node] = self(node.op, *(done[arg] for arg in node.args), detail=node.detail)
        return done[root]


class Signs:
    """Which nodes are never negative, whatever the parameters."""

    _ALWAYS = frozenset({"abs", "square", "exp", "sqrt", "now", "until", *_CONDITIONS})
    _IF_ALL = frozenset({"add", "mul", "div", "min", "floor", "ceil", "single", "double"})

    def __init__(self) -> None:
        self._known: dict[Node, bool] = {}

    def never_negative(self, root: Node) -> bool:
        for node in cone([root], self._known.__contains__):
            if node not in self._known:
                self._known[node] = self._judge(node, [self._known[arg] for arg in node.args])
        return self._known[root]

    def _judge(self, node: Node, args: list[bool]) -> bool:
        if node.op == "number":
            return bool(node.detail >= 0)
        if node.op == "count":
            return bool(node.detail[1] == 0)
        if node.op in ("choose", "guard"):
            return all(args[1:])
        if node.op in ("max", "pow"):
            return args[0] or (node.op == "max" and args[1])
        return node.op in self._ALWAYS or (node.op in self._IF_ALL and all(args))
