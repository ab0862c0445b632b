"""Solves the algebraic equations at each state that the solver asks for.

Each solution is close to the last. So the Jacobian is kept for as long as it serves, which SciPy's root finders
cannot do, and most calls take two evaluations.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]

_TOLERANCE = 1e-13  # of a step, beside the largest that its unknown has been
_NOISE = 1e-9  # a step this small that gains nothing is the residual's rounding error
_MOST_STEPS, _MOST_HALVINGS = 200, 40


class Newton:
    def __init__(self, unknowns: Vector, residuals: Callable[[], Vector]) -> None:
        """`residuals` reads `unknowns`, which are changed in place."""
        self._x, self._residuals = unknowns, residuals
        self._size = np.zeros(len(unknowns))
        self._jacobian = self._inverse = np.empty(0)

    def solve(self) -> bool:
        """If it fails, the unknowns are left as they were."""
        start = self._x.copy()
        if self._converges():
            np.maximum(self._size, abs(self._x), out=self._size)
            return True
        self._x[:], self._inverse = start, np.empty(0)
        return False

    def _converges(self) -> bool:
        residual = self._residuals()
        for _ in range(_MOST_STEPS):
            if not residual.any():
                return True
            fresh = not self._inverse.size
            if fresh and not self._differentiate(residual):
                return False
            step, size = self._inverse @ residual, np.maximum(self._size, abs(self._x))
            if (abs(step) <= _TOLERANCE * size).all():
                self._x -= step
                return self._is_explained(residual, size)
            before = residual
            residual, gain = self._take(step, residual, _MOST_HALVINGS if fresh else 1)
            if fresh and residual is before:
                return bool((abs(step) <= _NOISE * size).all()) and self._is_explained(residual, size)
            if gain > 0.1:
                self._inverse = np.empty(0)
        return False

    def _is_explained(self, residual: Vector, size: Vector) -> bool:
        """Where the equations contradict each other, the steps vanish though the residuals do not."""
        return bool((abs(residual) <= 10 * _NOISE * (abs(self._jacobian) @ size)).all())

    def _take(self, step: Vector, residual: Vector, attempts: int) -> tuple[Vector, float]:
        """As much of the step as makes the next one shorter. Returns the residuals, and the ratio of the two steps."""
        start, length = self._x.copy(), abs(step).max()
        for attempt in range(attempts):
            self._x[:] = start - step / 2**attempt
            after = self._residuals()
            if (gain := abs(self._inverse @ after).max() / length) < 1:
                return after, gain
        self._x[:] = start
        return residual, 1.0

    def _differentiate(self, residual: Vector) -> bool:
        self._jacobian = jacobian = np.column_stack([self._slope(n, residual) for n in range(len(self._x))])
        if not np.isfinite(jacobian).all():
            return False
        # The rows and columns may be in any units, and a cycle of fast reactions makes them dependent.
        rows = _reciprocal(abs(jacobian).max(1))
        columns = _reciprocal(abs(jacobian * rows[:, None]).max(0))
        self._inverse = columns[:, None] * np.linalg.pinv(jacobian * rows[:, None] * columns, rcond=1e-7) * rows
        return True

    def _slope(self, n: int, residual: Vector) -> Vector:
        """By a nudge that is just large enough to move the residuals."""
        value = self._x[n]
        nudge = 1e-8 * max(abs(value), self._size[n]) or 1e-30
        for _ in range(16):
            self._x[n] = value + nudge
            change = self._residuals() - residual
            if (abs(change) > 1e-7 * abs(residual)).any():
                break
            nudge *= 1e3
        self._x[n] = value
        return change / nudge


def _reciprocal(sizes: Vector) -> Vector:
    return 1 / np.where(sizes > 0, sizes, 1)
