"""The sparse exact method: a network as tables, for one kernel that serves them all."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass

from rxnc.analysis.graph import NOISE, TIME, Node, species_read, timed_parts
from rxnc.codegen.audit import plan_audit
from rxnc.codegen.casts import rounding
from rxnc.codegen.model import Model, Scope, Stepper
from rxnc.codegen.moves import plain_moves, with_delays
from rxnc.codegen.rows import joined, starts
from rxnc.ir import Arithmetic, Reaction
from rxnc.ir.precision import BF16, DOUBLE, FP64
from rxnc.kernels.records import Flags, Halves, Indices, Longs, Reals
from rxnc.kernels.sparse.audit import SparseAuditor, audit_sparse
from rxnc.kernels.sparse.bounds import GROUP, Bounds
from rxnc.kernels.sparse.seats import empty_seats
from rxnc.kernels.sparse.stepper import Sparse, step_plainly, step_sparse
from rxnc.kernels.sparse.tabled import Tables
from rxnc.kernels.sparse.thinning import NO_GLANCE, Thinning
from rxnc.kernels.sparse.trials import Trials

_SLOT_ROUNDINGS = 5  # at most, in a slot's propensity
_LAWS_IN_A_WINDOW = 3  # that take as long to run as the rest of a new window does


@dataclass(frozen=True, slots=True)
class Slot:
    reaction: int
    partner: int


def build(model: Model) -> Stepper:
    tabulated = Tabulated(model)
    return Stepper(tabulated.sparse, tabulated.audit(leaping=False))


def is_slot(model: Model, reaction: Reaction) -> bool:
    return model.graph.is_plain_mass_action(reaction) and model.casts.arithmetic(reaction) == model.precision.propensity


def laws_of(model: Model) -> dict[int, Node]:
    """The propensities that are not slots, in fp64 and by reaction. Those that read the time come first."""
    reactions = enumerate(model.network.reactions)
    laws = {j: model.graph.propensity(reaction) for j, reaction in reactions if not is_slot(model, reaction)}
    return dict(sorted(laws.items(), key=lambda law: not law[1].reads & TIME))


class Tabulated:
    """A network's slots and laws, as `kernels.sparse.tabled` defines them, and the records that hold them."""

    def __init__(self, model: Model) -> None:
        self._model, self._one = model, len(model.network.species)
        reactions = model.network.reactions
        self.laws = laws_of(model)
        self._owned = self._slots_by_owner([j for j in range(len(reactions)) if j not in self.laws])
        self._groups = [
            (owner, slots[first : first + GROUP])
            for owner, slots in enumerate(self._owned)
            for first in range(0, len(slots), GROUP)
        ]
        self._timed = {j: law for j, law in self.laws.items() if law.reads & TIME}
        self._outputs = [self._law_outputs(reactions[j], law) for j, law in self.laws.items()]
        self._kept = timed_parts(node for outputs in self._outputs for node in outputs)
        self.tables = self._tables()
        trials = Trials(job=model.job, bounds=self._bounds())
        is_plain = not self._timed and model.precision.sum == model.precision.clock == DOUBLE
        self.sparse = Sparse(
            entry=step_plainly if is_plain else step_sparse,
            tables=self.tables,
            bounds=trials.bounds,
            trials=trials,
            moves=plain_moves(model, trials.bounds),
            thinning=self._thinning(trials),
        )
        if model.effects.waiting.entry:
            self.sparse = with_delays(model, self.sparse)

    def audit(self, leaping: bool) -> tuple[SparseAuditor, Scope] | None:
        model, reactions = self._model, self._model.network.reactions
        # By default a slot cannot leave its range, and its five roundings come to 2% at most. It needs no audit.
        planned = plan_audit(model, range(len(reactions)) if model.precision.published else self.laws)
        if planned is None:
            return None
        audit, scope = planned
        leaves = {j: leaf for leaf, (j, law) in enumerate(self.laws.items(), len(self._groups)) if not law.reads & TIME}
        stochastic = [model.casts.arithmetic(reactions[j]).stochastic for j in scope.reactions]
        auditor = SparseAuditor(
            entry=audit_sparse,
            audit=audit,
            bounds=self.sparse.bounds,
            leaf=Indices([leaves.get(j, -1) for j in scope.reactions]),
            unrounded_in_jumps=Flags([leaping and each for each in stochastic]),
        )
        return auditor, scope

    def _slots_by_owner(self, members: list[int]) -> list[list[Slot]]:
        species, reactions = self._model.graph.species, self._model.network.reactions
        factors = {j: [species[name] for name, n in reactions[j].reactants for _ in range(n)] for j in members}
        busyness = Counter(i for pair in factors.values() if len(pair) == 2 for i in pair)
        owned: list[list[Slot]] = [[] for _ in range(self._one + 1)]
        for j, pair in factors.items():
            owner, partner = [*sorted(pair, key=busyness.__getitem__), self._one, self._one][:2]
            owned[owner].append(Slot(j, partner))
        return owned

    def _law_outputs(self, reaction: Reaction, law: Node) -> list[Node]:
        if not law.reads & TIME:
            return [self._model.casts.propensity(reaction)]
        high = self._model.intervals(law)[1]
        return [self._model.casts.bound(high, reaction), high, self._model.intervals.floor(law)]

    def _programs(self) -> list[int]:
        """Each law's, and then those for an instant."""
        model, g = self._model, self._model.graph
        in_window = g.with_kept((node for outputs in self._outputs[: len(self._timed)] for node in outputs), self._kept)
        programs = [[in_window.get(node, node) for node in outputs] for outputs in self._outputs]
        programs += [[model.casts.at_an_instant(model.network.reactions[j]), law] for j, law in self._timed.items()]
        return [model.assembler.add(outputs) for outputs in programs]

    def _thinning(self, trials: Trials) -> Thinning:
        """A window is right if its rejections take about as long as bounding all the laws does."""
        self._model.interpreter.kept = Reals.per_lane(len(self._kept))
        return Thinning(
            bounds=trials.bounds,
            trials=trials,
            window_program=self._model.assembler.add(self._kept),
            kept=len(self._kept),
            glance_program=Indices([self._glance_program(law) for law in self._timed.values()]),
            shrinking=1 - 1 / (_LAWS_IN_A_WINDOW + len(self._timed)),
        )

    def _glance_program(self, law: Node) -> int:
        glances = self._model.glances
        return self._model.assembler.add([glances.floor(law), glances(law)[1]]) if glances.are_loose(law) else NO_GLANCE

    def _tables(self) -> Tables:
        model, precision = self._model, self._model.precision
        own, slots = precision.propensity, [slot for _, slots in self._groups for slot in slots]
        rates = [model.graph.coefficient(model.network.reactions[slot.reaction]) for slot in slots]
        rate_rows = {rate: model.assembler.row(model.casts.constant(rate, own)) for rate in dict.fromkeys(rates)}
        programs = self._programs()
        ranged = precision.published and own.format != BF16
        noisy = any(outputs[0].reads & NOISE for outputs in self._outputs)
        return Tables(
            lanes=model.lanes,
            changes=model.changes,
            interpreter=model.interpreter,
            watches=model.events.watches,
            reaction=Indices([*(slot.reaction for slot in slots), *self.laws]),
            one=self._one,
            groups=len(self._groups),
            group_start=starts(slots for _, slots in self._groups),
            group_owner=Indices([owner for owner, _ in self._groups]),
            slot_rate=Indices([rate_rows[rate] for rate in rates]),
            slot_partner=Indices([slot.partner for slot in slots]),
            laws=len(self.laws),
            timed_laws=len(self._timed),
            first_law_program=programs[0] if programs else 0,
            factors=rounding(Arithmetic(own.format) if precision.published else own, ranged),
            products=rounding(own, ranged),
            sums=model.rounding(precision.sum),
            clock=model.rounding(precision.clock),
            stochastic=noisy or own.stochastic or precision.sum.stochastic or precision.clock.stochastic,
        )

    def _bounds(self) -> Bounds:
        form, groups, species = self._model.precision.propensity.format, len(self._groups), self._one + 1
        partnered, (readers, redrawn) = self._partnered(), self._readers()
        leaves = max(1, groups + len(self.laws))
        by_species, seats = Reals.per_lane(species), empty_seats(leaves)
        return Bounds(
            tables=self.tables,
            seats=seats,
            tree=seats.tree,
            slack=1.0 if form == FP64 else (1 + 2.0**-form.stored_bits) ** _SLOT_ROUNDINGS,
            share_start=Halves.per_lane(leaves * GROUP),
            group_sum=Reals.per_lane(groups),
            stale=Flags.per_lane(groups),
            low=by_species,
            high=by_species,
            ceiling=by_species,
            headroom=by_species,
            rejections=Longs.per_lane(species),
            owner_low=by_species,
            owner_bound=by_species,
            owned_start=starts(range(0, len(slots), GROUP) for slots in self._owned),
            partnered_start=starts(partnered),
            partnered=joined(partnered),
            reader_start=starts(readers),
            reader=joined(readers),
            redrawn=Indices(redrawn),
            law_bound=Reals.per_lane(len(self._timed)),
            law_floor=Reals.per_lane(len(self._timed)),
        )

    def _partnered(self) -> list[list[int]]:
        """For each species, the groups in which it is a partner. The count that is always 1 needs none."""
        partnered: list[list[int]] = [[] for _ in self._owned]
        for group, (_, slots) in enumerate(self._groups):
            for partner in {slot.partner for slot in slots} - {self._one}:
                partnered[partner].append(group)
        return partnered

    def _readers(self) -> tuple[list[list[int]], list[int]]:
        """The laws to compute again: after a change of each species, and after a firing of each reaction."""
        readers: list[list[int]] = [[] for _ in self._owned]
        redrawn = [-1] * len(self._model.network.reactions)
        for number, (j, law) in enumerate(self.laws.items()):
            for i in species_read(law):
                readers[i].append(number)
            if self._outputs[number][0].reads & NOISE:
                redrawn[j] = number
        return readers, redrawn
