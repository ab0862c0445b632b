"""Rates that read the time. Their propensities are bounds over a window, and a firing may be rejected.

Most steps need only the bounds, since even the lower one accepts most firings, and those change only with the counts
until the window ends. So the rest of the work lies in branches: to begin a window, to find a rate itself, and to deal
with a bad one. Each changes only the lanes that asked for it, so no trajectory depends on its neighbours.

A table is read one lane at a time. So in a branch, the lanes that did not ask for it have NaN as their time, which a
table passes over.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

from rxnc.analysis.crossover import cost_in_lanes
from rxnc.analysis.graph import Node, Signs, cone, timed_parts
from rxnc.analysis.intervals import Glances
from rxnc.analysis.rough import SHORT_SPAN, RoughGlances
from rxnc.analysis.switches import next_switch
from rxnc.codegen.direct.core import Step, branch
from rxnc.codegen.direct.printer import Output
from rxnc.codegen.direct.selection import Selection
from rxnc.codegen.direct.skeleton import Slots
from rxnc.ir.precision import DOUBLE
from rxnc.kernels.direct.selection import Selector
from rxnc.kernels.records import Indices, Reals

_WORTH_A_GLANCE = 1.5  # times as quick as the rate itself, since a glance has checks of its own


def _cost_of_a_glance(glances: Glances, laws: Iterable[Node]) -> int:
    return cost_in_lanes([end for law in laws for end in (glances.floor(law), glances(law)[1])])


class Thinning:
    def __init__(self, step: Step, selection: Selection) -> None:
        self._selection = selection
        self._step, g, intervals, signs = step, step.model.graph, step.intervals, Signs()
        self._laws = {j: step.exact[j] for j in step.timed}
        self._bounds = [Output(f"bound_{j}", intervals(law)[1]) for j, law in self._laws.items()]
        doubtful = [law for law in self._laws.values() if intervals.may_be_nan(law) or not signs.never_negative(law)]
        self._lowest = g.fold("min", [*map(intervals.floor, doubtful)] or [g.number(0)])
        # A total below this hides no bad rate.
        trusted = g("if", g("le", g.number(0), self._lowest), g.number(math.inf), g.number(0))
        self._trusted = g("single", trusted) if step.narrow else trusted

        self._has_tables = any(node.op == "table" for node in cone(self._laws.values()))
        self._floors = [Output(f"floor_{j}", intervals(law)[0]) for j, law in self._laws.items()]

        roots = [*(step.propensities[j] for j in self._laws), *(bound.node for bound in self._bounds), self._trusted]
        roots += [floor.node for floor in self._floors]
        self._kept = timed_parts([*roots, self._lowest])
        self.kept = {
            node: f"single(direct.kept[{n}])" if node.single else f"direct.kept[{n}]"
            for n, node in enumerate(self._kept)
        }

    def renew(self, slots: Slots) -> None:
        """Begin a new window where the last has ended, or was cut short by an end at -inf."""
        gap = " + ".join(f"(bound_{j} - larger(floor_{j}, 0.0))" for j in self._laws)
        spans = self._step.intervals.spans(self._laws.values())
        slots.load.append("until, rejections = lanes.window_end[0], lanes.rejections[0]")
        slots.draw.append("ended = live & ~(time < until)")
        if switch := next_switch(self._step.model.graph, self._laws.values()):
            ending = self._cutting(switch)
            begun = f"begun_or_cut(lanes, ended, time, window, {gap}, is_cut, switch)"
        else:
            ending, begun = ["end = time + window"], f"begun_window(lanes, ended, time, window, {gap})"
        slots.draw += branch(
            "ended",
            [
                "window = next_width(lanes, ended, time, until, rejections, fired)",
                *ending,
                *(self._bounding_roughly(spans, gap) if spans else self._bounding("ended", self._kept)),
                f"until = where(ended, {begun}, until)",
                "rejections = where(ended, 0.0, rejections)",
            ],
        )
        slots.store.append("lanes.window_end[0], lanes.rejections[0] = until, rejections")

    def _cutting(self, switch: Node) -> list[str]:
        foreseeing = self._step.printer.lines([Output("foreseen", switch)])
        return [
            "may_cut, switch = ended & is_worth_a_cut(lanes, window), filled(time, inf)",
            *branch("may_cut", [*foreseeing, "switch = where(may_cut, foreseen, switch)"]),
            "is_cut, end = cut_at(lanes, time, window, switch)",
        ]

    def _keeping(self, mask: str, parts: list[Node]) -> list[str]:
        """Over the new window, in these lanes."""
        outputs = [Output(f"kept_{n}", node) for n, node in enumerate(parts)]
        return [
            *self._step.printer.lines(outputs, now=self._only(mask, "time"), until="end"),
            *(f"direct.kept[{n}] = where({mask}, double(kept_{n}), direct.kept[{n}])" for n in range(len(parts))),
        ]

    def _bounding(self, mask: str, parts: list[Node]) -> list[str]:
        """Keep those parts, and find the bounds and the floors from them."""
        return [*self._keeping(mask, parts), *self._step.printer.lines([*self._bounds, *self._floors], kept=self.kept)]

    def _bounding_roughly(self, spans: list[Node], gap: str) -> list[str]:
        """But in full where rough functions may be what keeps the bounds apart, or casts doubt on a rate."""
        printer, outputs = self._step.printer, [Output(f"span_{n}", span) for n, span in enumerate(spans)]
        is_short = " | ".join(f"({output.variable} < {SHORT_SPAN})" for output in outputs)
        return [
            *printer.lines(outputs, now=self._only("ended", "time"), until="end"),
            f"is_short = {is_short}",
            *branch("ended & ~is_short", self._keeping("ended", self._kept)),
            *printer.lines([*self._bounds, *self._floors, Output("lowest", self._lowest)], kept=self.kept),
            f"too_rough = ended & (is_short | ~((lowest >= 0.0) & ({gap} < inf)))",
            *branch("too_rough", self._bounding("too_rough", self._step.intervals.in_full(self._kept))),
        ]

    def thin(self, slots: Slots) -> None:
        printer = self._step.printer
        slots.load.append("fired = filled(whole(time), 0)")
        if self._selection.exact:
            slots.propose.append("direct.arrival[0] = arrival")
        in_play = "live & ~empty & decided" if self._selection.exact else "live & ~empty"
        unsure = " | ".join(f"unsure_{j}" for j in self._laws)
        slots.select += [
            "# A rate that reads the time fires with the share of its bound that it has reached by then.",
            *printer.lines([*self._bounds, *self._floors, Output("trusted", self._trusted)], kept=self.kept),
            *(f"unsure_{j} = {self._step.picks(j)} & ~{self._accepts(j, f'floor_{j}')}" for j in self._laws),
            "empty, doubted = arrival > until, live & ~(absolute(total) < trusted)",
            f"fires, later, unsure = ~empty, where(empty, until, later), {in_play} & ({unsure})",
            *branch("unsure | doubted", self._settling()),
            "total = where(total == 0.0, 1.0, total)  # since the window's end is still to come",
        ]
        slots.fired = "double(fired)"
        slots.tally.append("fired = add(fired, (fires, 1))")
        slots.propose.append("reaction = where(fires, reaction, NO_FIRING)")

    def deciding(self, selector: Selector) -> Selector:
        """With what it needs to thin a trial that the step left undecided."""
        model, g = self._step.model, self._step.model.graph
        in_window = [*self._step.propensities, *(bound.node for bound in self._bounds)]
        by_kept = g.with_kept(in_window, self._kept)
        model.interpreter.kept = Reals.scratch(len(self._kept))
        return replace(
            selector,
            trial_program=model.assembler.add([*map(by_kept.__getitem__, in_window), *self._laws.values()]),
            kept=len(self._kept),
            laws=len(self._laws),
            timed=Indices(list(self._laws)),
        )

    def _settling(self) -> list[str]:
        laws, glances, rough = self._laws.values(), self._step.model.glances, RoughGlances(self._step.model.graph)
        if _WORTH_A_GLANCE * _cost_of_a_glance(rough, laws) < _cost_of_a_glance(glances, laws):
            glances = rough
        if not any(map(glances.are_loose, laws)):
            return self._by_the_rates()
        return [
            *branch("is_worth_a_glance(lanes)", self._by_a_glance(glances)),
            *branch("unsure | doubted", self._by_the_rates()),
        ]

    def _by_a_glance(self, glances: Glances) -> list[str]:
        """Accept or reject the trials that the tables' envelopes and rough functions settle."""
        laws = self._laws.items()
        lows = [Output(f"low_{j}", glances.floor(law)) for j, law in laws]
        highs = [Output(f"high_{j}", glances(law)[1]) for j, law in laws]
        under = " | ".join(f"(unsure_{j} & {self._accepts(j, f'low_{j}')})" for j in self._laws)
        over = " | ".join(f"(unsure_{j} & ~{self._accepts(j, f'high_{j}')})" for j in self._laws)
        valid = " & ".join(f"(low_{j} >= 0.0) & (high_{j} >= 0.0)" for j in self._laws)
        return [
            "then = where(unsure, arrival, nan)",
            *self._step.printer.lines([*lows, *highs], now="then"),
            f"seen = unsure & ~doubted & {valid}",
            f"accepted, rejected = seen & ({under}), seen & ({over})",
            "fires, unsure = fires & ~rejected, unsure & ~(accepted | rejected)",
            "after_a_glance(lanes, unsure)",
            "until, rejections = after_trials(rejected, until, rejections)",
        ]

    def _by_the_rates(self) -> list[str]:
        """Accept or reject the trials that the lower bounds left unsure."""
        rates = [Output(f"rate_{j}", law) for j, law in self._laws.items()]
        rejected = " | ".join(f"(unsure_{j} & ~{self._accepts(j, f'rate_{j}')})" for j in self._laws)
        invalid = " | ".join(f"~(rate_{j} >= 0.0)" for j in self._laws)
        return [
            f"then = {self._only('unsure | doubted', 'smaller(arrival, until)')}",
            *self._step.printer.lines(rates, now="then"),
            f"rejected, invalid = unsure & ({rejected}), (unsure | doubted) & ({invalid})",
            "fires = fires & ~rejected",
            *branch("doubted | invalid", self._closing_in()),
            "until, rejections = after_trials(rejected, until, rejections)",
        ]

    def _closing_in(self) -> list[str]:
        """Halve a window that is too wide to use. After a bad rate close it, so that the rate becomes its own bound."""
        return [
            *self._step.printer.lines([Output("lowest", self._lowest)], kept=self.kept),
            "window = lanes.window[0]",
            "retry = doubted & must_shrink(time, smaller(until - time, window), total, lowest)",
            "fires = ~retry & ((fires & ~invalid) | ~(absolute(total) < inf))",
            "later, total = where(retry, time, later), where(retry, 1.0, total)",
            "lanes.window[0] = where(retry, window * 0.5, where(invalid, 0.0, window))",
            "until = where(retry | invalid, -inf, until)",
        ]

    def _accepts(self, j: int, rate: str) -> str:
        """Whether a pick of this reaction fires at that rate. A fine target's place in the bound is the variate."""
        step = self._step
        if not self._selection.is_fine:
            return f"(double(u3) * bound_{j} < {rate})"
        inside = f"(target - {step.sums[j - 1]})" if j else "target"
        if step.model.casts.arithmetic(step.model.network.reactions[j]) == DOUBLE:
            return f"({inside} < {rate})"
        return f"({inside} * bound_{j} < {rate} * double({step.terms[j]}))"  # the bound was rounded

    def _only(self, mask: str, time: str) -> str:
        return f"where({mask}, {time}, nan)" if self._has_tables else time
