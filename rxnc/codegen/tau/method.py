"""The choice between the two steppers. It goes by the network alone, so a seed means one result."""

from __future__ import annotations

from rxnc.codegen.model import Model, Stepper
from rxnc.codegen.tau import in_lanes, one_lane

_MOST_IN_LANES = 32  # reactions or species; the leap is compiled for such a network, which takes seconds at this size


def build(model: Model) -> Stepper:
    is_small = max(len(model.network.reactions), len(model.network.species)) <= _MOST_IN_LANES
    if is_small and _may_share_lanes(model):
        return in_lanes.build(model)
    return one_lane.build(model, draws_in_rows=len(model.network.reactions) > _MOST_IN_LANES)


def _may_share_lanes(model: Model) -> bool:
    return bool(model.network.reactions) and not model.effects.entry
