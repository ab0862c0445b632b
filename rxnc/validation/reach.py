"""The limits of the master equation: it refuses rather than run for hours."""

from __future__ import annotations

from rxnc.errors import InputError, Span

_LEAST_WORK, _WORK_PER_STATE = 1e10, 5e5


class Unsolvable(InputError):
    """The master equation is out of reach, though the network can be simulated."""

    def __init__(self, message: str, span: Span | None = None, hint: str = "simulate it instead") -> None:
        super().__init__(message, span, hint)


class Budget:
    """Work is counted, in units of about a nanosecond, so that a refusal never depends on the machine."""

    def __init__(self, states: int) -> None:
        self.states = states
        self._left = max(_LEAST_WORK, _WORK_PER_STATE * states)

    def hold(self, states: int) -> None:
        if states > self.states:
            raise Unsolvable(
                f"the master equation needs over {self.states:,} states",
                hint="raise max_states, or simulate it instead",
            )

    def spend(self, work: float) -> None:
        self._left -= work
        if not self._left >= 0:
            raise Unsolvable(
                "the master equation would take too long",
                hint="raise max_states, which allows more work too, or simulate it instead",
            )
