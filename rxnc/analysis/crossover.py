"""Whether a mid-size network is quicker by the direct method than by the sparse one.

The direct method computes every propensity in every step, in all lanes at once. The sparse one interprets only the laws
that a firing touches, one operation at a time. docs/methods.md has the measurements behind these costs.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from rxnc.analysis.graph import TIME, Graph, Node, cone, species_read
from rxnc.ir import Network
from rxnc.ir.operations import OPERATIONS
from rxnc.ir.values import starting_amounts

# In the direct method, in multiplications.
_DEAR = {"div": 3, "sqrt": 4, "exp": 15, "sin": 20, "cos": 20, "log": 20, "pow": 20, "steps": 30, "ramps": 30}
_DEAR |= {"exp_under": 8, "exp_over": 8, "sin_under": 4, "sin_over": 4, "cos_under": 4, "cos_over": 4}
_BY_THE_C_LIBRARY, _SUMMING = 60, 2
_IN_TIME = 3  # times as much, for its two bounds
_LONGEST_STEP = 5000  # which takes a few seconds to compile

# In the sparse method, in interpreted operations.
_FIRING, _SCARCE_FIRING, _STARTING_A_LAW = 12, 50, 12
_FEW_MOLECULES = 10  # for each species; below 8, every change of a count moves the bounds

# One of those is worth 80 multiplications to an ensemble, and 10 to a lone trajectory.
_MULTIPLICATIONS_IN_AN_OPERATION = 28


def suits_lanes(network: Network) -> bool:
    graph = Graph(network)
    triggers = [graph.expression(event.trigger) for event in network.events if event.trigger]
    step = cost_in_lanes([*map(graph.propensity, network.reactions), *triggers])
    step += _SUMMING * len(network.reactions)
    steps = 1 + count_delayed(network) / max(len(network.reactions), 1)  # to a firing, since an arrival takes one
    return step <= min(_LONGEST_STEP, _MULTIPLICATIONS_IN_AN_OPERATION * _sparse_cost(graph) / steps)


def cost_in_lanes(roots: Iterable[Node]) -> int:
    return sum(map(_cost_in_lanes, _varying(roots)))


def count_delayed(network: Network) -> int:
    return sum(bool(reaction.delay) for reaction in network.reactions)


def _varying(roots: Iterable[Node]) -> list[Node]:
    return [node for node in cone(roots, lambda n: not n.reads) if node.reads]


def _cost_in_lanes(node: Node) -> int:
    usual = _BY_THE_C_LIBRARY if node.args and not OPERATIONS[node.op].helper else 1
    return _DEAR.get(node.op, usual) * (_IN_TIME if node.reads & TIME else 1)


def _sparse_cost(graph: Graph) -> float:
    """Of a firing, if all reactions are as likely."""
    network, by_species = graph.network, Counter[int]()
    for reaction in network.reactions:
        if not graph.is_plain_mass_action(reaction):
            law = graph.propensity(reaction)
            by_species.update(dict.fromkeys(species_read(law), _STARTING_A_LAW + len(_varying([law]))))
    of_laws = sum(by_species[graph.species[name]] for reaction in network.reactions for name in reaction.change())
    return (_SCARCE_FIRING if _stays_scarce(network) else _FIRING) + of_laws / max(len(network.reactions), 1)


def _stays_scarce(network: Network) -> bool:
    """As far as can be told with no run: it starts with few molecules, and nothing makes more from none."""
    changes = [reaction.change() for reaction in network.reactions]
    has_source = any(change and min(change.values()) > 0 for change in changes)
    is_added_to = any(reaction.computed for reaction in network.reactions) or any(e.assignments for e in network.events)
    if has_source or is_added_to:
        return False
    return bool(starting_amounts(network)[1].sum() <= _FEW_MOLECULES * len(network.species))
