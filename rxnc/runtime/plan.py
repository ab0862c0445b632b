"""What the engine is asked to run, and the arrays that it gives back."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Plan:
    """A checked request for an ensemble.

    `parameters` and `initial` have one row for all trajectories, or else trajectory i takes row
    `i // repeats`. The `typical_` rows leave out what varies by trajectory; fp16's scales start from them.
    """

    times: NDArray[np.float64]  # increasing, from 0 or later
    trajectories: int
    seed: int  # below 2^64
    parameters: NDArray[np.float64]  # (row, parameter)
    initial: NDArray[np.int64]  # (row, species)
    typical_parameters: NDArray[np.float64]
    typical_initial: NDArray[np.int64]
    species: tuple[int, ...]  # what to record, as indices into the network's species
    observables: tuple[int, ...]  # and into its observables
    repeats: int = 1
    max_firings: int | None = None
    epsilon: float = 0.03  # tau-leaping's bound on the relative change of a propensity


@dataclass(frozen=True)
class Batch:
    """Consecutive trajectories. After a failure, counts are -1 and observables NaN."""

    counts: NDArray[np.int64]  # (trajectory, time, recorded species)
    observables: NDArray[np.float64]  # (trajectory, time, recorded observable)
    status: NDArray[np.int8]
    firings: NDArray[np.int64]
    stalls: NDArray[np.int64]  # firings in which the clock stood still
    ended_at: NDArray[np.float64]  # when it failed or met a `stop when`; NaN if neither
    culprit: NDArray[np.int32]  # the reaction or event that its status blames, or -1
