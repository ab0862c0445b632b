"""Operator splitting on a grid."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from rxnc import limits
from rxnc.analysis.graph import COUNTS, PLACE, Node, cone
from rxnc.analysis.intervals import Intervals
from rxnc.codegen.grid.kinetics import Kinetics
from rxnc.codegen.grid.space import Gridded
from rxnc.codegen.model import Model, Stepper
from rxnc.errors import InputError
from rxnc.ir import Grid
from rxnc.kernels.grid.split.pace import Pace
from rxnc.kernels.grid.split.reactions import Reactor
from rxnc.kernels.grid.split.stepper import Split, step_split
from rxnc.kernels.grid.split.team import COUNT_WIDTH, SHIFTS, SLAB, STREAM_ROWS, Team
from rxnc.kernels.grid.split.worker import Worker, work
from rxnc.kernels.grid.voxels import ABREAST
from rxnc.kernels.records import Flags, Indices, Reals, Words
from rxnc.kernels.sparse.tree import empty_tree


def build(model: Model) -> Stepper:
    _refuse_equalities(model)
    gridded = Gridded(model, in_planes=True, narrowest=COUNT_WIDTH, count_limit=limits.SPLIT_COUNT)
    g, reactions, team = model.graph, model.network.reactions[: gridded.first_hop], _team(gridded)
    reactor = Reactor(entry=Kinetics(model, reactions).entry("react_abreast"), team=team, own_lanes=model.lanes)
    is_uneven = g.graded or any(g.propensity(reaction).reads & PLACE for reaction in reactions)
    model.interpreter.reach = Reals.scratch(model.lanes.counts.items)
    pace = Pace(
        team=team,
        space=gridded.space,
        caution=0.5 if is_uneven else 1.0,
        watch_program=model.assembler.add([model.events.watching(Intervals(g, COUNTS))]),
        before=Reals.per_lane(len(gridded.watched)),
        movement=Reals.per_lane(len(gridded.watched)),
    )
    split = Split(
        entry=step_split,
        team=team,
        worker=Worker(entry=work, reactor=reactor, first_hop=gridded.first_hop),
        pace=pace,
        space=gridded.space,
        events=model.event_unit,
        reacts=bool(reactions),
    )
    audit = gridded.audit(len(reactions), empty_tree(0))
    return Stepper(split, audit, count_limit=limits.SPLIT_COUNT, fires_many=True, space=gridded.space)


def _refuse_equalities(model: Model) -> None:
    """A step can take a total past a value. Only 0 is safe, since a count stops there."""

    def is_passed_over(node: Node) -> bool:
        is_about_zero = any(arg.op == "number" and arg.number == 0 for arg in node.args)
        return node.op in ("eq", "ne") and bool(node.reads & COUNTS) and not is_about_zero

    for event in model.network.events:
        if event.trigger and any(map(is_passed_over, cone([model.graph.expression(event.trigger)]))):
            message = "operator splitting can step past the one value that this condition waits for"
            raise InputError(message, event.span, "write >= or <= in place of ==, or use the method rdme")


def _team(gridded: Gridded) -> Team:
    model, voxels, slabs = gridded.model, gridded.voxels, -(-gridded.voxels.size // SLAB)
    mobilities = list(map(model.graph.mobility, gridded.hops))
    return Team(
        job=model.job,
        lanes=model.lanes,
        voxels=voxels,
        slabs=slabs,
        streams=Words.per_lane(slabs * STREAM_ROWS * ABREAST),
        movers=len(gridded.hops),
        mover=Indices([model.graph.species[hop.reactants[0][0]] for hop in gridded.hops]),
        graded=Indices(gridded.graded),
        mobility_row=Indices(
            [model.assembler.row(model.graph.number(0) if node.reads else node) for node in mobilities]
        ),
        flows=Indices.per_lane((len(SHIFTS) * len(gridded.hops) + 2) * voxels.plane),
        edges=Flags(_edges(gridded.grid, voxels.plane).view(np.int8)),
        firings=Reals.per_lane(slabs),
        busyness=Reals.per_lane(slabs),
        turnover=Reals.per_lane(slabs),
        fault=Flags.per_lane(slabs),
        culprit=Indices.per_lane(slabs),
    )


def _edges(grid: Grid, plane: int) -> NDArray[np.uint8]:
    edges = np.zeros((len(grid.open_axes), plane), np.uint8)
    for row, axis in zip(edges, grid.open_axes, strict=True):
        side, bits = grid.shape[axis], np.zeros(grid.shape[axis], np.uint8)
        for n, shift in enumerate(SHIFTS):
            is_inside = (np.arange(side) + shift >= 0) & (np.arange(side) + shift < side)
            bits |= np.where(is_inside, 1 << n, (16 << n) * grid.periodic).astype(np.uint8)
        row[: grid.voxels].reshape(-1, side, grid.strides[axis])[:] = bits[:, None]
    return edges
