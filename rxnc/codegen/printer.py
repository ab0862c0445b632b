"""The one printer from nodes to kernel source. No name or text of the user's gets past a comment."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from rxnc.analysis.graph import Node, cone
from rxnc.codegen.model import Model
from rxnc.ir import Arithmetic

_INFIX = {"add": ("+", 1), "sub": ("-", 1), "mul": ("*", 2), "div": ("/", 2)}
_ATOM = 3
_HELPERS = {
    "min": "minimum", "max": "maximum", "pow": "power", "lt": "less", "le": "at_most", "eq": "equal",
    "ne": "unequal",
}  # fmt: skip
_LONGEST = 400  # characters of an expression before it gets a name; Python's parser has limits


def comment(text: str) -> str:
    """Text that is safe after a `#`: one line, printable, and short."""
    return "".join(c if c.isprintable() else "?" for c in text[:160])


def rounded(value: str, arithmetic: Arithmetic, bits: str, floor: str = "") -> str:
    """Source that rounds `value` to a narrower format, within the range that starts at `floor` if given."""
    helper = ("stochastic" if arithmetic.stochastic else "nearest") + ("_within" if floor else "")
    args = [value, arithmetic.format.name.upper(), bits if arithmetic.stochastic else "", floor]
    return f"{helper}({', '.join(filter(None, args))})"


class Printer:
    """Counts are x0, x1, ..., constants k0, k1, ..., and values that are used twice v0, v1, ..."""

    def __init__(self, model: Model, whole_counts: bool) -> None:
        self._model, self._whole_counts = model, whole_counts
        self.loads: dict[Node, str] = {}  # the line that loads each constant, before the loop
        self._temporaries = 0

    def lines(self, outputs: Sequence[tuple[str, Node, str]], now: str = "time", until: str = "") -> list[str]:
        """One line for each (variable, node, comment), after any that it shares with others."""
        roots = [node for _, node, _ in outputs]
        uses = Counter(arg for node in cone(roots, lambda n: not n.reads) if node.reads for arg in node.args)
        uses.update(roots)
        text: dict[Node, tuple[str, int]] = {}
        lines = []
        for variable, root, note in outputs:
            for node in cone([root], lambda n: n in text or not n.reads):
                if node in text:
                    continue
                source, binding = self._source(node, text, now, until)
                if any(arg.args for arg in node.args) and node.reads and (uses[node] > 1 or len(source) > _LONGEST):
                    lines.append(f"v{self._temporaries} = {source}")
                    source, binding, self._temporaries = f"v{self._temporaries}", _ATOM, self._temporaries + 1
                text[node] = source, binding
            lines.append(f"{variable} = {text[root][0]}" + (f"  # {comment(note)}" if note else ""))
        return lines

    def constant(self, node: Node) -> str:
        row = self._model.assembler.row(node)
        if node not in self.loads:
            load = f"single(block.constants[{row}])" if node.single else f"block.constants[{row}]"
            self.loads[node] = f"k{row} = {load}  # {comment(self._described(node, 6))}"
        return f"k{row}"

    def _source(self, node: Node, text: dict[Node, tuple[str, int]], now: str, until: str) -> tuple[str, int]:
        if not node.reads:
            return self.constant(node), _ATOM
        if node.op in ("now", "until", "level"):
            return {"now": now, "until": until, "level": f"block.levels[{node.detail}]"}[node.op], _ATOM
        if node.op == "count":
            return f"double({self._count(node)})" if self._whole_counts else self._count(node, "({})"), _ATOM
        args = [text[arg][0] for arg in node.args]
        if node.op in ("single", "guard") and node.args[0].op == "count":
            args[0] = self._count(node.args[0])
        if node.op == "round":
            return rounded(args[0], node.detail.arithmetic, f"noise(word, {node.detail.noise})", *args[1:]), _ATOM
        if node.op == "neg":
            return f"(-({args[0]}))", _ATOM
        if node.op not in _INFIX:
            return f"{_HELPERS.get(node.op, node.op)}({', '.join(args)})", _ATOM
        sign, binding = _INFIX[node.op]
        left, right = (
            a if text[n][1] >= binding + side else f"({a})"
            for side, (a, n) in enumerate(zip(args, node.args, strict=True))
        )
        return f"{left} {sign} {right}", binding

    @staticmethod
    def _count(node: Node, wrap: str = "{}") -> str:
        species, taken = node.detail
        return wrap.format(f"x{species} - {taken}") if taken else f"x{species}"

    def _described(self, node: Node, depth: int) -> str:
        if node.op == "number":
            return f"{node.detail:.9g}"
        if node.op == "parameter":
            return self._model.network.parameters[node.detail].name
        if depth == 0:
            return "..."
        if node.op in ("single", "round", "copysign") or (node.op == "abs" and depth < 4):
            return self._described(node.args[0], depth - 1)
        args = [self._described(arg, depth - 1) for arg in node.args]
        return f"({f' {_INFIX[node.op][0]} '.join(args)})" if node.op in _INFIX else f"{node.op}({', '.join(args)})"
