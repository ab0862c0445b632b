"""All of a network's expressions as one graph, in which equal expressions are one node."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce

from rxnc.ir import Arithmetic, Expr, Name, Network, Number, Op, Reaction, Time
from rxnc.ir.distributions import DISTRIBUTIONS, draws_in
from rxnc.ir.grid import AXES
from rxnc.ir.network import Hop
from rxnc.ir.operations import ARGUMENTS, OPERATIONS, Shape, Sign
from rxnc.ir.tables import Table

# What a node's value depends on. A node that reads nothing is constant between events.
COUNTS, TIME, NOISE, DRAWN, PLACE = 1, 2, 4, 8, 16
_READS = {"count": COUNTS, "reach": COUNTS, "level": COUNTS, "trial": COUNTS, "now": TIME, "until": TIME}
_READS |= {"kept": TIME, "total": COUNTS, "place": PLACE, "stocked": DRAWN} | dict.fromkeys(DISTRIBUTIONS, DRAWN)
_CONDITIONS = {name for name, operation in OPERATIONS.items() if operation.shape is Shape.COMPARISON}
_SWAPPED = {"gt": "lt", "ge": "le"}
_FOLDED_FACTORS = 3  # of n!, in a mass-action constant; more could underflow it

# With continuous variables, hidden parameters follow the network's own: three for the segment, and for each variable
# its cubic's three coefficients and its dead zone. `kernels.flow.segments` sets them.
SEGMENT_START, SEGMENT_SCALE, MARGIN, FIRST_CUBIC = range(4)
DEAD_ZONE, CUBIC_FIELDS = 3, 4
_MOST_NUDGED = 4  # continuous variables in one rate
TOWARD_ZERO, AWAY_FROM_ZERO = -1, -2  # in place of a cast's noise: the two ways that it can go


@dataclass(frozen=True, slots=True)
class Cast:
    arithmetic: Arithmetic
    noise: int = 0  # which of the step's random bits it takes
    ranged: bool = False  # whether the format's range is kept too


class Node:
    """An operation on other nodes, or a leaf.

    The leaves are number, table, parameter, count (a species, less what is `taken` from it), now and until (the ends
    of a span of time), kept (a value that was found for such a span), reach (the most that a count may become in a
    leap), level (an event's trigger, or what a derivative holds still), stocked (a draw that was made ahead), and trial
    (a continuous variable, where the integrator tries it). On a grid there are also place (a voxel's centre, and after
    that a bound on the hops of each graded species) and total.
    """

    __slots__ = ("args", "cast", "condition", "index", "number", "op", "reads", "single", "taken")

    def __init__(self, op: str, args: tuple[Node, ...], number: float, index: int, taken: int, cast: Cast | None):
        self.op, self.args = op, args
        self.number, self.index, self.taken = number, index, taken  # of a leaf
        self.cast = cast  # of a rounding
        self.reads: int = NOISE if cast and cast.arithmetic.stochastic else _READS.get(op, 0)
        for arg in args:
            self.reads |= arg.reads
        # Whether it is held in fp32 rather than fp64. A guard or a choice has the type of its last argument.
        self.single: bool = op == "single" or (op != "double" and bool(args) and args[-1].single)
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


def timed_parts(roots: Iterable[Node]) -> list[Node]:
    """The largest that read the time and nothing else."""
    return [node for node in cone(roots, lambda n: n.reads == TIME) if node.reads == TIME]


def is_number(node: Node, value: float) -> bool:
    return node.op == "number" and node.number == value


def species_read(node: Node) -> set[int]:
    return {leaf.index for leaf in cone([node], lambda n: not n.reads & COUNTS) if leaf.op == "count"}


class Graph:
    def __init__(self, network: Network) -> None:
        self.network = network
        self._nodes: dict[tuple[object, ...], Node] = {}
        self.tables: dict[Table, Node] = {}
        self.draws = 0  # how many nodes are
        self.species = {s.name: i for i, s in enumerate(network.species)}
        self.names = {name: self.count(i) for name, i in self.species.items()}
        self.names |= {p.name: self.leaf("parameter", i) for i, p in enumerate(network.parameters)}
        self.names |= {name: self.leaf("place", axis) for name, axis in network.positions.items()}
        self.totals: dict[Node, Node] = {}  # each one's leaf, by its term
        self.graded: dict[Node, Node] = {}  # the leaf that bounds the hops, by each mobility that reads the position
        self.parameter_names = [p.name for p in network.parameters]  # with the hidden ones
        self.continuous = [self._cubic(self.names[d.name], i) for i, d in enumerate(network.derivatives)]
        if network.derivatives:
            self.names |= {d.name: node for d, node in zip(network.derivatives, self.continuous, strict=True)}
            self.parameter_names += ["segment"] * FIRST_CUBIC
            self.parameter_names += [d.name for d in network.derivatives for _ in range(CUBIC_FIELDS)]
        for definition in network.definitions:
            self.names[definition.name] = self.expression(definition.value)

    def __call__(self, op: str, *args: Node, cast: Cast | None = None) -> Node:
        """The node of an operation, with what changes nothing left out."""
        if op == "add" and args[1].op == "neg":
            op, args = "sub", (args[0], args[1].args[0])
        elif op in ("mul", "div") and is_number(args[1], 1):
            return args[0]
        elif op == "mul" and is_number(args[0], 1):
            return args[1]
        elif op == "neg" and args[0].op == "number":
            return self.number(-args[0].number)
        elif op == "pow" and is_number(args[1], 2):
            op, args = "square", args[:1]
        elif op in ("min", "max") and args[0] is args[1]:
            return args[1]
        elif op in ("single", "double") and args[0].single == (op == "single"):
            return args[0]
        return self._node(op, args, cast=cast)

    def _node(
        self,
        op: str,
        args: tuple[Node, ...] = (),
        number: float = 0.0,
        index: int = 0,
        taken: int = 0,
        cast: Cast | None = None,
    ) -> Node:
        key = (op, args, number, index, taken, cast)
        node = self._nodes.get(key)
        if node is None:
            node = self._nodes[key] = Node(*key)
        return node

    def leaf(self, op: str, index: int = 0) -> Node:
        return self._node(op, index=index)

    def number(self, value: float) -> Node:
        return self._node("number", number=float(value) + 0.0)

    def count(self, species: int, taken: int = 0) -> Node:
        return self._node("count", index=species, taken=taken)

    def fold(self, op: str, nodes: Iterable[Node]) -> Node:
        return reduce(lambda a, b: self(op, a, b), nodes)

    def truth(self, node: Node) -> Node:
        return node if node.condition else self("ne", node, self.number(0))

    def expression(self, expr: Expr) -> Node:
        if isinstance(expr, Table):
            if expr not in self.tables:
                self.tables[expr] = self._node("table", number=expr.value, index=len(self.tables))
            return self.tables[expr]
        if isinstance(expr, Number):
            return self.number(expr.value)
        if isinstance(expr, Name):
            return self.names[expr.name]
        if isinstance(expr, Time):
            return self.leaf("now")
        return self._applied(expr.op, [self.expression(arg) for arg in expr.args])

    def drawing(self, expr: Expr, needed: Node | None = None) -> Node:
        """Of an expression that may hold draws. Both branches of a choice are computed, `needed` or not."""
        if not (isinstance(expr, Op) and draws_in(expr)):
            return self.expression(expr)
        if expr.op == "if":
            test = self.drawing(expr.args[0], needed)
            taken = (self.truth(test), self("eq", test, self.number(0)))
            yes, no = (self("min", needed or each, each) for each in taken)
            return self("if", test, self.drawing(expr.args[1], yes), self.drawing(expr.args[2], no))
        args = [self.drawing(arg, needed) for arg in expr.args]
        return self._draw(expr.op, args, needed) if expr.op in DISTRIBUTIONS else self._applied(expr.op, args)

    def _draw(self, name: str, args: list[Node], needed: Node | None) -> Node:
        """It has two arguments and two bounds. Where it is not needed, it has some that are sure to be taken."""
        own = len(DISTRIBUTIONS[name].arguments)
        safe = list(map(self.number, (1, own - 1, -math.inf, math.inf)))
        args = [*args[:own], *safe[own:2], *(args[own:] or safe[2:])]
        if needed:
            args = [self("if", needed, arg, other) for arg, other in zip(args, safe, strict=True)]
        self.draws += 1
        return self._node(name, tuple(args), index=self.draws)

    def _expanded(self, formula: Expr, args: list[Node]) -> Node:
        if isinstance(formula, Name):
            return args[ARGUMENTS.index(formula.name)]
        if isinstance(formula, Op):
            return self._applied(formula.op, [self._expanded(arg, args) for arg in formula.args])
        return self.expression(formula)

    def _applied(self, op: str, args: list[Node]) -> Node:
        if OPERATIONS[op].expansion:
            return self._expanded(OPERATIONS[op].formula, args)
        if op in ("and", "or"):
            return self.fold("min" if op == "and" else "max", map(self.truth, args))
        if op == "total":
            return self.total(args[0])
        if op == "not":
            return self("eq", args[0], self.number(0))
        if op in _SWAPPED:
            return self(_SWAPPED[op], args[1], args[0])
        return self.fold(op, args) if OPERATIONS[op].arity is None else self(op, *args)

    def total(self, term: Node) -> Node:
        return self.totals.setdefault(term, self.leaf("total", len(self.species) + len(self.totals)))

    def mobility(self, hop: Hop) -> Node:
        """The rate of a molecule's hops to one neighbour."""
        assert self.network.grid
        return self("div", self.expression(hop.rate), self.number(self.network.grid.spacing**2))

    def _leaving(self, hop: Hop) -> Node:
        assert self.network.grid
        mobility = self.mobility(hop)
        if mobility.reads:
            return self.graded.setdefault(mobility, self.leaf("place", len(AXES) + len(self.graded)))
        return self("mul", mobility, self.number(2 * len(self.network.grid.open_axes)))

    def _hidden(self, index: int) -> Node:
        return self.leaf("parameter", len(self.network.parameters) + index)

    def _cubic(self, start: Node, variable: int) -> Node:
        passed = self("sub", self.leaf("now"), self._hidden(SEGMENT_START))
        share = self("min", self("mul", passed, self._hidden(SEGMENT_SCALE)), self.number(1))
        first, second, third = (self._hidden(FIRST_CUBIC + CUBIC_FIELDS * variable + n) for n in range(3))
        value = third
        for coefficient in (second, first, start):
            value = self("add", coefficient, self("mul", share, value))
        return self.outside_dead_zone(value, variable)

    def outside_dead_zone(self, value: Node, variable: int) -> Node:
        """What is below 0 by less than the integrator's error reads as 0. So a decay never turns a rate negative."""
        edge = self._hidden(FIRST_CUBIC + CUBIC_FIELDS * variable + DEAD_ZONE)
        return self("if", self("lt", value, edge), value, self("max", value, self.number(0)))

    def rate(self, reaction: Reaction) -> Node:
        """A rate such as 1 - V counts as 0 where only the integrator's error can have made it negative."""
        if isinstance(reaction, Hop):
            return self._leaving(reaction)
        rate = self.expression(reaction.rate)
        if not (self.continuous and rate.reads & TIME) or Signs().never_negative(rate):
            return rate
        parts = list(cone([rate], lambda node: node in self.continuous or not node.reads & TIME))
        read = [node for node in self.continuous if node in parts]
        signed = (n for n in parts if n.args and n.reads & TIME and OPERATIONS[n.op].sign is Sign.ANY)
        if not (0 < len(read) <= _MOST_NUDGED and any(signed)):
            return rate
        factors = [self(op, self.number(1), self._hidden(MARGIN)) for op in ("add", "sub")]
        nearby = [self.replacing([rate], {node: self("mul", node, f)})[rate] for node in read for f in factors]
        return self("min", self("max", rate, self.number(0)), self.fold("max", [rate, *nearby]))

    def coefficient(self, reaction: Reaction) -> Node:
        """A mass-action rate over the orderings of its reactants: what multiplies the falling factors."""
        orderings = math.prod(math.factorial(min(n, _FOLDED_FACTORS)) for _, n in reaction.reactants)
        return self("div", self.rate(reaction), self.number(orderings))

    def is_plain_mass_action(self, reaction: Reaction) -> bool:
        """Whether its propensity is a constant times two counts at most."""
        return reaction.mass_action and sum(n for _, n in reaction.reactants) <= 2 and not self.rate(reaction).reads

    def propensity(self, reaction: Reaction) -> Node:
        value = self.coefficient(reaction) if reaction.mass_action else self.rate(reaction)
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

    def replacing(
        self, roots: Iterable[Node], others: Mapping[Node, Node], ops: Mapping[str, str] | None = None
    ) -> dict[Node, Node]:
        """Each node under the roots, with these other nodes and operations in place of their keys."""
        done, ops = dict(others), ops or {}
        for node in cone(roots, others.__contains__):
            if node not in done:
                args = [done[arg] for arg in node.args]
                done[node] = self(ops.get(node.op, node.op), *args, cast=node.cast) if args else node
        return done

    def with_kept(self, roots: Iterable[Node], parts: Iterable[Node]) -> dict[Node, Node]:
        """The same, with a `kept` leaf in place of each of these parts."""
        leaves = {
            part: self("single" if part.single else "double", self.leaf("kept", n)) for n, part in enumerate(parts)
        }
        return self.replacing(roots, leaves)

    def rewrite(self, root: Node, leaf: Callable[[Node], Node], done: dict[Node, Node]) -> Node:
        """The expression with each varying leaf replaced. `done` carries finished nodes between calls."""
        for node in cone([root], lambda n: n in done or not n.reads):
            if node not in done:
                if not node.reads:
                    done[node] = node
                elif not node.args:
                    done[node] = leaf(node)
                else:
                    done[node] = self(node.op, *(done[arg] for arg in node.args), cast=node.cast)
        return done[root]


class Signs:
    """Which nodes are never negative, whatever the parameters."""

    def __init__(self) -> None:
        self._known: dict[Node, bool] = {}

    def never_negative(self, root: Node) -> bool:
        for node in cone([root], self._known.__contains__):
            if node not in self._known:
                self._known[node] = self._judge(node, [self._known[arg] for arg in node.args])
        return self._known[root]

    def _judge(self, node: Node, args: list[bool]) -> bool:
        if node.op in ("number", "table"):
            return node.number >= 0
        if node.op == "count":
            return node.taken == 0
        if not args:
            return node.op in ("now", "until")
        return OPERATIONS[node.op].sign.holds(args)
