"""The known limit of the reaction-diffusion master equation: in small voxels, a pair seldom meets.

Two molecules react only in one voxel. If they are scarce, and react there faster than they hop apart, the reaction
waits on their finding each other, and halving the spacing slows it further. That is not so on a line, where two walks
must meet to pass. docs/space.md gives the estimate.
"""

from __future__ import annotations

import math

import numpy as np

from rxnc.errors import located
from rxnc.ir import Grid, Network, Reaction
from rxnc.ir.evaluate import evaluate, propensity
from rxnc.ir.fields import unchanging_values
from rxnc.language.printing import show_reaction
from rxnc.results.samples import Output, Samples, total_moments
from rxnc.runtime.plan import Plan

_LOST = 0.1  # the share of a reaction's rate that is worth a warning
_NAMED = 3
_TOO_SMALL = "the voxels are too small for"
_WATSON = (
    0.2527  # the time that a walk on the cubic lattice spends at its origin, at one hop each way in a unit of time
)


def lost_reactions(network: Network, plan: Plan, output: Output) -> list[str]:
    """With the parameters of the first trajectory, as it starts."""
    grid, found = network.grid, []
    assert grid
    pairs = [r for r in network.reactions if sum(n for _, n in r.reactants) == 2] if len(grid.open_axes) > 1 else []
    if not pairs:
        return []
    each = {s.name: _occupancy(s.name, n, plan, output, grid) for n, s in enumerate(network.species)}
    coefficients = {diffusion.species: diffusion.coefficient for diffusion in network.diffusion}
    for reaction in pairs:
        names = [name for name, n in reaction.reactants for _ in range(n)]
        occupancy, moving = max(map(each.__getitem__, names)), [coefficients[n] for n in names if n in coefficients]
        if not (moving and occupancy < 1):
            continue
        counts = each | {name: float(n) for name, n in reaction.reactants}
        values = unchanging_values(network, plan.parameters[:1], [reaction.rate, *moving], counts)
        mobility = sum(evaluate(coefficient, values) for coefficient in moving) / grid.spacing**2
        with np.errstate(all="ignore"):
            ratio = np.where(mobility > 0, np.divide(propensity(reaction, values, plan.t_start), mobility), 0)
        delay = float(np.nan_to_num(ratio).max()) * _search_time(grid, occupancy)
        if delay / (1 + delay) >= _LOST:
            found.append(_worded(reaction, delay / (1 + delay)))
    return found[:_NAMED]


def is_about_the_spacing(warning: str) -> bool:
    return _TOO_SMALL in warning


def _occupancy(name: str, species: int, plan: Plan, output: Output, grid: Grid) -> float:
    """The mean count in a voxel, over the run if it was recorded and else at the start."""
    if name not in output.names:
        return float(plan.initial[0].reshape(-1, grid.voxels)[species].mean())
    if isinstance(output, Samples):
        return max(0.0, float(output[name][:16].mean()))
    return float(np.nan_to_num(total_moments(output, name)[0]).mean()) / grid.voxels


def _search_time(grid: Grid, occupancy: float) -> float:
    """How much longer than an even spread a pair that has parted stays together, in hops: the lattice's Green function.

    In two dimensions that grows with the voxels to search, which are a few times those for each partner.
    """
    if len(grid.open_axes) == 2:
        voxels = min(grid.voxels, 3 / occupancy if occupancy else math.inf)
        return math.log(voxels) / (4 * math.pi) + 0.0488 * (1 - 1 / voxels)
    return _WATSON * (1 - grid.voxels ** (-1 / 3))


def _worded(reaction: Reaction, share: float) -> str:
    message = (
        f"{_TOO_SMALL} '{show_reaction(reaction)[:200]}': its reactants are scarce, and react faster "
        f"than they hop, so roughly {share:.0%} of its firings are lost, and the result depends on the spacing"
    )
    return located(
        message, reaction.span, "use a larger spacing, and divide the rate by the growth of a voxel's volume"
    )
