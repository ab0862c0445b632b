"""The audit's readings of a grid: each propensity, added up over the voxels."""

from __future__ import annotations

from math import inf

from rxnc.kernels.audit import BEGIN, READ, Audit, Auditor, move_on, own_stream, read_rates, read_total
from rxnc.kernels.grid.space import ENTER, Space
from rxnc.kernels.interpreter import Interpreter
from rxnc.kernels.memory import call
from rxnc.kernels.records import Flags, Reals, jit
from rxnc.kernels.sparse.tree import Tree, total_weight
from rxnc.numerics.operations import sqrt
from rxnc.numerics.random import seeded

_SMALL = 2**12  # voxels, of which every reading is taken anew


class Summing(Interpreter):
    """Stands in for the interpreter, and gives the sums of a program's values.

    It leaves in place of each species' count the root of its sum of squares, scaled to be its total if it is spread
    evenly. That moves when the species spreads, as well as when it reacts, so the clock's noise can be judged by it.
    """

    space: Space
    outputs: int
    squares: Reals
    fired: float = -inf  # by the last time that it added up


class GridAuditor(Auditor):
    audit: Audit
    summing: Summing
    tree: Tree  # of the steps that round the clock; one with no leaves if none does
    redrawn: Flags  # by audited reaction: whether only its average over fresh roundings counts


@jit
def add_up_voxels(summing: Summing, program: int, _: int) -> int:
    """A large grid is read again only once its firings have doubled, or grown by several in each voxel."""
    space, machine, lanes = summing.space, summing.space.interpreter, summing.lanes
    size, species, since = space.voxels.size, space.voxels.species, lanes.firings[0] - summing.fired
    if size <= _SMALL or since > 4 * size or since > summing.fired:
        summing.fired, machine.now = lanes.firings[0], summing.now
        for n in range(summing.outputs):
            summing.values[n] = 0.0
        for n in range(species):
            summing.squares[n] = 0.0
        for voxel in range(size):
            call(space, ENTER, voxel)
            machine.word = seeded(summing.word, voxel, 0)[0]
            call(machine, program, 0)
            for n in range(summing.outputs):
                summing.values[n] += machine.values[n]
            for n in range(species):
                summing.squares[n] += lanes.counts[n] * lanes.counts[n]
    for n in range(species):
        lanes.counts[n] = sqrt(size * summing.squares[n])
    return 0


@jit
def audit_grid(auditor: GridAuditor, request: int, lane: int) -> int:
    audit, word = auditor.audit, auditor.summing.space.interpreter.word
    if request == BEGIN:
        auditor.summing.fired = -inf
    elif request == READ:
        for n in range(audit.size):
            audit.unrounded[n] = auditor.redrawn[n]
        read_rates(audit, lane, own_stream(audit, lane, audit.point[lane])[0])
        read_total(audit, lane, total_weight(auditor.tree) if auditor.tree.leaves else inf)
        for n in range(audit.size):
            audit.unrounded[n] = False
    else:
        call(auditor.summing, audit.program, lane)
    move_on(auditor, audit, request, lane)
    auditor.summing.space.interpreter.word = word
    return 0
