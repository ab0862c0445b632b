"""A file's `const` lines, which are read before all others, and the checks on what they and the indices made."""

from __future__ import annotations

import graphlib
import numbers
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import cast

from lark import Tree

from rxnc.errors import InputError, Span, did_you_mean
from rxnc.ir import Expr, Name, Network
from rxnc.ir.families import families
from rxnc.language.repetition import Expander, parts_of
from rxnc.language.syntax import Line

Constants = Mapping[str, float]


def define_constants(lines: Sequence[Line], given: Constants, expander: Expander) -> None:
    """Each after those that it reads. A value that is `given` takes the place of the file's."""
    bindings = [(cast(Tree, binding), line) for line in lines for binding in line.tree.children]
    defined_in: dict[str, list[int]] = {}
    for n, (binding, _) in enumerate(bindings):
        defined_in.setdefault(cast(Name, binding.children[0]).name, []).append(n)
    needs = {}
    for name, places in defined_in.items():
        parts = parts_of([[bindings[n][0], bindings[n][1].loops] for n in places])
        needs[name] = [part.name for part in parts if isinstance(part, Name) and part.name in defined_in]
        needs[name] = [need for need in needs[name] if need != name]  # a member may read an earlier one
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        name = error.args[1][0]
        hint = f"break the circle {' -> '.join(error.args[1][::-1][:10])}"
        raise InputError(f"'{name}' is defined by itself", bindings[defined_in[name][0]][1].span, hint) from None
    for binding, line in (bindings[n] for name in order for n in defined_in[name]):
        alone = Tree("constants", [binding])
        expander.charge(alone, line.loops, line.span)
        for repeated, _ in expander.lines(alone, line.loops):
            for each in cast(list[Tree], repeated.children):
                _define(cast(Name, each.children[0]), cast(Expr, each.children[1]), given, expander)


def _define(name: Name, formula: Expr, given: Constants, expander: Expander) -> None:
    if name.name in expander.constants:
        raise InputError(f"'{name.name}' is already a 'const'", name.span, "remove or rename one")
    value = given[name.name] if name.name in given else expander.number(formula, {}, "a 'const'")
    if not (isinstance(value, numbers.Real) and abs(value) < 1e308):
        raise InputError(f"the constant '{name.name}' is {str(value)[:40]}", name.span, "it must be one finite number")
    expander.constants[name.name] = float(value)


def require_known_constants(network: Network, given: Iterable[str]) -> None:
    for name in given:
        if name not in network.constants:
            hint = did_you_mean(str(name), network.constants) or "a parameter is set with params=, when it is run"
            raise InputError(f"the network has no 'const' named '{name}'", Span(network.name), hint)


def check_names(expander: Expander, declared: Mapping[str, Span | None], set_by_lines: Collection[str]) -> None:
    """`declared` has the species that only reactions name too, and `set_by_lines` lacks them."""
    for name, span in declared.items() if expander.constants else ():
        if name in expander.constants:
            raise InputError(f"'{name}' is already a 'const'", span, "rename one; a value that can change is a 'param'")
    for name in expander.tables.keys() & declared.keys():
        raise InputError(f"'{name}' is already a table", declared[name], "rename one")
    for name, span in expander.variables.items():
        if name in declared:
            raise InputError(f"the index '{name}' is a name in the network too", span, "give it another name")
    if not expander.members:
        return
    known = families([name for name in (*set_by_lines, *expander.constants) if name in expander.members])
    ranks: dict[str, int] = {}
    for member, (family, span) in expander.members.items():
        if family in known and member not in known[family].members:
            raise InputError(f"there is no '{member}'", span, f"the indices of '{family}' are {known[family]}")
        if family in declared and family not in set_by_lines:
            raise InputError(f"'{family}' has no index here", declared[family], f"write, say, {member}")
        rank = member.count(",", len(family)) + 1
        if ranks.setdefault(family, rank) != rank and member not in set_by_lines:
            raise InputError(f"'{member}' has {rank} indices", span, f"elsewhere '{family}' has {ranks[family]}")
