"""How far a run has come, in simulated time, and the bar that shows it."""

from __future__ import annotations

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import NamedTuple

from rxnc.runtime.plan import Plan
from rxnc.wording import counted, duration

# Is told how many trajectories are done. One that is under way counts as the share of its time that it has covered.
Progress = Callable[[float], None]

_QUIET_SECONDS = 0.3  # a shorter run shows nothing
_WATCHED_SECONDS = 0.5  # before an estimate is given
_LAYOUT = "{desc}: {percentage:4.1f}%|{bar}| {elapsed}{postfix}"


def after(done: int, progress: Progress | None) -> Progress | None:
    return progress and (lambda more: progress(done + more))


class _Mark(NamedTuple):
    seconds: float
    done: float


class Forecast:
    """Goes by the latest half to three quarters of what it has seen, and so forgets a slow start or a head start."""

    def __init__(self, total: float) -> None:
        self._total = total
        self._first: float | None = None
        self._older = self._newer = _Mark(0.0, 0.0)

    def seconds_left(self, now: float, done: float) -> float | None:
        """None at first, and while nothing moves."""
        if self._first is None:
            self._first = now
        seconds = now - self._first
        if seconds >= 2 * self._newer.seconds:
            self._older, self._newer = self._newer, _Mark(seconds, done)
        if seconds < _WATCHED_SECONDS or done <= self._older.done:
            return None
        return (self._total - done) * (seconds - self._older.seconds) / (done - self._older.done)


def bar(plan: Plan, wanted: bool) -> contextlib.AbstractContextManager[Progress | None]:
    return _shown(plan) if wanted else contextlib.nullcontext()


@contextlib.contextmanager
def _shown(plan: Plan) -> Iterator[Progress]:
    from tqdm import tqdm

    total, start, end = plan.trajectories, plan.t_start, plan.times[-1]
    forecast = Forecast(total)
    what = f"{counted(total, 'trajectory')} to t = {end:,g}"
    options = {"leave": False, "delay": _QUIET_SECONDS, "miniters": 0, "bar_format": _LAYOUT, "dynamic_ncols": True}
    with tqdm(desc=what, total=total, file=sys.stderr, **options) as shown:

        def show(done: float) -> None:
            done = min(max(done, shown.n), total)  # threads and workers report at different moments
            if total == 1:
                shown.set_description_str(f"t = {start + done * (end - start):,.6g} of {end:,g}", refresh=False)
            left = forecast.seconds_left(time.monotonic(), done)
            shown.set_postfix_str("" if left is None else f"about {duration(max(1, round(left)))} left", refresh=False)
            shown.update(done - shown.n)

        yield show
