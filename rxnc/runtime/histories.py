"""The memory for a thread's history. It lies outside the block, so that a run with no use for it never clears it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rxnc.jit.blocks import WORD, aligned_words
from rxnc.kernels.history import History
from rxnc.kernels.job import Job
from rxnc.kernels.records import Indices, Reals

_BYTES = 2**16
_MOST_STEPS = 256  # more would lengthen each search for little gain


def with_room(history: History, job: Job, width: int) -> History | None:
    """None if the stepper keeps no history, or the run has no samples along the way."""
    if not history.species or job.samples <= 2:
        return None
    count_bytes = history.species * (WORD // 2 if history.is_whole else WORD)
    room = min(_BYTES // (width * (WORD + count_bytes)), _MOST_STEPS)
    counts = aligned_words(room * width * count_bytes, np.empty)
    return replace(
        history,
        room=room,
        end=job.times.table[-1],
        times=Reals(aligned_words(room * width * WORD, np.empty).view(np.float64)),
        counts=Reals(counts.view(np.float64)),
        whole_counts=Indices(counts.view(np.int32)),
    )
