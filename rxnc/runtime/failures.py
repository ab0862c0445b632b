"""Turns statuses into messages: what failed, when, and what to do."""

from __future__ import annotations

from rxnc import limits
from rxnc.errors import located
from rxnc.ir import Derivative, Expr, Network, Precision, Species
from rxnc.ir.draws import needs_of
from rxnc.ir.precision import DOUBLE, Arithmetic
from rxnc.language.printing import show_event, show_reaction
from rxnc.results.batch import Failure, Tally
from rxnc.status import Status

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
    Status.CLOCK_STALLED: ("the clock stood still for 2^20 firings", ""),
    Status.MAX_FIRINGS: ("it reached max_firings", "raise max_firings, or end sooner"),
    Status.CLOCK_OVERFLOW: ("the time left the range of its format", "end sooner, or use a mixed mode"),
    Status.ENDLESS_CASCADE: (
        "{} is in an endless cascade of events",
        "make sure that the events cannot trigger each other for ever",
    ),
    Status.BAD_ASSIGNMENT: (
        "{} assigned an impossible value",
        "a count must be whole and not negative (use floor or max), and a parameter finite",
    ),
    Status.BAD_DELAY: ("the delay of {} is negative or not a number", "give a delay of 0 or more"),
    Status.TOO_MANY_PENDING: (
        f"{{}} has over {limits.WAITING:,} executions waiting, or more than memory holds",
        "shorten the delay, or trigger it less often",
    ),
    Status.UNDECIDABLE_TRIGGER: (
        "the time at which a trigger changes cannot be found",
        "simplify the conditions on t, and keep them defined at all times",
    ),
    Status.BAD_DERIVATIVE: (
        "the derivative of {} is infinite or not a number",
        "check for an overflow, a division by zero, or the root or logarithm of a negative",
    ),
    Status.SOLVER_STALLED: (
        "the integration cannot go on",
        "look for a variable that explodes, or a condition that switches back and forth without end; or raise rtol",
    ),
    Status.UNSOLVED_EQUATION: (
        "the algebraic rules or fast reactions have no solution near the last",
        "check that they determine their variables, and start those near a solution",
    ),
    Status.BAD_DRAW: ("a draw in {} has bad arguments", ""),
    Status.BAD_FIRING_DRAW: ("a draw in {} has bad arguments", ""),
    Status.BAD_PRODUCT: (
        "{} made an impossible number of a product",
        "it must be whole and not negative (use round or max)",
    ),
    Status.BAD_FIRING_DELAY: ("the delay of {} is negative or not a number", "give a delay of 0 or more"),
    Status.TOO_MANY_FIRINGS_WAITING: (
        f"{{}} left over {limits.WAITING:,} firings waiting, or more than memory holds",
        "shorten the delay, or lower the rate",
    ),
    Status.BAD_LAG: ("the lag of a 'delay' is negative or not a number", "give a lag of 0 or more"),
}


def explain(tally: Tally, network: Network, precision: Precision) -> str:
    lines = [_explained(failure, network, precision) for failure in tally.failures]
    return "\n".join([f"{tally.failed:,} of {tally.trajectories:,} trajectories failed", *lines])


def stall_remedy(clock: Arithmetic) -> str:
    if clock == DOUBLE:
        return "look for a rate that explodes, or start the run nearer to t = 0"
    return "use a mixed mode" if clock.stochastic else "use a mixed mode, or a clock with stochastic rounding"


def _explained(failure: Failure, network: Network, precision: Precision) -> str:
    status, span, name = Status(failure.status), None, "a reaction"
    drawing: list[Expr | None] = []
    narrow = precision.sum != DOUBLE or precision.propensity != DOUBLE
    if failure.culprit >= 0 and (status < Status.ENDLESS_CASCADE or status >= Status.BAD_PRODUCT):
        reaction = network.reactions[failure.culprit]
        span, name = reaction.span, f"'{show_reaction(reaction)[:200]}'"
        drawing = [reaction.delay, *(amount for _, amount in reaction.computed)]
        narrow = narrow or bool(reaction.arithmetic)
    elif failure.culprit >= 0 and status == Status.BAD_DERIVATIVE:
        variables: list[Species | Derivative] = [*network.derivatives, *network.species]
        span, name = variables[failure.culprit].span, f"'{variables[failure.culprit].name}'"
    elif failure.culprit >= 0:
        event = network.events[failure.culprit]
        span, name = event.span, f"'{show_event(event)[:200]}'"
        drawing = [event.delay, *(assignment.value for assignment in event.assignments)]
    what, remedy = _ADVICE[status]
    remedy = remedy or needs_of(drawing)
    if status <= Status.NEGATIVE_PROPENSITY and narrow:
        remedy += f". If fp64 runs, then it or its sum is beyond {precision}: widen it with '@ fp32' or '@ fp64'"
    if status == Status.CLOCK_STALLED:
        remedy = f"the waits are too short for a clock in {precision.clock}: {stall_remedy(precision.clock)}"
    where = f"trajectory {failure.first}; {failure.trajectories:,} in all"
    return located(f"at t = {failure.time:.6g}, {what.format(name)} ({where})", span, remedy)
