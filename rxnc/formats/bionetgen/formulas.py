"""The expressions of a `.net` file: muParser's spelling, table functions, and the named rate laws."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from rxnc.errors import InputError, Span
from rxnc.formats.sources import Source
from rxnc.ir import Expr, Number, Op, Time
from rxnc.ir.checks import require_shallow
from rxnc.ir.expr import nearest_whole, negated, product, substitute, total
from rxnc.ir.tables import table
from rxnc.language.syntax import parse_expression
from rxnc.language.text import numbered_lines

LAWS = ("Sat", "MM", "Hill")
_TOKEN = re.compile(r"([0-9.]+(?:[eE][-+]?[0-9]+)?)|([^\W\d]\w*)(\s*\(\s*\)|\s*\()?|&&|\|\||~=|\"")
_SPELLINGS = {"&&": " and ", "||": " or ", "~=": "!=", "_pi": repr(math.pi), "_e": repr(math.e), "time": "t", '"': "?"}
_FUNCTIONS: dict[str, Callable[..., Expr]] = {
    "rint": nearest_whole,
    "sum": lambda *terms: total(terms),
    "avg": lambda *terms: product([total(terms)], [Number(len(terms))]),
    "min": lambda *args: Op("min", args) if len(args) > 1 else args[0],
    "max": lambda *args: Op("max", args) if len(args) > 1 else args[0],
}
_TABLE = re.compile(
    r"""\btfun\(\s*(?:['"](?P<file>[^'"]*)['"]|\[(?P<xs>[^\]]*)\]\s*,\s*\[(?P<ys>[^\]]*)\])\s*
    (?:,\s*(?P<index>\w+)(?:\(\))?\s*)?(?:,\s*method\s*=>\s*['"](?P<method>linear|step)['"]\s*)?\)""",
    re.VERBOSE,
)
_TABLE_FORMS = """write tfun([0,1], [5,7], time) or tfun('name.tfun', time), and perhaps method=>"step" last"""

Rows = list[tuple[float, float]]


def read_formula(text: str, span: Span, source: Source) -> Expr:
    tables: dict[str, Expr] = {}

    def set_aside(call: re.Match[str]) -> str:
        name = f"_table_{len(tables)}_"
        while name in text:
            name += "_"
        tables[name] = _table(call, span, source)
        return name

    plain = _TABLE.sub(set_aside, text)
    if re.search(r"\btfun\(", plain):
        raise InputError("this 'tfun' cannot be read", span, _TABLE_FORMS)
    try:
        expr = parse_expression(replace(span, text=_TOKEN.sub(_respelled, plain)), _FUNCTIONS)
        require_shallow(expr)
    except InputError as error:
        raise InputError(error.message, span, error.hint) from None
    return _placed(substitute(expr, tables) if tables else expr, span)


def _respelled(token: re.Match[str]) -> str:
    """Names are quoted, so none is taken for a word of our own."""
    number, name, call = token.groups()
    if number or not name or (name in _SPELLINGS and (name != "time" or call)):
        return _SPELLINGS.get(name or token.group(), token.group())
    if call and not call.endswith(")"):
        return {"ln": "log(", "log": "log_of_unstated_base("}.get(name, f"{name}(")
    return f'"{name}"'


def _placed(expr: Expr, span: Span) -> Expr:
    if isinstance(expr, Op):
        return Op(expr.op, tuple(_placed(arg, span) for arg in expr.args), span)
    return replace(expr, span=span)


def _table(call: re.Match[str], span: Span, source: Source) -> Expr:
    """Its first value holds before it, and its last after it."""
    if call["file"] is None:
        xs, ys = (_numbers(call[key].split(","), span) for key in ("xs", "ys"))
        if len(xs) != len(ys):
            raise InputError(f"the table has {len(xs)} places and {len(ys)} values", span, _TABLE_FORMS)
        rows = list(zip(xs, ys, strict=True))
    else:
        rows = _rows(source.named(call["file"], span))
    name = call["index"] or "time"
    index = Time() if name.lower() in ("time", "t") else read_formula(name, span, source)
    return table(f"tfun_{span.line}_{call.start()}", rows, call["method"] != "step", [span]).of(index, span)


def _rows(source: Source) -> Rows:
    rows = []
    for number, line in numbered_lines(source.text, source.file):
        if words := line.partition("#")[0].replace("\x1a", "").split():
            span = Span(source.file, number, 1, len(line), line)
            if len(words) != 2:
                raise InputError("this is not a row of a table", span, "give two numbers, with a space between them")
            x, y = _numbers(words, span)
            rows.append((x, y))
    return rows


def _numbers(words: Sequence[str], span: Span) -> list[float]:
    for word in words:
        if not (re.fullmatch(r"\s*[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?\s*", word) and math.isfinite(float(word))):
            raise InputError(f"'{word.strip()[:40]}' in the table is not a number", span, "write it as in 2.5e-3")
    return [float(word) for word in words]


def named_law(law: str, constants: Sequence[Expr], reactants: Sequence[Expr], span: Span) -> Expr:
    """The whole propensity. The first reactant is the substrate."""
    if law == "Sat" and 1 <= len(constants) <= len(reactants) + 1:
        rate, *halves = constants  # with no half-saturations, it is of order zero
        below = [total([half, reactant]) for half, reactant in zip(halves, reactants, strict=False)]
        return product([rate, *reactants], below) if halves else rate
    if law == "Hill" and len(constants) == 3 and reactants:
        return product([constants[0], Op("hill", (reactants[0], *constants[1:])), *reactants[1:]])
    if law == "MM" and len(constants) == 2 and len(reactants) >= 2:
        # The complex, as the smaller root of (S - C) (E - C) = K C, in the form that does not cancel.
        (rate, half), substrate, enzyme = constants, reactants[0], total(reactants[1:])
        gap = Op("pow", (total([substrate, negated(enzyme)]), Number(2)))
        root = Op("sqrt", (total([gap, product([half, total([half, product([Number(2), total(reactants)])])])]),))
        return product([Number(2), rate, substrate, enzyme], [total([substrate, enzyme, half, root])])
    forms = "'Sat' takes a rate and a constant for each reactant at most, 'MM' two constants, and 'Hill' three"
    raise InputError(f"'{law}' cannot take {len(constants)} constants and {len(reactants)} reactants", span, forms)
