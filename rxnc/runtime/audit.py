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
from rxnc.ir.precision import Arithmetic
from rxnc.kernels.audit import AVERAGE, EFFECTIVE, EXACT, NOT_READ, ROUNDED
from rxnc.language.printing import show_reaction
from rxnc.runtime.readings import Readings, Schedule

THRESHOLD = 0.05  # of a reaction's expected firings
# By how many an error must stand out from the noise of the readings; stochastic roundings have long tails.
_STANDARD_ERRORS = {False: 3, True: 4}
_FIRINGS_IN_ALL = 0.1  # an error over the whole run must come to this many firings in the ensemble
FIRINGS_IN_EACH = 0.05  # and one over a part of the run, to this many in each trajectory
_FIRINGS_BY_A_SAMPLE = 5  # in the ensemble, is enough up to the first sample, which has had no time to forget them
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


@dataclass(frozen=True)
class Question:
    """An error that the readings neither show nor rule out."""

    point: int  # of a sweep, or 0
    column: int
    error: float  # relative, and the largest that they allow


@dataclass(frozen=True)
class Period:
    """The firings that an ensemble's readings stand for in one part of the run, by (state, audited reaction)."""

    times: tuple[float, float]
    count: int  # of the trajectories that were read
    least: float  # the error that matters, over those trajectories
    expected: NDArray[np.float64]
    excess: NDArray[np.float64]
    in_propensity: NDArray[np.float64]  # the part of the excess that is not from the sums or the variate
    frozen: NDArray[np.bool_]  # by state: nothing can fire
    lasting: NDArray[np.bool_]  # by state: it was read more than once, so not by chance

    def distortions(self, stochastic: bool) -> Iterator[Distortion]:
        lost, due = self.excess.sum(0), self.expected.sum(0)
        for j in np.flatnonzero(abs(lost) >= np.maximum(THRESHOLD * due, self.least)).tolist():
            # No rounding takes back a firing that was never due, so only the size of that error is in doubt.
            never_due = not due[j] and np.count_nonzero(self.excess[:, j]) >= _WITNESSES
            if never_due or lost[j] ** 2 > _STANDARD_ERRORS[stochastic] ** 2 * self._variance(j, stochastic):
                error = lost[j] / due[j] if due[j] else math.inf
                in_propensity = bool(self.in_propensity[:, j].sum() / lost[j] > 0.5)
                yield Distortion(j, error, lost[j] / self.count, self.times, in_propensity)

    def _variance(self, j: int, stochastic: bool) -> float:
        """Of the ratio or the difference, and one more reading's worth so that a few never settle it."""
        excess, expected = self.excess[:, j], self.expected[:, j]
        # A lasting state's stochastic rounding was met by chance; but no other rounding makes up for a standstill.
        certain = self.frozen | (self.lasting & (excess < -_STANDSTILL) if stochastic else self.lasting)
        ratio = excess.sum() / expected.sum() if expected.any() else 0
        scatter, squares = np.square(excess - ratio * expected)[~certain], np.square(excess)[~certain]
        variance = min(scatter.sum(), squares.sum()) + squares.max(initial=0)
        if stochastic:  # a run of roundings that all went down may yet be unbiased
            variance += np.square(self.in_propensity[~(certain | self.lasting), j]).sum()
        return float(variance)

    def questions(self, point: int) -> Iterator[Question]:
        """Where some rounding of a propensity was gross, and an error that matters is within the readings' noise."""
        gross = (abs(self.in_propensity) > THRESHOLD * self.expected).any(0)
        noise = np.sqrt(np.square(self.in_propensity).sum(0))
        largest, due = abs(self.in_propensity.sum(0)) + _STANDARD_ERRORS[False] * noise, self.expected.sum(0)
        for j in np.flatnonzero(gross & (largest >= np.maximum(THRESHOLD * due, self.least))).tolist():
            yield Question(point, j, largest[j] / due[j] if due[j] else math.inf)


def periods(schedule: Schedule, readings: Readings, size: int, reading: int, first_sample: float) -> Iterator[Period]:
    """Of one ensemble of this size. `reading` is what to hold against the exact rate: EFFECTIVE or AVERAGE."""
    rows = np.searchsorted(schedule.trajectories, readings.trajectories)
    times = schedule.times[rows] - schedule.start
    weights = np.where(readings.source == NOT_READ, 0, schedule.weights[rows])
    end, count = float(schedule.weights[0].sum()), len(rows)
    rates = np.where(np.isfinite(readings.rates), readings.rates, 0).reshape(times.size, *readings.rates.shape[2:])
    state = (np.arange(count)[:, None] * times.shape[1] + readings.source.clip(0)).ravel()
    exact, frozen = rates[:, EXACT].clip(0), readings.totals.ravel() == 0
    if reading == AVERAGE:  # each is a sample of its own, even of an unchanged state
        exact, frozen, state = exact[state], np.zeros_like(frozen), np.arange(len(state))
    rounded = rates[:, ROUNDED if reading == EFFECTIVE else reading]
    least = dict.fromkeys(_PERIODS, FIRINGS_IN_EACH) | {_PERIODS[0]: _FIRINGS_IN_ALL / size}
    least.setdefault((0, min(round(first_sample / end, 12), 1)), min(_FIRINGS_BY_A_SAMPLE / size, FIRINGS_IN_EACH))
    for first, last in least:
        inside = (weights * (times >= first * end) * (times <= last * end)).ravel()
        spans = np.bincount(state, inside, times.size)
        met = spans > 0
        spans = spans[met, None]
        expected = spans * exact[met]
        yield Period(
            times=(first * end, last * end),
            count=count,
            least=count * least[first, last],
            expected=expected,
            excess=spans * rates[met, reading] - expected,
            in_propensity=spans * rounded[met] - expected,
            frozen=frozen[met],
            lasting=np.bincount(state, inside > 0, times.size)[met] > 1,
        )


@dataclass(frozen=True)
class Audit:
    """All that is needed to judge a run."""

    network: Network
    precision: Precision
    scope: Scope
    schedule: Schedule
    size: int  # of each of the user's ensembles: the whole run, or a point of a sweep
    swept: Mapping[str, NDArray[np.float64]]
    repeats: int  # of each point, among the trajectories that the schedule numbers
    first_sample: float  # how long after the start it is

    def ensembles(self, readings: Readings) -> Iterator[tuple[int, Readings]]:
        """The number of each, and its readings."""
        if not self.swept:
            yield 0, readings
            return
        points = readings.trajectories // self.repeats
        for point in np.unique(points).tolist():
            yield point, readings.select(points == point)

    def place(self, point: int) -> str:
        """The words that say which ensemble is meant."""
        values = ", ".join(f"{name} = {column[point]:.6g}" for name, column in self.swept.items())
        return f" at {values}" if values else ""

    def judged(self, readings: Readings) -> tuple[list[str], list[Question]]:
        """The warnings about reactions, and what more readings might find fault with."""
        reactions = [self.network.reactions[j] for j in self.scope.reactions]
        stochastic = any((r.arithmetic or self.precision.propensity).stochastic for r in reactions)
        found: list[tuple[Distortion, int]] = []
        questions: list[Question] = []
        with np.errstate(all="ignore"):
            for kind in self._doubtful(readings):
                for point, part in self.ensembles(readings):
                    earliest: dict[int, Distortion] = {}
                    for period in periods(self.schedule, part, self.size, kind, self.first_sample):
                        for distortion in period.distortions(stochastic):
                            earliest.setdefault(distortion.column, distortion)
                        if self.scope.delicate:
                            questions += period.questions(point)
                    found += [(distortion, point) for distortion in earliest.values()]
        worst: dict[int, tuple[Distortion, str]] = {}
        for distortion, point in sorted(found, key=lambda pair: -abs(pair[0].error)):
            worst.setdefault(distortion.column, (distortion, self.place(point)))
        messages = [self._worded(reactions[column], *worst[column]) for column in list(worst)[:_NAMED]]
        if len(worst) > _NAMED:
            messages.append(
                f"in {self.precision}, {len(worst) - _NAMED:,} more of the reactions are off by {THRESHOLD:.0%} or "
                "more; use a wider precision"
            )
        return messages, questions

    def left_open(self, question: Question, trajectories: int) -> str:
        """The warning that a look of so many did not settle it."""
        reaction = self.network.reactions[self.scope.reactions[question.column]]
        own = reaction.arithmetic or self.precision.propensity
        size = f"up to {question.error:.0%}" if question.error < 1 else "100% or more"
        message = (
            f"in {self.precision}{self.place(question.point)}, the firings of '{show_reaction(reaction)[:200]}' may "
            f"be off by {size}: rounding to {own} scatters its propensity, and the {trajectories:,} trajectories "
            "that could be checked are too few to tell whether that averages out"
        )
        return located(message, reaction.span, _widening(own))

    def _doubtful(self, readings: Readings) -> Iterator[int]:
        """The kinds of reading of which any one is off. In most runs none is, and nothing more need be computed."""
        exact, effective = readings.rates[:, :, EXACT], readings.rates[:, :, EFFECTIVE]
        if not (abs(effective - exact) <= THRESHOLD * exact).all():
            yield EFFECTIVE
        if self.scope.draws:
            exact = np.take_along_axis(exact, readings.source.clip(0)[:, :, None], axis=1)
            close = abs(readings.rates[:, :, AVERAGE] - exact) <= THRESHOLD * exact
            if not close[readings.source != NOT_READ].all():
                yield AVERAGE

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
            remedy = _widening(own)
        else:
            cause = f"it is too small a share of the total for sums in {self.precision.sum}"
            remedy = "use fp32 or a mixed mode, with the default casts"
        start, stop = distortion.period
        message = (
            f"in {self.precision}{where}, '{show_reaction(reaction)[:200]}' {change} from t = {start:.4g} to "
            f"{stop:.4g}, by about {abs(distortion.firings):.2g} firings in each trajectory: {cause}"
        )
        return located(message, reaction.span, remedy)


def _widening(own: Arithmetic) -> str:
    wider = "'@ fp32' or '@ fp64'" if own.emulated else "'@ fp64'"
    return f"put {wider} after the reaction, or use fp64"
