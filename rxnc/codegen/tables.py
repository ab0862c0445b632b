"""A network as tables, for the methods that need no generated code.

A mass-action reaction of order two at most, with a constant rate, is a *slot*: rate x owner x partner. The
owner is the reactant that takes part in fewer reactions, and a missing reactant is the count that is always
1. An owner's slots lie together, in *groups*. Every other reaction is a *law*, with a program of its own.
"""

from __future__ import annotations

from collections import Counter
from typing import Any

from rxnc import limits
from rxnc.analysis.graph import COUNTS, NOISE, TIME, Node, cone
from rxnc.codegen.audit import add_audit
from rxnc.codegen.casts import cast_code
from rxnc.codegen.model import Model, Program, compressed
from rxnc.ir import Reaction
from rxnc.ir.precision import BF16, FP16, FP32, FP64
from rxnc.numerics import layout

_GROUP = 24  # slots that a step may have to scan
_KINDS = {FP64: layout.TABLE_FP64, FP32: layout.TABLE_FP32, FP16: layout.TABLE_FP16, BF16: layout.TABLE_BF16}


def species_read(node: Node) -> set[int]:
    return {n.detail[0] for n in cone([node], lambda n: not n.reads & COUNTS) if n.op == "count"}


def is_slot(model: Model, reaction: Reaction) -> bool:
    return (
        reaction.mass_action
        and sum(n for _, n in reaction.reactants) <= 2
        and model.casts.arithmetic(reaction) == model.precision.propensity
        and not model.graph.coefficient(reaction).reads
    )


def tabulate(model: Model) -> Program:
    precision, reactions = model.precision, model.network.reactions
    own, tabled = precision.propensity, [is_slot(model, reaction) for reaction in reactions]
    fields = _slots(model, [j for j in range(len(reactions)) if tabled[j]])
    fields |= _laws(model, [j for j in range(len(reactions)) if not tabled[j]])
    fields["stochastic"] |= own.stochastic or precision.sum.stochastic or precision.clock.stochastic
    fields |= {
        "count_limit": limits.COUNT,
        "leaves": 4 ** ((max(1, fields["groups"] + fields["laws"] - 1).bit_length() + 1) // 2),
        "propensity_cast": cast_code(own, precision.published and own.format != BF16),
        "table_kind": _KINDS[own.format],
        # A slot's propensity takes five roundings at most, and its bound must cover them all.
        "slack": (1 + 2.0**-own.format.stored_bits) ** 5 if own.format != FP64 else 1.0,
    }
    per_species = dict.fromkeys(("ceiling", "owner_bound", "headroom", "blame"), len(model.network.species) + 1)
    per_group = dict.fromkeys(("group_sum", "group_scale", "stale"), fields["groups"])
    table = -(-sum(tabled) * own.format.bits // 64)
    rows = {"tree": 2 * fields["leaves"], "table": table, "law_bound": fields["timed_laws"]}
    program = Program(fields, rows | per_species | per_group)
    # By default a slot cannot leave its range, and its five roundings come to 2% at most. It needs no audit.
    suspects = [j for j in range(len(reactions)) if precision.published or not tabled[j]]
    untimed = list(enumerate(fields["law_reaction"]))[fields["timed_laws"] :]
    add_audit(model, program, suspects, {j: fields["groups"] + law for law, j in untimed})
    return program


def _slots(model: Model, members: list[int]) -> dict[str, Any]:
    g, reactions, one = model.graph, model.network.reactions, len(model.network.species)
    own = model.precision.propensity
    factors = {j: [g.species[name] for name, n in reactions[j].reactants for _ in range(n)] for j in members}
    degree = Counter(i for pair in factors.values() if len(pair) == 2 for i in pair)
    owned: list[list[tuple[int, int]]] = [[] for _ in range(one + 1)]
    for j, pair in factors.items():
        owner, partner = [*sorted(pair, key=degree.__getitem__), one, one][:2]
        owned[owner].append((j, partner))
    groups = [(i, slots[at : at + _GROUP]) for i, slots in enumerate(owned) for at in range(0, len(slots), _GROUP)]
    partnered: list[dict[int, None]] = [{} for _ in owned]
    for group, (_, slots) in enumerate(groups):
        for _, partner in slots:
            partnered[partner][group] = None
    rates = {
        rate: model.assembler.row(model.casts.constant(rate, own))
        for rate in dict.fromkeys(g.coefficient(reactions[j]) for j in members)
    }
    group_start, slots = compressed(slots for _, slots in groups)
    partnered_start, partnered_groups = compressed([*map(list, partnered[:one]), []])
    return {
        "groups": len(groups), "group_start": group_start, "group_owner": [owner for owner, _ in groups],
        "owned_start": compressed(range(0, len(slots), _GROUP) for slots in owned)[0],
        "slot_reaction": [j for j, _ in slots], "slot_partner": [partner for _, partner in slots],
        "slot_rate": [rates[g.coefficient(reactions[j])] for j, _ in slots],
        "partnered_start": partnered_start, "partnered": partnered_groups,
    }  # fmt: skip


def _laws(model: Model, members: list[int]) -> dict[str, Any]:
    """Laws that read the time come first. Each gives its bound as cast, then its upper and lower bounds."""
    reactions = model.network.reactions
    exact = {j: model.graph.propensity(reactions[j]) for j in members}
    members = sorted(members, key=lambda j: not exact[j].reads & TIME)
    readers: list[list[int]] = [[] for _ in model.network.species]
    programs, noisy, redrawn = [], False, [-1] * len(reactions)
    for law, j in enumerate(members):
        if exact[j].reads & TIME:
            low, high = model.intervals(exact[j])
            outputs = [model.casts.bound(high, reactions[j]), high, low, exact[j]]
        else:
            outputs = [model.casts.propensity(reactions[j])]
            for i in species_read(exact[j]):
                readers[i].append(law)
            redrawn[j] = law if outputs[0].reads & NOISE else -1
        noisy |= bool(outputs[0].reads & NOISE)
        programs.append(model.assembler.add(outputs))
    reader_start, reader = compressed(readers)
    return {
        "laws": len(members), "timed_laws": sum(bool(exact[j].reads & TIME) for j in members),
        "first_law_program": programs[0] if programs else 0, "law_reaction": members,
        "redrawn": redrawn, "reader_start": reader_start, "reader": reader, "stochastic": noisy,
    }  # fmt: skip
