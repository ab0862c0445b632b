"""What only some networks need. One that lacks a feature has no code for it."""

from __future__ import annotations

from rxnc.analysis.graph import Signs
from rxnc.codegen.direct.core import Step
from rxnc.codegen.direct.printer import Output
from rxnc.codegen.direct.skeleton import Slots


def thinning(step: Step, slots: Slots) -> None:
    """For rates that read the time. Their propensities are bounds over a window, and a firing may be rejected."""
    g, intervals, printer, signs = step.model.graph, step.model.intervals, step.printer, Signs()
    laws = {j: step.exact[j] for j in step.timed}
    lows = [intervals(law)[0] for law in laws.values() if not signs.never_negative(law)]
    bounds = [Output(f"bound_{j}", intervals(law)[1]) for j, law in laws.items()]
    rates = [Output(f"rate_{j}", law) for j, law in laws.items()]

    def rejected(j: int) -> str:
        picked = f"({step.sums[j]} > target)" + (f" & ~({step.sums[j - 1]} > target)" if j else "")
        return f"({picked} & ~(u3 * bound_{j} < rate_{j}))"

    slots.load += ["window = lanes.window[0]", "fired = filled(whole(time), 0)"]
    slots.draw += [step.variate("u3", wide=True), "until = time + window"]
    slots.select += [
        "# A rate that reads the time fires with the share of its bound that it has reached by then.",
        *printer.lines([*bounds, Output("lowest", g.fold("min", lows or [g.number(0)]))]),
        "empty, then = ~(arrival <= until), smaller(arrival, until)",
        *printer.lines(rates, now="then"),
        f"rejected = {' | '.join(map(rejected, laws))}",
        f"invalid = {' | '.join(f'~(rate_{j} >= 0.0)' for j in laws)}",
        "retry = must_shrink(time, window, total, lowest)",
        "fires = ~(empty | rejected | invalid | retry) | ~(retry | (absolute(total) < inf))",
        "later = where(retry, time, where(empty, larger(until, above(time)), later))",
        "total = where(retry | (total == 0.0), 1.0, total)",
        "window = where(invalid & ~retry, 0.0, next_window(time, window, retry | (rejected & ~empty), empty))",
    ]
    slots.quiet.append("(total < inf)")
    slots.fired = "double(fired)"
    slots.tally.append("fired = add(fired, (fires, 1))")
    slots.propose.append("reaction = where(fires, reaction, NO_FIRING)")
    slots.store.append("lanes.window[0] = window")


def watching(step: Step, slots: Slots) -> None:
    """For events with conditions. A lane is held wherever a trigger may change."""
    slots.select += step.printer.lines([Output("stirs", step.model.watch)], until="later")
    slots.quiet.append("(stirs == 0.0)")
