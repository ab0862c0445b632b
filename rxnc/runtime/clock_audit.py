"""What a stochastic 16-bit clock does to a run: it is unbiased, but its noise blurs whatever is on the move."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rxnc.ir.precision import Arithmetic
from rxnc.kernels.audit import EXACT, NOT_READ
from rxnc.runtime.audit import Audit
from rxnc.runtime.readings import Readings

_BLUR = 0.25  # of a variance; the validator's default tolerance is passed at about half of this
_DOUBTED_BLUR = _BLUR / 2  # a variance from the first readings can be that far off
_STANDARD_ERRORS = 4  # by which a mean must move
_FORGOTTEN = 3  # times a count's variance
_FEWEST = 12  # trajectories from which a variance is taken
REMEDY = "use a mixed mode, or 'clock = fp64'"


def tick_at(times: ArrayLike, clock: Arithmetic) -> NDArray[np.float64]:
    """How long the clock's ticks are by then."""
    return np.asarray(np.ldexp(1.0, np.frexp(times)[1] - 1 - clock.format.stored_bits))


def judged_clock(audit: Audit, readings: Readings) -> tuple[list[str], list[int]]:
    """A warning of the worst that was found; or else the ensembles that more readings might settle, worst first."""
    with np.errstate(all="ignore"):
        found = [
            (share, what, point)
            for point, part in audit.ensembles(readings)
            for share, what in _Clock(audit, part).blurs()
            if share >= _DOUBTED_BLUR
        ]
    share, what, point = max(found, default=(0.0, "", 0))
    if share < _BLUR:
        return [], list(dict.fromkeys(point for _, _, point in sorted(found, reverse=True)))
    finding = f"is noisy, and makes up about {min(share, 1):.0%} of the variance of {what}{audit.place(point)}"
    return [f"the {audit.precision.clock} clock {finding}; {REMEDY}"], []


class _Clock:
    def __init__(self, audit: Audit, readings: Readings) -> None:
        schedule, rows = audit.schedule, np.searchsorted(audit.schedule.trajectories, readings.trajectories)
        self._audit, self._readings, self._probes = audit, readings, schedule.probes[rows]
        self._times = schedule.times[rows]
        totals = np.take_along_axis(readings.totals, readings.source.clip(0), axis=1)
        stepping = (readings.source != NOT_READ) & (totals > 0) & (totals < np.inf)
        tick = tick_at(self._times, audit.precision.clock)
        half = (totals * tick / 2).clip(1e-3)  # of the steps in a tick
        # The variance that rounding exponential waits to ticks adds to the time, in each reading's stratum.
        self._noise = np.where(stepping, schedule.weights[rows] * tick * (1 / np.tanh(half) - 1 / half), 0)

    def blurs(self) -> Iterator[tuple[float, str]]:
        """The clock's share of a variance, and the words for what varies."""
        yield from self._blurred_counts()
        yield from self._blurred_stops()

    def _blurred_counts(self) -> Iterator[tuple[float, str]]:
        """Noise in the time spreads a count by the slope of its mean, and by any pulse that has passed."""
        rows = np.arange(len(self._times))
        for probe in range(self._probes.shape[2]):
            before, at = self._probes[:, :, probe].T
            earlier, counts = self._readings.counts[rows, before], self._readings.counts[rows, at]
            alive = ~np.isnan(counts).any(axis=1)
            if alive.sum() < _FEWEST or not counts.size:
                continue
            time, lag = self._times[0, at[0]], self._times[0, at[0]] - self._times[0, before[0]]
            moves = (counts - earlier)[alive]
            doubt = moves.var(axis=0, ddof=1) / len(moves)
            squared_move = moves.mean(axis=0) ** 2
            slopes = np.where(squared_move > _STANDARD_ERRORS**2 * doubt, squared_move - doubt, 0) / lag**2
            added = slopes * (self._noise * (self._times <= time)).sum(axis=1)[alive].mean()
            variances = counts[alive].var(axis=0, ddof=1)
            of_pulses = self._left_by_pulses(time, at, alive)
            # Far more than the count's whole variance shows that it has forgotten them.
            added += np.where(of_pulses < _FORGOTTEN * variances, of_pulses, 0)
            shares = np.nan_to_num(added / variances, posinf=0)
            worst = int(shares.argmax())
            name = self._audit.network.species[self._audit.schedule.followed[worst]].name
            yield shares[worst], f"'{name}' at t = {time:.6g}"

    def _left_by_pulses(self, time: float, at: NDArray[np.int64], alive: NDArray[np.bool_]) -> NDArray[np.float64]:
        """The variance that each followed count gained while a driven reaction was faster than it is now."""
        network, scope, followed = self._audit.network, self._audit.scope, self._audit.schedule.followed
        added = np.zeros(len(followed))
        for column, j in enumerate(scope.reactions):
            if j in scope.driven:
                rates = self._readings.rates[:, :, EXACT, column]
                rates = np.nan_to_num(np.take_along_axis(rates, self._readings.source.clip(0), axis=1))
                surplus = (rates - rates[np.arange(len(at)), at].max()).clip(0)
                variance = (self._noise * (self._times <= time) * surplus**2).sum(axis=1)[alive].mean()
                change = network.reactions[j].change()
                added += variance * np.square([change.get(network.species[i].name, 0) for i in followed])
        return added

    def _blurred_stops(self) -> Iterator[tuple[float, str]]:
        stopped = ~np.isnan(self._readings.stopped_at)
        stops = self._readings.stopped_at[stopped]
        if len(stops) >= _FEWEST and np.ptp(stops) > 0:
            yield self._noise[stopped].sum(axis=1).mean() / stops.var(ddof=1), "the time of the stop"
