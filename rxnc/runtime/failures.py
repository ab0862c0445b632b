"""Turns statuses into messages: what failed, when, and what to do."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from rxnc.errors import located
from rxnc.ir import Network, Precision
from rxnc.ir.precision import DOUBLE
from rxnc.language.printing import show_event, show_reaction
from rxnc.numerics.status import Status
from rxnc.runtime.plan import Batch

_ADVICE = {
    Status.INFINITE_PROPENSITY: (
        "the propensity of {} is infinite",
        "check its rate for an overflow or a division by zero",
    ),
    Status.NAN_PROPENSITY: (
        "the propensity of {} is not a number",
        "check its rate for 0/0, or the root or logarithm of a negative",
    ),
    Status.NEGATIVE_PROPENSITY: ("the propensity of {} is negative", "check its sign, or write max(0, ...)"),
    Status.COUNT_OVERFLOW: (
        "{} made a count too large",
        "end sooner; counts reach 2^53 in fp64, and 2^31 in other precisions",
    ),
    Status.CLOCK_STALLED: ("the clock stood still for 2^20 firings", "look for a rate that explodes"),
    Status.MAX_FIRINGS: ("it reached max_firings", "raise max_firings, or end sooner"),
    Status.CLOCK_OVERFLOW: ("the time left the range of its format", "end sooner, or use a mixed mode"),
    Status.ENDLESS_CASCADE: (
        "{} is in an endless cascade of events",
        "make sure that the events cannot trigger each other for ever",
    ),
    Status.BAD_ASSIGNMENT: (
        "{} assigned an impossible value",
        "a count is whole and not negative (use floor or max), and a parameter is finite",
    ),
    Status.BAD_DELAY: ("the delay of {} is negative or not a number", "give a delay of 0 or more"),
    Status.TOO_MANY_PENDING: (
        "{} has thousands of delayed executions waiting",
        "shorten the delay, or trigger it less often",
    ),
    Status.UNDECIDABLE_TRIGGER: (
        "the time at which a trigger changes cannot be found",
        "simplify the conditions on t, and keep them defined at all times",
    ),
}


@dataclass
class Tally:
    """What is kept of every trajectory, even in a summary."""

    trajectories: int = 0
    firings: int = 0
    stalls: int = 0
    # For each status that occurred: [status, how many, the first trajectory, its time, its culprit].
    failures: list[list[float]] = field(default_factory=list)

    @staticmethod
    def of(batch: Batch, start: int) -> Tally:
        tally = Tally(len(batch.status), int(batch.firings.sum()), int(batch.stalls.sum()))
        if batch.status.any():
            for code, first, count in zip(*np.unique(batch.status, return_index=True, return_counts=True), strict=True):
                if code:
                    tally.failures.append(
                        [
                            int(code),
                            int(count),
                            int(start + first),
                            float(batch.ended_at[first]),
                            int(batch.culprit[first]),
                        ]
                    )
        return tally

    @property
    def failed(self) -> int:
        return int(sum(failure[1] for failure in self.failures))

    def absorb(self, later: Tally) -> None:
        self.trajectories += later.trajectories
        self.firings += later.firings
        self.stalls += later.stalls
        for failure in later.failures:
            if known := next((f for f in self.failures if f[0] == failure[0]), None):
                known[1] += failure[1]
            else:
                self.failures.append(list(failure))


def explain(tally: Tally, network: Network, precision: Precision) -> str:
    lines = [f"{tally.failed:,} of {tally.trajectories:,} trajectories failed"]
    for code, count, first, time, culprit in tally.failures:
        status, span, name, narrow = (
            Status(int(code)),
            None,
            "a reaction",
            precision.sum != DOUBLE or precision.propensity != DOUBLE,
        )
        if culprit >= 0 and status < Status.ENDLESS_CASCADE:
            reaction = network.reactions[int(culprit)]
            span, name, narrow = (
                reaction.span,
                f"'{show_reaction(reaction)[:200]}'",
                narrow or bool(reaction.arithmetic),
            )
        elif culprit >= 0:
            span, name = network.events[int(culprit)].span, f"'{show_event(network.events[int(culprit)])[:200]}'"
        what, remedy = _ADVICE[status]
        if status <= Status.NEGATIVE_PROPENSITY and narrow:
            remedy += f". If fp64 runs, then it or its sum is beyond {precision}: widen it with '@ fp32' or '@ fp64'"
        if status == Status.CLOCK_STALLED and precision.clock != DOUBLE:
            remedy = f"the waits are too short for a {precision.clock} clock: use a mixed mode, or stochastic rounding"
        lines.append(
            located(f"at t = {time:.6g}, {what.format(name)} (trajectory {first}; {count:,} in all)", span, remedy)
        )
    return "\n".join(lines)
