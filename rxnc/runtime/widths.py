"""How many lanes a thread's kernel has. An idle lane costs as much as a busy one, and no width changes a trajectory."""

from __future__ import annotations

from collections import defaultdict

from rxnc.compiler import Compiled

_SHORTEST_VECTOR = 4  # its step takes about as long as one of two lanes
# About what compiling a step takes.
_SECONDS, _SECONDS_PER_REACTION = 0.05, 0.006
_STEPS_IN_A_LEAP = 12  # by their times to compile


class Widths:
    """One between the narrowest and the widest is compiled only once it has been missed for as long as that takes."""

    def __init__(self, compiled: Compiled) -> None:
        self.compiled, self._narrowest, self._widest = compiled, compiled.program.narrowest, compiled.program.width
        self._price = _SECONDS + _SECONDS_PER_REACTION * len(compiled.network.reactions)
        if compiled.program.driver.fires_many:
            self._price *= _STEPS_IN_A_LEAP
        self._missed: defaultdict[int, float] = defaultdict(float)  # seconds

    def fitting(self, trajectories: int) -> int:
        """The narrowest that holds them, or else the widest."""
        if trajectories <= self._narrowest:
            return self._narrowest
        power_of_two = 1 << (trajectories - 1).bit_length()
        return min(max(power_of_two, _SHORTEST_VECTOR), self._widest)

    def below(self, width: int) -> int:
        """The next narrower one, or 0."""
        if width > _SHORTEST_VECTOR:
            return width // 2
        return self._narrowest if width > self._narrowest else 0

    def at_start(self, trajectories: int) -> int:
        """For a thread with this many."""
        width = self.fitting(trajectories)
        return width if width == self._narrowest or self._is_paid_for(width) else self._widest

    def miss(self, width: int, seconds: float) -> bool:
        """Note time that this width would have shortened. Returns whether to use it from now on."""
        self._missed[width] += seconds
        return self._is_paid_for(width)

    def _is_paid_for(self, width: int) -> bool:
        return self.compiled.is_loaded(width) or self._missed[width] >= self._price
