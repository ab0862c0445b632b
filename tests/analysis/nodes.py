"""Computes a node of the graph with NumPy."""

import numpy as np

from rxnc.analysis.graph import cone
from rxnc.ir.operations import OPERATIONS, ROUGH_BOUNDS
from rxnc.numerics import elementary, rough
from tests.support import over_arrays

# As the kernels have them: NaN if either is, and -0 below +0.
MEANINGS = {name: operation.meaning for name, operation in OPERATIONS.items()} | {
    "min": lambda a, b: np.where((a == b) & np.signbit(a), a, np.where(a == b, b, np.minimum(a, b))),
    "max": lambda a, b: np.where((a == b) & np.signbit(a), b, np.where(a == b, a, np.maximum(a, b))),
}
MEANINGS |= {name: over_arrays(getattr(rough, name)) for names in ROUGH_BOUNDS.values() for name in names}
MEANINGS |= {name: over_arrays(getattr(elementary, name)) for name in ROUGH_BOUNDS}


def computed(root, **leaves):
    values = {}
    for node in cone([root]):
        if node.args:
            values[node] = MEANINGS[node.op](*(values[arg] for arg in node.args))
        else:
            values[node] = np.float64(node.number) if node.op == "number" else leaves[node.op]
    return values[root]
