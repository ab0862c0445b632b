"""The two ways to find the reaction at the target and to fire it. They give the same counts."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace

from rxnc.codegen.direct.core import Step
from rxnc.codegen.direct.skeleton import Slots
from rxnc.codegen.effects import Change
from rxnc.codegen.rows import padded
from rxnc.kernels.direct.state import Direct
from rxnc.kernels.records import Indices, Reals, Singles
from rxnc.numerics import lookups

_MOST_UNROLLED = 32  # reactions, unless registers can look their changes up
_INSTRUCTIONS_IN_A_SEARCH = 23  # on vectors, that take as long as one lane's search and its changes
_REACTIONS_FOR_A_CHANGE = 8  # in the table's longest row, which every firing pays for


class Firing(ABC):
    chosen_sum: str  # the source of the first sum above the target

    def __init__(self, step: Step) -> None:
        self.step = step
        self.overdraws = step.precision.published and step.precision.sum.emulated  # such a selection can

    def record(self, direct: Direct) -> Direct:
        """With the arrays that it needs."""
        return direct

    @abstractmethod
    def arranged(self, propensities: list[list[str]], sums: list[str]) -> list[str]:
        """The lines that make each propensity, and the line that adds each, in order."""

    @abstractmethod
    def fire(self, slots: Slots, changes: Sequence[Change]) -> None:
        """With these changes for each reaction. A table is filled with the net ones."""


class Unrolled(Firing):
    """The sums and the counts stay in registers, and all lanes go through them at once."""

    chosen_sum = "first_above(target, sums)"

    def arranged(self, propensities: list[list[str]], sums: list[str]) -> list[str]:
        return [*itertools.chain(*propensities), *sums]

    def fire(self, slots: Slots, changes: Sequence[Change]) -> None:
        slots.select.append("picked = pick(target, sums)")
        slots.firing.append(f"{slots.counts} = counts")
        for i, name in enumerate(self.step.printer.counts):
            if not any(i in change for change in changes):
                continue
            value = f"changed({name}, picked, {', '.join(str(change.get(i, 0)) for change in changes)})"
            slots.firing.append(f"{name} = larger({value}, 0)" if self.overdraws else f"{name} = {value}")
        slots.fired_counts = f"updated(fires, ({slots.counts}), counts)"


class Tabled(Firing):
    """Each lane searches its sums and looks its changes up, which costs little more for many reactions than for few."""

    def __init__(self, step: Step) -> None:
        super().__init__(step)
        self._changes = _longest_change(step)
        self._sums = "direct.single_sums" if step.narrow else "direct.sums"
        self.chosen_sum = f"looked_up({self._sums}, picked)"

    def record(self, direct: Direct) -> Direct:
        model, reactions = self.step.model, len(self.step.sums)
        species, amounts = padded(model.net_changes, self._changes, len(model.network.species))
        species, amounts = species + [0] * self._changes, amounts + [0] * self._changes  # for a lane that does not fire
        return replace(
            direct,
            sums=Reals.per_lane(0 if self.step.narrow else reactions),
            single_sums=Singles.per_lane(reactions if self.step.narrow else 0),
            whole_counts=Indices.per_lane(direct.lanes.counts.items),
            changed=Indices(species),
            amount=Reals(amounts),
            whole_amount=Indices(amounts),
        )

    def arranged(self, propensities: list[list[str]], sums: list[str]) -> list[str]:
        """Each propensity is added and stored at once, so that none waits on the stack."""
        lines = []
        for j, (own, adding) in enumerate(zip(propensities, sums, strict=True)):
            lines += [*own, adding, f"{self._sums}[{j}] = {self.step.sums[j]}"]
        return lines

    def fire(self, slots: Slots, changes: Sequence[Change]) -> None:
        counts, amount = "direct.lanes.counts", "direct.amount"
        if self.step.whole_counts:
            counts, amount = "direct.whole_counts", "direct.whole_amount"
            slots.load.append(f"stow({counts}, ({slots.counts}))")
        slots.select.append(f"picked = searched({self._sums}, target, sums)")
        slots.fire_arguments = "direct, picked, fires"
        slots.firing += [
            f"reaction = where(fires, picked, {len(self.step.sums)})  # whose row changes nothing",
            f"apply_changes({counts}, direct.changed, {amount}, reaction, {self._changes}, {int(self.overdraws)})",
        ]
        slots.fired_counts = f"first_rows({counts}, {len(self.step.printer.counts)})"


def _longest_change(step: Step) -> int:
    return max(map(len, step.model.net_changes), default=0)


def _looks_up_quicker(step: Step) -> bool:
    """Whether to halve the sums and look the changes up in registers takes less than each lane's own search."""
    reactions, changes, register = len(step.sums), step.model.net_changes, step.model.vector_bits
    if not lookups.is_offered(reactions, register):
        return False
    sum_bits, count_bits = 32 if step.narrow else 64, 32 if step.whole_counts else 64
    by_species = ([change.get(i, 0) for change in changes] for i in set[int]().union(*changes))
    looking_up = sum(lookups.instructions_for(own, count_bits, register) for own in by_species)
    return (reactions * sum_bits + looking_up * count_bits) / register <= _INSTRUCTIONS_IN_A_SEARCH


def firing_for(step: Step) -> Firing:
    reactions, changes = len(step.sums), _longest_change(step)
    is_large = changes and reactions > max(_MOST_UNROLLED, _REACTIONS_FOR_A_CHANGE * changes)
    if is_large and not _looks_up_quicker(step):
        return Tabled(step)
    return Unrolled(step)
