"""The two ways to find the reaction at the target and to fire it. They give the same counts."""

from __future__ import annotations

import itertools
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace

from rxnc.codegen.direct.core import Step
from rxnc.codegen.direct.skeleton import Slots
from rxnc.codegen.effects import Change, changes_at_once
from rxnc.codegen.rows import padded
from rxnc.kernels.direct.state import Direct
from rxnc.kernels.records import Indices, Reals, Singles
from rxnc.numerics import lookups

_MOST_UNROLLED = 32  # reactions, unless registers can look their changes up
_INSTRUCTIONS_IN_A_SEARCH = 23  # on vectors, that take as long as one lane's search and its changes
_REACTIONS_FOR_A_CHANGE = 8  # in the table's longest row, which every firing pays for


class Firing(ABC):
    chosen_sum: str  # the source of the first sum above the target

    def __init__(self, step: Step, waiting: Mapping[int, Change]) -> None:
        """`waiting` has what arrives later, for each reaction whose delay the step takes itself."""
        self.step, self._at_once = step, changes_at_once(step.model.net_changes, waiting)
        self._at_arrival = [waiting.get(j, {}) for j in range(len(self._at_once) if waiting else 0)]

    def record(self, direct: Direct) -> Direct:
        """With the arrays that it needs."""
        return direct

    @abstractmethod
    def arranged(self, propensities: list[list[str]], sums: list[str]) -> list[str]:
        """The lines that make each propensity, and the line that adds each, in order."""

    @abstractmethod
    def fire(self, slots: Slots) -> None:
        """Set `picked`, and write the function that makes its changes."""

    @abstractmethod
    def arriving(self, slots: Slots) -> list[str]:
        """The lines that add the products of the reaction `arrived`, which counts from 1 and is 0 for none."""


class Unrolled(Firing):
    """The sums and the counts stay in registers, and all lanes go through them at once."""

    chosen_sum = "first_above(target, sums)"

    def arranged(self, propensities: list[list[str]], sums: list[str]) -> list[str]:
        return [*itertools.chain(*propensities), *sums]

    def fire(self, slots: Slots) -> None:
        slots.select.append("picked = pick(target, sums)")
        slots.firing.append(f"{slots.counts} = counts")
        for name, value in self._changed("picked", self._at_once).items():
            slots.firing.append(f"{name} = larger({value}, 0)" if self.step.overdraws else f"{name} = {value}")
        slots.fired_counts = f"updated(fires, ({slots.counts}), counts)"

    def arriving(self, slots: Slots) -> list[str]:
        gains = self._changed("arrived", [{}, *self._at_arrival])
        start = [f"{slots.counts} = counts", f"arrived = picked_at(arrived, {len(self._at_arrival) + 1})"]
        adding = [f"{name} = {value}" for name, value in gains.items()]
        slots.define("arrive(counts, arrived)", [*start, *adding, f"return {slots.counts}"])
        return ["counts = arrive(counts, arrived)"]

    def _changed(self, picked: str, changes: Sequence[Change]) -> dict[str, str]:
        """The source of each count that any of these changes, by its name."""
        return {
            name: f"changed({name}, {picked}, {', '.join(str(change.get(i, 0)) for change in changes)})"
            for i, name in enumerate(self.step.printer.counts)
            if any(i in change for change in changes)
        }


class Tabled(Firing):
    """Each lane searches its sums and looks its changes up, which costs little more for many reactions than for few."""

    def __init__(self, step: Step, waiting: Mapping[int, Change]) -> None:
        super().__init__(step, waiting)
        self._rows = [*self._at_once, {}, *self._at_arrival]  # the empty one is for a lane that does not fire
        self._changes = max(map(len, self._rows))
        self._sums = "direct.single_sums" if step.narrow else "direct.sums"
        self.chosen_sum = f"looked_up({self._sums}, picked)"

    def record(self, direct: Direct) -> Direct:
        model, reactions = self.step.model, len(self.step.sums)
        species, amounts = padded(self._rows, self._changes, len(model.network.species))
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

    def fire(self, slots: Slots) -> None:
        counts, amount = "direct.lanes.counts", "direct.amount"
        if self.step.whole_counts:
            counts, amount = "direct.whole_counts", "direct.whole_amount"
            slots.load.append(f"stow({counts}, ({slots.counts}))")
        slots.select.append(f"picked = searched({self._sums}, target, sums)")
        slots.select.append(f"idle = filled(picked, {len(self.step.sums)})  # the row of a lane that does not fire")
        slots.fire_arguments = "direct, picked, fires, idle"
        row, is_clamped = "where(fires, picked, idle)", int(self.step.overdraws)
        slots.firing.append(f"apply_changes({counts}, direct.changed, {amount}, {row}, {self._changes}, {is_clamped})")
        slots.fired_counts = f"first_rows({counts}, {len(self.step.printer.counts)})"

    def arriving(self, slots: Slots) -> list[str]:
        return ["idle = idle + whole(arrived)"]


def _looks_up_quicker(step: Step) -> bool:
    """Whether to halve the sums and look the changes up in registers takes less than each lane's own search."""
    reactions, changes, register = len(step.sums), step.model.net_changes, step.model.vector_bits
    if not lookups.is_offered(reactions, register):
        return False
    sum_bits, count_bits = 32 if step.narrow else 64, 32 if step.whole_counts else 64
    by_species = ([change.get(i, 0) for change in changes] for i in set[int]().union(*changes))
    looking_up = sum(lookups.instructions_for(own, count_bits, register) for own in by_species)
    return (reactions * sum_bits + looking_up * count_bits) / register <= _INSTRUCTIONS_IN_A_SEARCH


def fires_by_table(step: Step) -> bool:
    reactions, changes = len(step.sums), max(map(len, step.model.net_changes), default=0)
    is_large = changes > 0 and reactions > max(_MOST_UNROLLED, _REACTIONS_FOR_A_CHANGE * changes)
    return is_large and not _looks_up_quicker(step)
