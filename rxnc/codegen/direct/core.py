"""The plain parts of a step: counts, propensities, random streams, the clock and the watch on triggers."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Container, Set

from rxnc import limits
from rxnc.analysis.crossover import count_delayed
from rxnc.analysis.graph import NOISE, TIME, Cast, Node
from rxnc.analysis.rough import RoughIntervals
from rxnc.codegen.direct.names import comment
from rxnc.codegen.direct.printer import Kept, Output, Printer, rounded
from rxnc.codegen.direct.skeleton import Slots, indented
from rxnc.codegen.model import Model
from rxnc.ir import Arithmetic
from rxnc.ir.precision import DOUBLE, SINGLE
from rxnc.kernels.direct.state import SUM_NOISE
from rxnc.kernels.direct.variates import BOTH_MADE, LOGARITHM_BEGUN, NO_LEAD
from rxnc.language.printing import show_reaction

_MOST_IN_A_SHORT_STEP = 8  # reactions

# Puts in order the lines that make each propensity, and the line that adds each.
Arrangement = Callable[[list[list[str]], list[str]], list[str]]


def as_tuple(names: list[str]) -> str:
    return ", ".join(names) + ("," if len(names) == 1 else "")


def branch(mask: str, lines: list[str]) -> list[str]:
    return [f"if lane_bits({mask}):", *indented(lines)]


class Step:
    """What the features know of one network's step."""

    def __init__(self, model: Model, between_leaps: bool) -> None:
        self.model, self.precision = model, model.precision
        self.between_leaps = between_leaps  # which can reach any count, and end at any time
        self.narrow = self.precision.sum != DOUBLE  # then the sums are held in fp32
        self.overdraws = self.precision.published and self.precision.sum.emulated  # such a selection can
        self.has_rounded_clock = self.precision.clock != DOUBLE
        self.whole_counts = self.narrow and not between_leaps  # as 32-bit integers, to share fp32's lanes
        self.count_limit = limits.NARROW_COUNT if self.whole_counts else limits.COUNT
        self.printer = Printer(model, self.whole_counts, remembers=True)
        reactions = model.network.reactions
        self.has_delays = count_delayed(model.network) > 0
        self.exact = [model.graph.propensity(reaction) for reaction in reactions]
        self.timed = [j for j, node in enumerate(self.exact) if node.reads & TIME]
        # Thinning or rounding may put another time in the place of the arrival.
        self.has_timer = self.narrow and not (self.timed or self.has_rounded_clock)
        self.intervals, self.lead = RoughIntervals(model.graph), self._lead()
        nothing = model.graph("single" if self.narrow else "double", model.graph.number(0))
        self.propensities = [self._propensity(j) for j in range(len(reactions))] or [nothing]
        labels = [reaction.label or str(j) for j, reaction in enumerate(reactions)] or ["none"]
        self.terms = [self.printer.names.new("a", label) for label in labels]
        self.sums = [self.printer.names.new("c", label) for label in labels]
        self._noise = itertools.count(SUM_NOISE)

    @property
    def compared_bits(self) -> int:
        """Of the floats that decide whether a step is quiet; or 0 if their sizes differ, or a trigger is among them."""
        if self.model.events.watches:
            return 0
        if not self.narrow:
            return 64
        return 32 if self.has_timer else 0

    def _lead(self) -> int:
        """Leaps take from the same streams, which would waste one."""
        if self.between_leaps:
            return NO_LEAD
        if self.timed:
            return LOGARITHM_BEGUN if self.narrow else BOTH_MADE
        return LOGARITHM_BEGUN if len(self.exact) <= _MOST_IN_A_SHORT_STEP else NO_LEAD

    def _propensity(self, j: int) -> Node:
        reaction, casts = self.model.network.reactions[j], self.model.casts
        if self.exact[j].reads & TIME:
            return casts.bound(self.intervals(self.exact[j])[1], reaction)
        return casts.propensity(reaction)

    def picks(self, reaction: int) -> str:
        """The source of whether the target falls on it. That need not wait for `picked`."""
        tests = [f"~({self.sums[reaction - 1]} > target)"] if reaction else []
        tests += [f"({self.sums[reaction]} > target)"] if reaction < len(self.sums) - 1 else []
        return " & ".join(tests) or "live"

    def picks_any(self, slots: Slots, reactions: Set[int]) -> str:
        """The source of whether `picked` is one of these."""
        call = f"is_in_{sum(1 << j for j in reactions):x}(live, picked)"
        slots.define(call, [f"return is_among(live, picked, {self.flags(reactions)})"])
        return call

    def flags(self, reactions: Set[int]) -> str:
        return ", ".join(str(int(j in reactions)) for j in range(len(self.sums)))

    def in_sums(self, value: str, to_nearest: bool = False, is_moderate: bool = False) -> str:
        """`value`, rounded as the sums are."""
        role = Arithmetic(self.precision.sum.format) if to_nearest else self.precision.sum
        if not role.emulated:
            return value
        cast = Cast(role, next(self._noise), self.model.casts.keeps_fp16_range(role))
        return rounded(value, cast, is_moderate=is_moderate)


def counts(step: Step, slots: Slots) -> None:
    names, changed = step.printer.counts, set[int]().union(*step.model.net_changes)
    slots.counts = as_tuple(names or ["nothing"])
    if not names:
        slots.load.append("nothing = time")
    for i, (name, species) in enumerate(zip(names, step.model.network.species, strict=True)):
        load = f"whole(lanes.counts[{i}])" if step.whole_counts else f"lanes.counts[{i}]"
        slots.load.append(f"{name} = {load}" + ("" if name == f"n_{species.name}" else comment(species.name)))
        if i not in changed:
            continue
        slots.store.append(
            f"lanes.counts[{i}] = double({name})" if step.whole_counts else f"lanes.counts[{i}] = {name}"
        )


def stream(slots: Slots, name: str) -> None:
    slots.load.append(f"{name} = load_stream(lanes.streams, {name.upper()})")
    slots.store.append(f"store_stream(lanes.streams, {name.upper()}, {name})")


def _may_be_summed_unchecked(step: Step, j: int) -> bool:
    """Whether its sign can be checked in the total alone, which the pick need not wait for."""
    return step.propensities[j].op == "poison" and j not in step.timed and not step.precision.sum.emulated


def propensities(step: Step, slots: Slots, arranged: Arrangement, kept: Kept) -> None:
    notes = [show_reaction(reaction) for reaction in step.model.written.reactions] or ["no reactions"]
    signed = [j for j in range(len(notes)) if _may_be_summed_unchecked(step, j)]
    nodes = [node.args[0] if j in signed else node for j, node in enumerate(step.propensities)]
    lines = step.printer.lines_by_output(list(map(Output, step.terms, nodes, notes)), kept=kept)
    for j in signed:
        weakest = step.terms[j] if j == signed[0] else f"smaller({step.terms[j]}, weakest)"
        lines[j].append(f"weakest = {weakest}")
    sums = [f"{step.sums[0]} = {step.terms[0]}"]
    for (before, running), term in zip(itertools.pairwise(step.sums), step.terms[1:], strict=True):
        sums.append(f"{running} = {step.in_sums(f'{before} + {term}')}")
    slots.propensities += arranged(lines, sums)
    total = f"poisoned_by(weakest, {step.sums[-1]})" if signed else step.sums[-1]
    slots.propensities.append(f"total = {total}")
    slots.sums = as_tuple(step.sums)


def rounding_words(step: Step, slots: Slots) -> None:
    """One random word for a stochastic clock, and one for all the other roundings of a step."""
    noisy = step.precision.sum.stochastic or any(node.reads & NOISE for node in step.propensities)
    if noisy or step.precision.clock.stochastic:
        stream(slots, "rounding")
    if noisy:
        slots.draw.append("word, rounding = draw(rounding)")
        slots.propose.append("direct.rounding_word[0] = word")
    if step.precision.clock.stochastic:
        slots.draw.append("tick, rounding = draw(rounding)")


def wait(step: Step, slots: Slots, exponential: str) -> None:
    """A total may be -0, or -inf. Only a plain fp64 clock notices that the wait is then negative."""
    total = "absolute(total)" if step.timed or step.has_rounded_clock else "total"
    span = step.in_sums(f"{exponential} / {total}")
    slots.wait += [f"span = {span}", "arrival = time + double(span)" if step.narrow else "arrival = time + span"]


def fp64_clock(step: Step, slots: Slots, is_selection_exact: bool) -> None:
    """Its stalls are rare, and are left to the driver. A timer compares among the decided lanes, to spare a mask."""
    slots.wait.append("later = arrival")
    if step.has_timer:
        slots.load.append("timer = start_timer(time, pause, budget)")
        slots.wait.append("timer = run_timer(timer, span)")
        slots.quiet.append("is_in_time(timer, span, decided)" if is_selection_exact else "is_in_time(timer, span)")
        # Were it the loop's own, each step would keep both the time and the next.
        slots.leave.append("later = time + double(where(live, span, 0.0))")
        if step.lead == LOGARITHM_BEGUN and not (step.has_delays or step.model.events.watches):
            _ticking_late(slots)
    else:
        slots.quiet.append("is_under(later, pause, is_under(time, later))")
    slots.store.append("lanes.still[0] = where(time > lanes.time[0], 0.0, lanes.still[0])")


def _ticking_late(slots: Slots) -> None:
    """A short step adds its span in the next one, so that less waits for its division. It must not need `later`."""
    slots.load.append("last_span = single(filled(time, 0))")
    slots.wait.insert(0, "time = time + double(last_span)")
    slots.ticking = "last_span, steps = span, steps + 1"


def on_clock(model: Model) -> str:
    """`arrival`, as a clock below fp64 rounds it."""
    clock = model.precision.clock
    if clock == SINGLE:
        return "double(single(arrival))"
    return rounded("arrival", Cast(clock, ranged=not model.casts.is_scaled(clock)), "tick")


def rounded_clock(step: Step, slots: Slots) -> None:
    clock, later = step.precision.clock, on_clock(step.model)
    jumps = step.model.network.events or step.has_delays
    if step.timed or jumps or step.between_leaps:  # then the time can lie between two ticks
        if clock.stochastic:
            later = f"between_ticks({later}, arrival, {clock.format.name.upper()}, tick, time, next_jump(lanes, 0))"
        else:
            later = f"larger(time, {later})"
    slots.wait.append(f"later = {later}")
    slots.quiet.append("(absolute(total) < inf) & (later < pause)")
    slots.load += ["still = whole(lanes.still[0])", "stalls = filled(still, 0)"]
    slots.tally += [
        "stands = later == time",
        "stood = stands & fires",
        "stalls = add(stalls, (stood, 1))",
        "still = add(where(stands | held, still, 0), (stood, 1))",
    ]
    slots.store += ["lanes.stalls[0] = lanes.stalls[0] + double(stalls)", "lanes.still[0] = double(still)"]


def noting(slots: Slots) -> None:
    """Keep the history while samples come often, and run past them."""
    slots.load.append("noted, pause = steps_to_note(direct.history), pause_of(lanes, direct.history)")
    slots.load.append("unnoted = where(noted > 0, 0, most)")
    slots.noted_time = "time"


def watching(step: Step, slots: Slots) -> None:
    """For events with conditions. A lane is held wherever a trigger may change."""
    slots.select += step.printer.lines([Output("stirs", step.model.watch)], until="later")
    slots.quiet.append("(stirs == 0.0)")


def attending(step: Step, slots: Slots, own: Container[int]) -> None:
    """Any other reaction with a delay or a computed product is left to the driver."""
    reactions = step.model.network.reactions
    others = {j for j, reaction in enumerate(reactions) if not (reaction.is_plain or j in own)}
    if others:
        slots.quiet.append(f"~{step.picks_any(slots, others)}")
