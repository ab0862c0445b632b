"""The ways to pick a step's reaction. Each draws the step's variates and sets `target`."""

from __future__ import annotations

from rxnc.codegen.direct import core
from rxnc.codegen.direct.core import Step
from rxnc.codegen.direct.skeleton import Slots
from rxnc.ir.precision import FP16, SINGLE

_TARGET_ROUNDINGS = 5  # in `bracket`, and of the variate itself


class Selection:
    """The textbook's: a uniform share of the total."""

    exact = False  # whether it mends what narrow sums would lose, and so leaves a step in doubt if it is not `decided`
    is_fine = False  # whether the target and the sums are in fp64
    third_draw = "u3, firing = uniform32(firing)"  # the line that draws a variate to thin by, unless it is fine

    def __init__(self, step: Step) -> None:
        self.step = step
        self.sure = "(decided | empty)" if step.timed else "decided"  # if it is exact: the lanes that are in no doubt

    def draw(self, slots: Slots) -> None:
        core.stream(slots, "firing")
        slots.draw += ["u1, firing = uniform32(firing)", "u2, firing = uniform32(firing)"]

    def exponential(self) -> str:
        """The source of the variate for the wait."""
        return self.step.in_sums("minus_log(u1)", is_moderate=True)

    def select(self, slots: Slots) -> None:
        slots.select.append(f"target = u2 * {self.step.sums[-1]}")

    def confirm(self, slots: Slots, chosen_sum: str) -> None:
        """Once the first sum above the target is known."""


class Double(Selection):
    is_fine = True

    def draw(self, slots: Slots) -> None:
        lead, delays = self.step.lead, ", 1" if self.step.has_delays else ""
        slots.load.append(f"supply = load_variates(direct, {lead}{delays})")
        slots.draw.append(f"exponential, one_plus_u2, supply = next_variates(direct, {lead}, supply{delays})")
        slots.store.append(f"store_variates(direct, {lead}, supply{delays})")

    def exponential(self) -> str:
        return "exponential"

    def select(self, slots: Slots) -> None:
        slots.select.append(f"target = share_of({self.step.sums[-1]}, one_plus_u2)")


class Bracketed(Selection):
    """Sums in fp32 would swamp a rare reaction. So the target is bracketed, and no sum may lie inside the bracket."""

    exact = True
    third_draw = "u3, supply = next_single_uniform(supply)"

    def draw(self, slots: Slots) -> None:
        slots.load.append(f"supply = load_single_variates(direct, {self.step.lead})")
        slots.draw.append(f"exponential, selector, supply = next_single_variates({self.step.lead}, supply)")
        slots.store.append(f"store_single_variates(direct, {self.step.lead}, supply)")

    def exponential(self) -> str:
        return "exponential"

    def select(self, slots: Slots) -> None:
        roundings = len(self.step.sums) - 1 + _TARGET_ROUNDINGS
        doubt = roundings * 2.0 ** -(SINGLE.format.stored_bits + 1)  # the most that they can move a share
        slots.select.append(f"target, beyond = bracket(selector, {self.step.sums[-1]}, {doubt!r})")

    def confirm(self, slots: Slots, chosen_sum: str) -> None:
        slots.select.append(f"decided = is_under(beyond, {chosen_sum})")
        if not self.step.has_timer:  # which asks that itself
            slots.quiet.append(self.sure)
        slots.propose += [
            "reaction = where(~decided & (total > 0.0), UNDECIDED, reaction)",
            "direct.selector[0] = selector",
        ]


class SixteenBit(Selection):
    def select(self, slots: Slots) -> None:
        slots.select.append("target = product_down(u2, total)")


class Published(Selection):
    """With 16-bit sums, the paper rounds the variate and the product, and lets an equal sum win."""

    def exponential(self) -> str:
        step, form = self.step, self.step.precision.sum.format
        tiniest = form.smallest_subnormal if form == FP16 else form.smallest_normal
        below_one = 1 - 2.0 ** -(form.stored_bits + 1)
        variate = f"smaller(larger({step.in_sums('u1', to_nearest=True)}, {tiniest!r}), {below_one!r})"
        return step.in_sums(f"minus_log({variate})")

    def select(self, slots: Slots) -> None:
        variate = self.step.in_sums("u2", to_nearest=True)
        slots.select.append(f"target = below({self.step.in_sums(f'{variate} * total')})")


def selection_for(step: Step) -> Selection:
    precision = step.precision
    if precision.sum.emulated:
        return Published(step) if precision.published else SixteenBit(step)
    if precision.sum == SINGLE and not precision.published and len(step.sums) > 1:
        return Bracketed(step)
    return Selection(step) if step.narrow else Double(step)
