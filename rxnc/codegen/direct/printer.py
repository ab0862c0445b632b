"""The one printer from nodes to kernel source."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rxnc.analysis.graph import AWAY_FROM_ZERO, COUNTS, NOISE, TOWARD_ZERO, Cast, Node, cone
from rxnc.codegen.direct.names import Names, comment
from rxnc.codegen.model import Model
from rxnc.ir.operations import LOOKUPS, OPERATIONS, Binding
from rxnc.kernels.direct.remembered import FUNCTIONS
from rxnc.numerics import rounding

_LONGEST = 400  # characters of an expression before it gets a name; Python's parser has limits
_DEEPEST_COMMENT = 8
_INFIX = (Binding.SUM, Binding.PRODUCT)  # the operators that mean in Python what they do in a model
_DIRECTED = {TOWARD_ZERO: "word & 0", AWAY_FROM_ZERO: "word | -1"}

Kept = Mapping[Node, str] | None  # the source of values that need not be computed


class Text(NamedTuple):
    source: str
    binding: Binding = Binding.ATOM

    def bracketed(self, at_least: int) -> str:
        return f"({self.source})" if self.binding < at_least else self.source


class Output(NamedTuple):
    variable: str
    node: Node
    note: str = ""


def rounded(value: str, cast: Cast, word: str = "", is_moderate: bool = False) -> str:
    """Source that rounds `value`. A stochastic rounding takes this word, or else its own share of the step's.

    A value `is_moderate` if it is sure to be 0, or normal and far from overflow.
    """
    args = [value, cast.arithmetic.format.name.upper()]
    if cast.arithmetic.stochastic:
        args.append(word or _DIRECTED.get(cast.noise) or f"noise(word, {cast.noise})")
    elif is_moderate and not cast.ranged:
        return f"nearest_moderate({', '.join(args)})"
    return f"{rounding.helper(cast.arithmetic, cast.ranged).name}({', '.join(args)})"


def applied(node: Node, args: Sequence[Text]) -> Text:
    if node.cast:
        value = node.args[0].args[0] if node.args[0].op == "single" else node.args[0]
        return Text(rounded(args[0].source, node.cast, is_moderate=value.op == "count"))
    operation = OPERATIONS[node.op]
    if operation.binding in _INFIX:
        left, right = args[0].bracketed(operation.binding), args[1].bracketed(operation.binding + 1)
        return Text(left + operation.symbol + right, operation.binding)
    sources = ["lanes"] if node.op in LOOKUPS else []
    return Text(f"{operation.helper or node.op}({', '.join([*sources, *(arg.source for arg in args)])})")


def _is_worth_remembering(node: Node) -> bool:
    """A dear function of one count, or a constant power of that. It takes few values, however those are rounded."""
    is_dear = node.op in FUNCTIONS or (node.op == "pow" and not node.args[1].reads & ~NOISE)
    if not is_dear or node.reads & ~NOISE != COUNTS:
        return False
    return len({leaf.index for leaf in cone([node]) if leaf.op == "count"}) == 1


def _looking_up(node: Node, args: Sequence[Text]) -> Text:
    sources = ", ".join(arg.source for arg in args)
    if node.op == "pow":
        return Text(f"remembered_power(direct, {sources})")
    return Text(f"remembered(direct, {node.op.upper()}, {sources})")


class Printer:
    """Counts start with n_, constants with k_, and values that are used twice with v_."""

    def __init__(self, model: Model, whole_counts: bool, remembers: bool = False) -> None:
        """If it `remembers`, its lines may use the results that a record named `direct` keeps."""
        self._model, self._whole_counts, self._remembers = model, whole_counts, remembers
        self.has_remembered = False
        self.names = Names()
        self.counts = [self.names.new("n", species.name) for species in model.network.species]
        self.loads: list[str] = []  # of the constants, before the loop
        self._constants: dict[Node, str] = {}
        self._shared = 0

    def lines(self, outputs: Sequence[Output], now: str = "time", until: str = "until", kept: Kept = None) -> list[str]:
        return [line for own in self.lines_by_output(outputs, now, until, kept) for line in own]

    def lines_by_output(
        self, outputs: Sequence[Output], now: str = "time", until: str = "until", kept: Kept = None
    ) -> list[list[str]]:
        """One line for each output, after any that it shares with later ones."""
        roots = [output.node for output in outputs]
        uses = Counter(arg for node in cone(roots, lambda n: not n.reads) if node.reads for arg in node.args)
        uses.update(roots)
        texts = {node: Text(source) for node, source in (kept or {}).items()}
        by_output = []
        for variable, root, note in outputs:
            lines = []
            for node in cone([root], lambda n: n in texts or not n.reads):
                if node in texts:
                    continue
                text = Text({"now": now, "until": until}[node.op]) if node.op in ("now", "until") else None
                text = text or self._text(node, texts)
                compound = node.reads and (node.op in LOOKUPS or any(arg.args for arg in node.args))
                if compound and (uses[node] > 1 or len(text.source) > _LONGEST):
                    self._shared += 1
                    lines.append(f"v_{self._shared} = {text.source}")
                    text = Text(f"v_{self._shared}")
                texts[node] = text
            lines.append(f"{variable} = {texts[root].source}" + (comment(note) if note else ""))
            by_output.append(lines)
        return by_output

    def _text(self, node: Node, texts: dict[Node, Text]) -> Text:
        if not node.reads:
            return Text(self._constant(node))
        if node.op == "level":
            return Text(f"lanes.levels[{node.index}]")
        if node.op in ("reach", "place"):
            return Text(f"{node.op}[{node.index}]")
        if node.op == "count":
            return Text(f"double({self._count(node).source})") if self._whole_counts else self._count(node)
        args = [texts[arg] for arg in node.args]
        if node.op == "guard" and node.args[0].op == "count":
            return Text(f"where({self.counts[node.args[0].index]} > {node.args[0].taken}, {args[1].source}, 0.0)")
        if node.op == "single" and node.args[0].op == "count":  # it takes a count as it is held
            args[0] = self._count(node.args[0])
        if self._remembers and _is_worth_remembering(node):
            self.has_remembered = True
            return _looking_up(node, args)
        return applied(node, args)

    def _count(self, node: Node) -> Text:
        name = self.counts[node.index]
        return Text(f"{name} - {node.taken}", Binding.SUM) if node.taken else Text(name)

    def _constant(self, node: Node) -> str:
        """It is named for its parameters and never for a number, so that a new value needs no new code."""
        if node not in self._constants:
            row, parameters = self._model.assembler.row(node), self._model.graph.parameter_names
            read = [parameters[leaf.index] for leaf in cone([node]) if leaf.op == "parameter"]
            name = self._constants[node] = self.names.new("k", "_".join(read[:3]) or str(row))
            load = f"single(lanes.constants[{row}])" if node.single else f"lanes.constants[{row}]"
            self.loads.append(f"{name} = {load}{comment(self._described(node, _DEEPEST_COMMENT).source)}")
        return self._constants[node]

    def _described(self, node: Node, depth: int) -> Text:
        if node.op == "number":
            return Text(f"{node.number:.9g}")
        if node.op == "parameter":
            return Text(self._model.graph.parameter_names[node.index])
        if node.op == "table":
            return Text(f"the table {list(self._model.graph.tables)[node.index].name}")
        if depth == 0:
            return Text("...")
        args = [self._described(arg, depth - 1) for arg in node.args]
        return args[0] if node.op == "single" else applied(node, args)
