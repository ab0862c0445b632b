"""The exact method on a grid."""

from __future__ import annotations

from rxnc import limits
from rxnc.analysis.graph import TIME
from rxnc.codegen.grid.kinetics import Kinetics
from rxnc.codegen.grid.space import Gridded
from rxnc.codegen.model import Model, Stepper
from rxnc.ir.precision import FP32, FP64, Format
from rxnc.kernels.clock import Clocked
from rxnc.kernels.grid.exact import Exact, step_exactly
from rxnc.kernels.grid.kinetics import InVoxel
from rxnc.kernels.grid.tiles import TILE, Tiles
from rxnc.kernels.grid.trials import Trials
from rxnc.kernels.records import Flags, Indices, Longs, Reals
from rxnc.kernels.sparse.tree import empty_tree

_IN_CACHE = 2**18  # bytes of rates and narrow counts, up to which nothing is fetched ahead


def build(model: Model) -> Stepper:
    gridded = Gridded(model, in_planes=False, narrowest=0, count_limit=limits.COUNT)
    channels, precision, voxels = model.network.reactions, model.precision, gridded.voxels
    kinetics, tiles = Kinetics(model, channels, spares_rounding=True), _tiles(model, voxels.size)
    exact = Exact(
        entry=step_exactly,
        clocked=Clocked(
            lanes=model.lanes,
            interpreter=model.interpreter,
            watches=model.events.watches,
            sums=model.rounding(precision.sum),
            clock=model.rounding(precision.clock),
            stochastic=kinetics.noisy or precision.sum.stochastic or precision.clock.stochastic,
        ),
        space=gridded.space,
        voxels=voxels,
        tiles=tiles,
        trials=Trials(
            job=model.job,
            voxels=voxels,
            tiles=tiles,
            is_large=tiles.rates.items + voxels.size * voxels.species > _IN_CACHE,
        ),
        changes=model.changes,
        amount=Longs(model.changes.amount.table),
        bound=InVoxel(entry=kinetics.entry("voxel_bound"), lanes=model.lanes, voxels=voxels),
        choice=InVoxel(entry=kinetics.entry("voxel_choice"), lanes=model.lanes, voxels=voxels),
        timed=kinetics.timed,
        watches_time=bool(model.watch.reads & TIME),
        first_hop=gridded.first_hop,
        graded=Indices([-1] * gridded.first_hop + gridded.graded),
        moves_totals=Flags(list(map(gridded.moves_totals, range(len(channels))))),
    )
    return Stepper(exact, gridded.audit(len(channels), tiles.tree), space=gridded.space)


def stored_format(model: Model) -> Format:
    """Of the voxels' rates: that of the propensities; but fp64 if a reaction asks for its range."""
    if any(model.casts.arithmetic(reaction).format == FP64 for reaction in model.network.reactions):
        return FP64
    return model.precision.propensity.format


def _tiles(model: Model, voxels: int) -> Tiles:
    count, form = -(-voxels // TILE), stored_format(model)
    return Tiles(
        tree=empty_tree(count),
        rates=Flags.per_lane(count * TILE * form.bits // 8),
        ledger=Reals.per_lane(2 * count),
        format=form.bits // 32,
        largest=(FP64 if form == FP64 else FP32).largest / (2 * TILE),
    )
