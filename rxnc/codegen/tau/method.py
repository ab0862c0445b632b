"""The choice between the two steppers. It goes by the network alone, so a seed means one result."""

from __future__ import annotations

from rxnc.codegen.model import Model, Stepper
from rxnc.codegen.tau import in_lanes, one_lane

_MOST_IN_LANES = 32  # reactions or species; the leap is compiled for such a network, which takes seconds at this size


def build(model: Model) -> Stepper:
    reactions, species = len(model.network.reactions), len(model.network.species)
    is_small = reactions and max(reactions, species) <= _MOST_IN_LANES
    return in_lanes.build(model) if is_small and not model.effects.entry else one_lane.build(model)
