"""Bounds on an expression while the time runs from `now` to `until`.

The bounds are expressions too, made of the same rounded operations as the value. Those are monotone, so the
bounds hold for the value as computed, with -0 below +0. A bound that is NaN says nothing, and its users treat it so.
"""

from __future__ import annotations

import math

from rxnc.analysis.graph import TIME, Graph, Node, Signs, cone
from rxnc.ir.operations import OPERATIONS, Shape

Bounds = tuple[Node, Node]


class Intervals:
    """With COUNTS in `moving`, each count moves too: from its own value up to its `reach`."""

    def __init__(self, graph: Graph, moving: int = TIME) -> None:
        self._graph, self._signs, self._moving = graph, Signs(), moving
        self._known: dict[Node, Bounds] = {}
        self._undefined: dict[Node, Node] = {}  # conditions: that the value may be NaN though its bounds are not

    def __call__(self, root: Node) -> Bounds:
        for node in cone([root], lambda n: n in self._known or not n.reads & self._moving):
            if node not in self._known:
                self._known[node] = self._moved(node) if node.reads & self._moving else (node, node)
        return self._known[root]

    def may_be_nan(self, root: Node) -> Node | None:
        """A condition: that it may be NaN though its bounds are not. None if it never is."""
        self(root)
        return self._undefined.get(root)

    def floor(self, rate: Node) -> Node:
        """Its lower bound; but negative where it may be NaN, so that the search for a bad rate finds that too."""
        g, low, doubt = self._graph, self(rate)[0], self.may_be_nan(rate)
        return g("if", doubt, g.number(-1), low) if doubt else low

    def _moved(self, node: Node) -> Bounds:
        g, args = self._graph, [self._known[arg] for arg in node.args]
        if not args:
            return node, g.leaf("until") if node.op == "now" else g.leaf("reach", node.index)
        low, high = self._bound(node, *args)
        reasons = self._inherited_doubts(node, *args)
        if OPERATIONS[node.op].shape is Shape.RISING_FROM_ZERO and not self._signs.never_negative(args[0][0]):
            reasons.append(g("lt", args[0][0], g.number(0)))
        if domain := OPERATIONS[node.op].domain:
            reasons += [g("lt", args[0][0], g.number(domain[0])), g("lt", g.number(domain[1]), args[0][1])]
        if not reasons:
            return low, high
        undefined = g.fold("max", dict.fromkeys(reasons))
        if node.op in ("lt", "le", "eq"):  # each is false of NaN
            return g("if", undefined, g.number(0), low), high
        if node.op == "ne":
            return low, g("max", undefined, high)
        self._undefined[node] = undefined
        return low, high

    def _inherited_doubts(self, node: Node, *args: Bounds) -> list[Node]:
        """The conditions that an argument is NaN, where its value is used."""
        g, zero, is_used = self._graph, self._graph.number(0), dict[int, Node]()
        if node.op == "if":
            surely, perhaps = self._truth(node, args[0])
            is_used = {1: perhaps, 2: g("eq", surely, zero)}
        elif node.op == "guard":
            is_used = {1: g("lt", zero, args[0][1])}
        doubts = {n: self._undefined[arg] for n, arg in enumerate(node.args) if arg in self._undefined}
        return [g("min", is_used[n], doubt) if n in is_used else doubt for n, doubt in doubts.items()]

    def _bound(self, node: Node, *args: Bounds) -> Bounds:
        g, op, (low, high) = self._graph, node.op, args[0]
        match OPERATIONS[op].shape:
            case Shape.RISING:
                return g(op, *(arg[0] for arg in args)), g(op, *(arg[1] for arg in args))
            case Shape.RISING_FROM_ZERO:
                if not self._signs.never_negative(low):  # where all of it is undefined, so are both bounds
                    zero = g.number(0)
                    low = g("min", g("if", g("lt", low, zero), zero, low), high)
                return g(op, low), g(op, high)
            case Shape.FALLING:
                return g(op, high), g(op, low)
            case Shape.VALLEY:
                return self._hull([g(op, x) for x in (low, high, self._nearest_zero(args[0]))])
            case Shape.WAVE:
                return self._with_turns(op, args[0], self._hull([g(op, low), g(op, high)]))
            case Shape.COMPARISON:
                return self._comparison(op, *args)
        return self._by_name(node, *args)

    def _by_name(self, node: Node, *args: Bounds) -> Bounds:
        g, op, (low, high) = self._graph, node.op, args[0]
        match op:
            case "sub":
                return g(op, low, args[1][1]), g(op, high, args[1][0])
            case "mul" | "div" | "pow":
                return self._corners(node, *args)
            case "steps" | "ramps":
                return g("lowest", low, *args[1]), g("highest", low, *args[1])
            case "if":
                return self._choice(node, *args)
            case "guard" if self._signs.never_negative(args[1][0]) or low is high:
                return g(op, low, args[1][0]), g(op, high, args[1][1])
            case "guard":
                return self._hull([g(op, spare, x) for spare in args[0] for x in args[1]])
        raise NotImplementedError(f"'{op}' needs a shape, or a rule for its bounds")

    def _hull(self, values: list[Node]) -> Bounds:
        distinct = list(dict.fromkeys(values))
        return self._graph.fold("min", distinct), self._graph.fold("max", distinct)

    def _nearest_zero(self, x: Bounds) -> Node:
        return self._graph("min", self._graph("max", x[0], self._graph.number(0)), x[1])

    def _corners(self, node: Node, a: Bounds, b: Bounds) -> Bounds:
        g, op, zero = self._graph, node.op, self._graph.number(0)
        if op != "pow" and b[0] is b[1]:
            low, high = self._by_sign(b[0], a)
            return g(op, low, b[0]), g(op, high, b[0])
        if op == "mul":
            if a[0] is a[1]:
                low, high = self._by_sign(a[0], b)
                return g(op, a[0], low), g(op, a[0], high)
            if self._signs.never_negative(a[0]) and self._signs.never_negative(b[0]):
                return g(op, a[0], b[0]), g(op, a[1], b[1])
            return self._hull([g(op, x, y) for x in a for y in b])
        if op == "div":
            low, high = self._hull([g(op, x, y) for x in a for y in b])
            if self._signs.never_negative(b[0]):
                return low, high
            first, last = (g("copysign", g.number(1), end) for end in b)  # 1 / -0 is on the far side of the pole
            pole = g("lt", first, last)
        else:
            low, high = self._hull([g(op, x, y) for x in (*a, self._nearest_zero(a)) for y in b])
            wild = g("max", g("lt", b[0], b[1]), g("min", g("lt", b[0], zero), g("le", zero, a[1])))
            pole = g("min", g("lt", a[0], zero), wild)
        return g("if", pole, g.number(-math.inf), low), g("if", pole, g.number(math.inf), high)

    def _by_sign(self, factor: Node, x: Bounds) -> Bounds:
        """The ends of `x` that are least and greatest once it is multiplied, or divided, by an unmoving factor."""
        g, (low, high) = self._graph, x
        if self._signs.never_negative(factor):
            return low, high
        if factor.op == "number":
            return high, low
        turns = g("lt", g("copysign", g.number(1), factor), g.number(0))
        return g("if", turns, high, low), g("if", turns, low, high)

    def _with_turns(self, op: str, x: Bounds, at_ends: Bounds) -> Bounds:
        """Of a wave, which may have a crest or a trough between the ends."""
        g, (low, high) = self._graph, at_ends

        def reaches(angle: float) -> Node:
            first, last = (g("sub", g("mul", end, g.number(1 / math.tau)), g.number(angle / math.tau)) for end in x)
            return g("le", g("sub", g("ceil", first), last), g.number(0))  # false if both are the same infinity

        crest = math.pi / 2 if op == "sin" else 0.0
        return g("if", reaches(crest + math.pi), g.number(-1), low), g("if", reaches(crest), g.number(1), high)

    def _comparison(self, op: str, a: Bounds, b: Bounds) -> Bounds:
        """Whether it surely holds, and whether it may."""
        g, zero = self._graph, self._graph.number(0)
        if op in ("lt", "le"):
            return g(op, a[1], b[0]), g("eq", g("le" if op == "lt" else "lt", b[1], a[0]), zero)
        same = g("min", g("eq", a[0], b[1]), g("eq", a[1], b[0]))
        apart = g("max", g("lt", a[1], b[0]), g("lt", b[1], a[0]))
        return (same, g("eq", apart, zero)) if op == "eq" else (apart, g("eq", same, zero))

    def _truth(self, choice: Node, test: Bounds) -> Bounds:
        """Whether a choice's test surely holds, and whether it may."""
        zero = self._graph.number(0)
        return test if choice.args[0].condition else self._comparison("ne", test, (zero, zero))

    def _choice(self, node: Node, test: Bounds, yes: Bounds, no: Bounds) -> Bounds:
        g, (surely, perhaps) = self._graph, self._truth(node, test)
        low, high = (
            g("if", surely, yes[end], g("if", perhaps, g(op, yes[end], no[end]), no[end]))
            for end, op in enumerate(("min", "max"))
        )
        return low, high


class Glances(Intervals):
    """Bounds at the instant `now`, with the envelopes of tables in place of their rows."""

    def _moved(self, node: Node) -> Bounds:
        if any(low is not high for low, high in map(self._known.__getitem__, node.args)):
            return super()._moved(node)
        if node.op in ("steps", "ramps"):
            return self._graph("under", *node.args), self._graph("over", *node.args)
        return node, node

    def are_loose(self, root: Node) -> bool:
        """Whether they differ from the value, which is so if it reads a table at a place that moves with the time."""
        return self(root) != (root, root)
