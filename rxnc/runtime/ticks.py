"""Rates that change within a tick of a stochastic 16-bit clock.

While firings are dense, that clock stays at one time for a tick's worth of them, and then jumps. So it meets a rate
only here and there, and can prolong a pulse or miss it. The audit's readings are too few to see that.
"""

from __future__ import annotations

import math
from collections import ChainMap

import numpy as np

from rxnc.errors import located
from rxnc.ir import Arithmetic, Network, Reaction
from rxnc.ir.evaluate import propensity
from rxnc.ir.fields import with_lets_read
from rxnc.ir.operations import Numbers
from rxnc.language.printing import show_reaction
from rxnc.runtime.audit import FIRINGS_IN_EACH, Audit
from rxnc.runtime.clock_audit import REMEDY, tick_at
from rxnc.runtime.plan import Plan
from rxnc.runtime.readings import SETS, spread

_DOUBTED = 0.1  # of a reaction's firings; a pulse then gains about half as many
_OCTAVES = 8  # of time before the end. Earlier ticks are shorter by as much
_IN_A_TICK = 5  # times at which a rate is read
_MOST_REACTIONS, _MOST_TICKS = 256, 1 << 15  # that are read; the ticks for all the reactions together
_GOLDEN = (math.sqrt(5) - 1) / 2  # so that the readings keep step with no period


def hasty_rates(audit: Audit, plan: Plan, firings: float) -> list[str]:
    """A warning for the first that is found, given a trajectory's mean firings. A sweep is tried at even steps."""
    driven = sorted(audit.scope.driven)
    if not driven:
        return []
    reactions = [audit.network.reactions[j] for j in driven[:: 1 + len(driven) // _MOST_REACTIONS]]
    ticks = _Ticks(plan, audit.precision.clock, _MOST_TICKS // len(reactions))
    rows, tried = max(len(plan.parameters), len(plan.initial)), min(max(_MOST_REACTIONS // len(reactions), 2), SETS)
    for row in spread(rows, min(tried, rows)).tolist():
        values = _values(audit.network, plan, row, reactions, ticks.times)
        for reaction in reactions:
            with_reactants = {name: np.maximum(values[name], n) for name, n in reaction.reactants}
            rates = propensity(reaction, ChainMap(with_reactants, values), ticks.times)
            if np.ndim(rates) and (tick := ticks.too_coarse(rates, firings)):  # else it follows events alone
                return [_worded(audit, reaction, tick)]
    return []


class _Ticks:
    """Those of a run, or about `most` of them that are evenly spread, and a few times in each."""

    def __init__(self, plan: Plan, clock: Arithmetic, most: int) -> None:
        self._start, self._end = plan.t_start, float(plan.times[-1])
        in_an_octave = 1 << clock.format.stored_bits
        lengths = np.ldexp(tick_at(self._end, clock), np.arange(1 - _OCTAVES, 1)).repeat(in_an_octave)
        starts = lengths * np.tile(np.arange(in_an_octave, 2 * in_an_octave), _OCTAVES)
        inside = np.flatnonzero((starts >= self._start) & (starts + lengths <= self._end))
        self._stride = 1 + len(inside) // most
        self._starts, self._lengths = starts[inside[:: self._stride]], lengths[inside[:: self._stride]]
        shares = (np.arange(_IN_A_TICK)[:, None] + np.arange(len(self._starts)) * _GOLDEN % 1) / _IN_A_TICK
        shares[0] = 0.0
        self.times = (self._starts + shares * self._lengths).ravel()

    @np.errstate(all="ignore")
    def too_coarse(self, at_times: Numbers, firings: float) -> float:
        """The length of the worst tick, if these rates change too much within them; or else 0.

        The firings in doubt are half of a rate's range over each tick, and fewer where most ticks have no step.
        """
        rates = np.nan_to_num(at_times, posinf=0, neginf=0).clip(0).reshape(_IN_A_TICK, -1)
        span = self._end - self._start
        steps, spans = (rates.max(0) + firings / span) * self._lengths, self._lengths * self._stride
        doubted, expected = np.minimum(steps, 0.5) * np.ptp(rates, axis=0) * spans, rates.mean(0) * spans
        for first, least in ((self._start, 0.0), (self._end - span / 4, FIRINGS_IN_EACH)):
            is_in = self._starts >= first
            if doubted[is_in].sum() > max(_DOUBTED * expected[is_in].sum(), least):
                return float(self._lengths[doubted.argmax()])
        return 0.0


def _values(network: Network, plan: Plan, row: int, reactions: list[Reaction], times: Numbers) -> dict[str, Numbers]:
    """What their rates read: a row's parameters, and its starting counts or 1. On a grid, those of an average voxel."""
    parameters, counts = (rows[min(row, len(rows) - 1)] for rows in (plan.parameters, plan.initial))
    amounts = counts.reshape(len(network.species), -1).mean(1).clip(1)
    names = [p.name for p in network.parameters] + [s.name for s in network.species]
    values: dict[str, Numbers] = dict(zip(names, [*parameters, *amounts], strict=True))
    if network.grid:
        values |= {name: network.grid.centres()[axis].mean() for name, axis in network.positions.items()}
    return with_lets_read(network, values, [reaction.rate for reaction in reactions], times)


def _worded(audit: Audit, reaction: Reaction, tick: float) -> str:
    message = (
        f"the {audit.precision.clock} clock has ticks of {tick:.3g}, which is too coarse for how fast the rate of "
        f"'{show_reaction(reaction)[:200]}' changes"
    )
    return located(message, reaction.span, REMEDY)
