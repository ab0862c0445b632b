"""From a kinetic law to channels: splits a net rate in two, and recognises mass action."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace

from rxnc import limits
from rxnc.ir import Expr, Name, Number, Op, Reaction
from rxnc.ir.expr import names_read, product, walk
from rxnc.ir.operations import OPERATIONS, Sign


def channels(
    net: Reaction, reversible: bool, species: Collection[str], lets: Mapping[str, Expr]
) -> list[Reaction] | None:
    """`net` holds the law as written. None if that is reversible, may be negative, and cannot be split."""
    forward = channel(net, species, lets)
    if not (reversible and may_be_negative(forward.rate, lets)):
        return [forward]
    parts = _split(net.rate, lets, 0)
    made = {*dict(net.products), *(name for name, amount in net.computed if not _can_subtract(amount))}
    if parts and (not made or names_read(parts[1], lets) & made):
        forward, back = replace(net, rate=parts[0]), replace(net.reversed(), rate=parts[1])
        return [channel(forward, species, lets), channel(back, species, lets)]
    return None if net.amounts() else [forward]


def may_be_negative(law: Expr, lets: Mapping[str, Expr]) -> bool:
    return any(map(_can_subtract, [law, *(lets[name] for name in names_read(law, lets) if name in lets)]))


def _can_subtract(expr: Expr) -> bool:
    """Whether the form alone leaves room for a negative value."""
    if not isinstance(expr, Op):
        return isinstance(expr, Number) and expr.value < 0
    if OPERATIONS[expr.op].sign is Sign.ANY:
        return not (expr.op == "log" and isinstance(expr.args[0], Number) and expr.args[0].value >= 1)
    signed = {"if": expr.args[1:], "pow": expr.args[:1], "exp": (), "abs": (), "sqrt": ()}.get(expr.op, expr.args)
    return (all if expr.op == "max" else any)(_can_subtract(arg) for arg in signed)


def _terms(expr: Expr, sign: int, found: dict[int, list[Expr]]) -> dict[int, list[Expr]]:
    if isinstance(expr, Op) and expr.op in ("add", "sub", "neg"):
        for n, arg in enumerate(expr.args):
            _terms(arg, -sign if expr.op == "neg" or (expr.op == "sub" and n) else sign, found)
        return found
    above, below = _factors(expr)
    for n, factor in enumerate(above):
        if (isinstance(factor, Op) and factor.op == "neg") or (isinstance(factor, Number) and factor.value < 0):
            above[n], sign = factor.args[0] if isinstance(factor, Op) else Number(-factor.value), -sign
    found[sign].append(product(above, below))
    return found


def _split(expr: Expr, lets: Mapping[str, Expr], depth: int) -> tuple[Expr, Expr] | None:
    if isinstance(expr, Name) and expr.name in lets and depth < 10:
        return _split(lets[expr.name], lets, depth + 1)
    if isinstance(expr, Op) and expr.op in ("add", "sub"):
        terms = _terms(expr, 1, {1: [], -1: []})
        forward, back = (Op("add", tuple(t)) if len(t) > 1 else t[0] if t else None for t in terms.values())
        return (forward, back) if forward and back else None
    if not (isinstance(expr, Op) and expr.op in ("mul", "div")):
        return None
    above, below = _factors(expr)
    splits = [(n, parts) for n, factor in enumerate(above) if (parts := _split(factor, lets, depth))]
    if len(splits) != 1:
        return None
    at, (forward, back) = splits[0]
    return product([*above[:at], forward, *above[at + 1 :]], below), product(
        [*above[:at], back, *above[at + 1 :]], below
    )


def _factors(expr: Expr) -> tuple[list[Expr], list[Expr]]:
    """Those above the line, and those below."""
    if not (isinstance(expr, Op) and expr.op in ("mul", "div")):
        return [expr], []
    above, below = list[Expr](), list[Expr]()
    for n, arg in enumerate(expr.args):
        over, under = _factors(arg)[:: -1 if expr.op == "div" and n else 1]
        above += over
        below += under
    return above, below


def _falling(factor: Expr) -> tuple[str, float] | None:
    """X as (X, 0), and X - n as (X, n)."""
    match factor:
        case Name(name):
            return name, 0
        case Op("sub", (Name(name), Number(taken))) | Op("add", (Name(name), Op("neg", (Number(taken),)))):
            return name, taken
    return None


def _cancelled(law: Expr, species: Collection[str]) -> Expr:
    """B (A / B) is 0 / 0 when the count B is 0, which a concentration never was. A split law often has such a part."""
    if not isinstance(law, Op):
        return law
    law = replace(law, args=tuple(_cancelled(arg, species) for arg in law.args))
    above, below = _factors(law)
    shared = [factor for factor in below if isinstance(factor, Name) and factor.name in species and factor in above]
    for factor in shared:
        if factor in above:
            above.remove(factor)
            below.remove(factor)
    return product(above, below) if shared else law


def channel(reaction: Reaction, species: Collection[str], lets: Mapping[str, Expr]) -> Reaction:
    reaction = replace(reaction, rate=_cancelled(reaction.rate, species))
    above, below = _factors(reaction.rate)
    seen = Counter(node.name for node in walk(reaction.rate) if isinstance(node, Name))
    reactants, products = dict(reaction.reactants), Counter(dict(reaction.products))
    # A modifier that only multiplies the rate is a catalyst.
    catalysts = [
        f.name
        for f in above
        if isinstance(f, Name) and f.name in species and seen[f.name] == 1 and f.name not in reactants
    ]
    reactants |= dict.fromkeys(catalysts, 1)
    needed = {(name, taken) for name, n in reactants.items() for taken in range(min(n, limits.ORDER + 1))}
    rest = []
    for factor in above:
        if (key := _falling(factor)) in needed:
            needed.discard(key)
        elif factor in below and isinstance(factor, Name) and factor.name not in species:
            below.remove(factor)  # a volume, or omega
        else:
            rest.append(factor)
    if not (needed or reaction.computed) and names_read(product(rest, below), lets).isdisjoint(reactants):
        for orderings in (Number(float(math.factorial(n))) for n in reactants.values() if n > 1):
            below.remove(orderings) if orderings in below else rest.append(orderings)
        products.update(catalysts)
        return replace(
            reaction,
            reactants=tuple(reactants.items()),
            products=tuple(products.items()),
            rate=product(rest, below),
            mass_action=True,
        )
    # Only what a firing uses up may hold it back: SBML does not ask that a catalyst be there.
    change = reaction.change()
    return replace(
        reaction,
        reactants=tuple((s, -n) for s, n in change.items() if n < 0),
        products=tuple((s, n) for s, n in change.items() if n > 0),
    )
