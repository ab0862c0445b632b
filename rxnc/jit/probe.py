"""A small unit whose answer is known. It uses each thing that kernels need of Numba's private parts."""

from __future__ import annotations

from rxnc.kernels.memory import call
from rxnc.kernels.records import Indices, Reals, Unit, jit
from rxnc.numerics.vectors import larger


class Probe(Unit):
    scale: float
    whole: Indices
    real: Reals


@jit
def probe(state: Probe, first: int, second: int) -> int:
    if first < 0:
        return first - second
    state.real[0], shifted = _pair(state, state.whole[0])
    return call(state, -first, shifted + second)


@jit
def _pair(state: Probe, n: int) -> tuple[float, int]:
    return larger(state.scale * n, -100.0), n << 40


ARGUMENTS = 7, 11
ANSWER = -7 - ((-3 << 40) + 11), -7.5  # what it returns, and what it stores


def question() -> Probe:
    return Probe(entry=probe, scale=2.5, whole=Indices([-3]), real=Reals([0.0]))
