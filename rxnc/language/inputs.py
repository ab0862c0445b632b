"""A file's `table` lines."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import cast

from lark import Tree
from numpy.typing import ArrayLike

from rxnc.errors import InputError, Span, did_you_mean
from rxnc.ir import Expr, Name
from rxnc.ir.tables import table
from rxnc.language.repetition import Expander
from rxnc.language.syntax import Line

RowReader = Callable[[str, Span], tuple[ArrayLike, Sequence[Span]]]  # of the file that a line names; and their places
_DECLARED = re.compile(r"[\s\u200b\ufeff]*table[\s\\]+([^\s=]+)\s*=")
_KINDS = ("linear", "step", "steps")


def table_names(lines: Iterable[Span]) -> set[str]:
    """They are needed before any line is parsed, to tell a table from a misspelt function."""
    return {unicodedata.normalize("NFC", found[1]) for line in lines if (found := _DECLARED.match(line.text))}


def define_tables(lines: Iterable[Line], read_rows: RowReader | None, expander: Expander) -> None:
    for line in lines:
        name, source, kind = cast(tuple[Name, Tree | Name, Name | None], line.tree.children)
        if line.loops or name.name in expander.tables:
            raise InputError(
                f"the table '{name.name}' is given more than once", name.span, "give each its own line and name"
            )
        if kind and kind.name not in _KINDS:
            hint = did_you_mean(kind.name, _KINDS) or "write 'linear', or nothing for steps"
            raise InputError(f"a table cannot be '{kind.name}'", kind.span, hint)
        rows: ArrayLike
        spans: Sequence[Span | None]
        if isinstance(source, Tree):
            cells = cast(list[Expr], source.children)
            rows, spans = [expander.number(cell, {}, "a table") for cell in cells], [cell.span for cell in cells[::2]]
        elif read_rows:
            rows, spans = read_rows(source.name, source.span or line.span)
        else:
            raise InputError("no file can be read from here", source.span, "write the rows in brackets")
        expander.tables[name.name] = table(name.name, rows, kind == Name("linear"), spans)
