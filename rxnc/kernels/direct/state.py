"""The direct method's record. Its code is generated for each network, by `codegen.direct`."""

from __future__ import annotations

from rxnc.kernels.direct.variates import Ahead
from rxnc.kernels.history import History
from rxnc.kernels.lanes import Lanes
from rxnc.kernels.records import Indices, Longs, Reals, Singles, Unit, Words
from rxnc.kernels.stocks import Stocks
from rxnc.kernels.waiting import Waiting

SUM_NOISE = 1 << 16  # the sums take their noise from this index on, and the propensities from 0


class Direct(Unit):
    lanes: Lanes
    stocks: Stocks
    waiting: Waiting  # of delayed firings
    history: History = History()
    ahead: Ahead = Ahead()
    # The random words of the step that is proposed.
    selector: Words = Words.per_lane()
    rounding_word: Words = Words.per_lane()
    arrival: Reals = Reals.per_lane()  # its time, before the clock rounds that
    kept: Reals = Reals()  # over the window: the parts of bounds that read the time alone
    remembered: Longs = Longs()  # results of dear functions

    # Where the firing is by table. Below fp64 the counts are 32-bit integers, and the sums may be fp32.
    sums: Reals = Reals()
    single_sums: Singles = Singles()
    whole_counts: Indices = Indices()
    changed: Indices = Indices()  # species, and by how much: a row for each reaction
    amount: Reals = Reals()
    whole_amount: Indices = Indices()
