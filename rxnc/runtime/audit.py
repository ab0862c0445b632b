"""Judges the audit's readings, and words its warnings. docs/right-or-loud.md gives the rule."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rxnc.codegen.model import Scope
from rxnc.errors import located
from rxnc.ir import Network, Precision, Reaction
from rxnc.language.printing import show_reaction
from rxnc.numerics.layout import AVERAGE, EFFECTIVE, EXACT, NOT_READ, ROUNDED
from rxnc.runtime.readings import Readings, Schedule

THRESHOLD = 0.05  # of a reaction's expected firings
# By how many an error must stand out from the noise of the readings; stochastic roundings have long tails.
_STANDARD_ERRORS = {False: 3, True: 4}
_FIRINGS_IN_ALL = 0.1  # an error over the whole run must come to this many firings in the ensemble
_FIRINGS_IN_EACH = 0.05  # and one over a part of the run, to this many in each trajectory
_WITNESSES = 8  # readings in which a reaction can fire, when none says that it should
_STANDSTILL = 3  # firings that are lost while one rounding lasts
# As shares of the end time. The first is the whole run.
_PERIODS = ((0, 1), (0.75, 1), (0.5, 0.75), (0.25, 0.5), (2**-6, 0.25), (0, 2**-6), (0, 2**-14), (0, 2**-24))
_NAMED = 3  # reactions that get a warning each


@dataclass(frozen=True)
class Distortion:
    column: int  # among the audited reactions
    error: float  # relative
    firings: float  # too many in each trajectory, or too few if negative
    period: tuple[float, float]
    in_propensity: bool  # and not in the sums or the variate


def distortions(
    schedule: Schedule, readings: Readings, size: int, stochastic: bool, reading: int
) -> Iterator[Distortion]:
    """Of one ensemble of this size: for each reaction that is off, the first period in which it is.

    `reading` is what to hold against the exact rate: EFFECTIVE or AVERAGE.
    """
    rows = np.searchsorted(schedule.trajectories, readings.trajectories)
    times, weights = schedule.times[rows], np.where(readings.source == NOT_READ, 0, schedule.weights[rows])
    end, count = float(schedule.weights[0].sum()), len(rows)
    rates = np.nan_to_num(readings.rates, posinf=0, neginf=0).reshape(times.size, *readings.rates.shape[2:])
    state = (np.arange(count)[:, None] * times.shape[1] + readings.source.clip(0)).ravel()
    exact, frozen, found = rates[:, EXACT].clip(0), readings.totals.ravel() == 0, set[int]()
    if reading == AVERAGE:  # each is a sample of its own, even of an unchanged state
        exact, frozen, state = exact[state], np.zeros_like(frozen), np.arange(len(state))
    for period in _PERIODS:
        inside = (weights * (times >= period[0] * end) * (times <= period[1] * end)).ravel()
        spans = np.bincount(state, inside, times.size)
        lasting = np.bincount(state, inside > 0, times.size) > 1  # such a state was not met by chance
        expected = spans[:, None] * exact
        excess = spans[:, None] * rates[:, reading] - expected
        in_propensity = spans[:, None] * rates[:, ROUNDED if reading == EFFECTIVE else reading] - expected
        lost, due = excess.sum(0), expected.sum(0)
        least = _FIRINGS_IN_ALL / size if period == _PERIODS[0] else _FIRINGS_IN_EACH
        for j in np.flatnonzero((abs(lost) >= THRESHOLD * due) & (abs(lost) >= least * count)).tolist():
            # Its rounding was, if that is stochastic; but no other rounding makes up for a standstill.
            certain = frozen | (lasting & (excess[:, j] < -_STANDSTILL) if stochastic else lasting)
            # The variance of the ratio or the difference, and one more reading's worth so that a few never settle it.
            scatter = excess[~certain, j] - (lost[j] / due[j] * expected[~certain, j] if due[j] else 0)
            squares = np.square(excess[~certain, j])
            variance = min(np.square(scatter).sum(), squares.sum()) + squares.max(initial=0)
            if stochastic:  # a run of roundings that all went down may yet be unbiased
                variance += np.square(in_propensity[~(certain | lasting), j]).sum()
            stands_out = lost[j] ** 2 > _STANDARD_ERRORS[stochastic] ** 2 * variance
            # No rounding takes back a firing that was never due, so only the size of that error is in doubt.
            never_due = not due[j] and np.count_nonzero(excess[:, j]) >= _WITNESSES
            if j not in found and (stands_out or never_due):
                found.add(j)
                yield Distortion(
                    j,
                    lost[j] / due[j] if due[j] else math.inf,
                    lost[j] / count,
                    (period[0] * end, period[1] * end),
                    bool(in_propensity[:, j].sum() / lost[j] > 0.5),
                )


@dataclass(frozen=True)
class Audit:
    """All that is needed to judge a run."""

    network: Network
    precision: Precision
    scope: Scope
    schedule: Schedule
    size: int  # of each ensemble: the whole run, or a point of a sweep
    swept: Mapping[str, NDArray[np.float64]]

    def ensembles(self, readings: Readings) -> Iterator[tuple[str, Readings]]:
        """The readings of each, after the words that say which it is."""
        if not self.swept:
            yield "", readings
            return
        groups = readings.trajectories // self.size
        for group in np.unique(groups):
            values = ", ".join(f"{name} = {column[group]:.6g}" for name, column in self.swept.items())
            yield f" at {values}", readings.select(groups == group)

    def reaction_warnings(self, readings: Readings) -> list[str]:
        exact, effective = readings.rates[:, :, EXACT], readings.rates[:, :, EFFECTIVE]
        with np.errstate(all="ignore"):
            doubtful = [] if (abs(effective - exact) <= THRESHOLD * exact).all() else [EFFECTIVE]
            if self.scope.draws:
                exact = np.take_along_axis(exact, readings.source.clip(0)[:, :, None], axis=1)
                close = abs(readings.rates[:, :, AVERAGE] - exact) <= THRESHOLD * exact
                doubtful += [] if close[readings.source != NOT_READ].all() else [AVERAGE]
            if not doubtful:
                return []
            reactions = [self.network.reactions[j] for j in self.scope.reactions]
            stochastic = any((r.arithmetic or self.precision.propensity).stochastic for r in reactions)
            found = [
                (distortion, where)
                for where, part in self.ensembles(readings)
                for kind in doubtful
                for distortion in distortions(self.schedule, part, self.size, stochastic, kind)
            ]
        worst: dict[int, tuple[Distortion, str]] = {}
        for distortion, where in sorted(found, key=lambda pair: -abs(pair[0].error)):
            worst.setdefault(distortion.column, (distortion, where))
        messages = [self._worded(reactions[column], *worst[column]) for column in list(worst)[:_NAMED]]
        if len(worst) > _NAMED:
            messages.append(
                f"in {self.precision}, {len(worst) - _NAMED:,} more of the reactions are off by {THRESHOLD:.0%} or "
                "more; use a wider precision"
            )
        return messages

    def _worded(self, reaction: Reaction, distortion: Distortion, where: str) -> str:
        own = reaction.arithmetic or self.precision.propensity
        if distortion.error == math.inf:
            change = "fires though it never should"
        elif distortion.error > 9:
            change = f"fires {distortion.error + 1:.3g} times too often"
        else:
            change = f"fires {abs(distortion.error):.0%} too {'seldom' if distortion.error < 0 else 'often'}"
        if distortion.in_propensity:
            cause = f"rounding to {own} distorts its propensity"
            wider = "'@ fp32' or '@ fp64'" if own.emulated else "'@ fp64'"
            remedy = f"put {wider} after the reaction, or use fp64"
        else:
            cause = f"it is too small a share of the total for sums in {self.precision.sum}"
            remedy = "use fp32 or a mixed mode, with the default casts"
        start, stop = distortion.period
        message = (
            f"in {self.precision}{where}, '{show_reaction(reaction)[:200]}' {change} from t = {start:.4g} to "
            f"{stop:.4g}, by about {abs(distortion.firings):.2g} firings in each trajectory: {cause}"
        )
        return located(message, reaction.span, remedy)
