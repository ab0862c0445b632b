"""One trajectory's coming trials: their variates, and where in the bounds they fall.

The variates are drawn a batch at a time in vectors, from streams of their own. A trial takes the next of each kind,
whatever becomes of it. A search of the tree is one long chain of loads, so a few are made together, and their chains
overlap. A search is made again, with the same variates, if the tree changes before its turn.
"""

from __future__ import annotations

from rxnc.kernels.job import Job
from rxnc.kernels.memory import in_vectors, load_stream, store_stream
from rxnc.kernels.records import Indices, Reals, Record, Words, inlined, jit
from rxnc.kernels.sparse.bounds import Bounds, place_in_group
from rxnc.kernels.sparse.tree import LARGEST, pick
from rxnc.kernels.variates import SIDE_BY_SIDE, STREAM, WORDS_SIDE_BY_SIDE, seed_side_by_side
from rxnc.numerics.random import minus_log, uniform64
from rxnc.numerics.vectors import larger, smaller

NO_LEAF = -1
FIRST_ROW = -1  # among a trajectory's streams; the lanes and the audit have those above it
_BATCH = 64
_MOST_AHEAD = 4


class Trials(Record):
    job: Job
    bounds: Bounds
    streams: Words = Words.per_lane(WORDS_SIDE_BY_SIDE)

    # By trial of the batch.
    exponential: Reals = Reals.per_lane(_BATCH)
    for_leaf: Reals = Reals.per_lane(_BATCH)
    in_leaf: Reals = Reals.per_lane(_BATCH)
    seat: Indices = Indices.per_lane(_BATCH)
    leaf: Indices = Indices.per_lane(_BATCH)
    place: Indices = Indices.per_lane(_BATCH)  # of the slot, if the leaf is a group

    size: int = 0  # of the next batch, which fills the ends of those arrays; a short trajectory needs few
    taken: int = 0
    located: int = 0  # the trials before this one have their leaves,
    edition: int = 0  # in this edition of the tree
    ahead: int = 1  # how many to locate together; fewer while the tree keeps changing


@jit
def begin(trials: Trials, trajectory: int) -> None:
    seed_side_by_side(trials.streams, 0, trials.job.seed, trajectory, FIRST_ROW)
    trials.taken = trials.located = _BATCH
    trials.size = SIDE_BY_SIDE


@inlined
def next_trial(trials: Trials, total: float) -> int:
    """Its number in the batch. The total is the tree's."""
    if trials.taken == trials.located or trials.edition != trials.bounds.tree.edition:
        _locate(trials, total)
    trials.taken += 1
    return trials.taken - 1


@inlined
def _locate(trials: Trials, total: float) -> None:
    bounds = trials.bounds
    if trials.taken == _BATCH:
        _draw_batch(trials)
    trials.ahead = _MOST_AHEAD if trials.edition == bounds.tree.edition else larger(trials.ahead - 1, 1)
    trials.located, trials.edition = smaller(trials.taken + trials.ahead, _BATCH), bounds.tree.edition
    if not 0 < total <= LARGEST:
        trials.leaf[trials.taken], trials.located = NO_LEAF, trials.taken + 1
        return
    for n in range(trials.taken, trials.located):
        seat = trials.seat[n] = pick(bounds.tree, trials.for_leaf[n])
        leaf = bounds.seats.leaf[seat]
        trials.leaf[n], trials.place[n] = leaf, place_in_group(bounds, leaf, trials.in_leaf[n])


@jit
def _draw_batch(trials: Trials) -> None:
    words = in_vectors(trials.streams, SIDE_BY_SIDE)
    leading, further = load_stream(words, 0), load_stream(words, STREAM)
    trials.taken, trials.size = _BATCH - trials.size, smaller(2 * trials.size, _BATCH)
    for row in range(trials.taken // SIDE_BY_SIDE, _BATCH // SIDE_BY_SIDE):
        variates, leading, further = uniform64(leading, further)
        in_vectors(trials.exponential, SIDE_BY_SIDE)[row] = minus_log(variates)
        variates, leading, further = uniform64(leading, further)
        in_vectors(trials.for_leaf, SIDE_BY_SIDE)[row] = variates
        variates, leading, further = uniform64(leading, further)
        in_vectors(trials.in_leaf, SIDE_BY_SIDE)[row] = variates
    store_stream(words, 0, leading)
    store_stream(words, STREAM, further)
