"""Runs the sparse algorithms of candidates.c on a mass-action network."""

from __future__ import annotations

import ctypes
import math
from collections import Counter
from pathlib import Path

import numpy as np

from bench.common import timed
from bench.scalar_c import built
from rxnc.codegen.rows import joined, starts
from rxnc.ir import Network
from rxnc.ir.evaluate import evaluate
from rxnc.ir.values import starting_values

CANDIDATES = {"sorting": "sorting direct", "factored": "partial propensities", "rejection": "rejection SSA"}


def candidate_rate(network: Network, function: str, end: float) -> float:
    """Millions of firings a second."""
    parameters, counts = (rows[0] for rows in starting_values(network))
    values = {p.name: value for p, value in zip(network.parameters, parameters, strict=True)}
    index, one = {s.name: i for i, s in enumerate(network.species)}, len(counts)
    degree = Counter(name for r in network.reactions for name, _ in r.reactants)
    pairs = [
        [*(index[s] for s, n in sorted(r.reactants, key=lambda x: -degree[x[0]]) for _ in range(n)), one, one][:2]
        for r in network.reactions
    ]
    order = sorted(range(len(pairs)), key=pairs.__getitem__)
    reactions, (a, b) = [network.reactions[j] for j in order], np.array(pairs)[order].T
    users, partners = ([list[int]() for _ in range(one + 1)] for _ in range(2))
    for j, pair in enumerate(zip(a, b, strict=True)):
        partners[pair[1]].append(j)
        for i in set(pair):
            users[i].append(j)
    changes = [{index[name]: n for name, n in r.change().items()} for r in reactions]
    whole = [
        a,
        b,
        starts(changes).table,
        joined(changes).table,
        joined(change.values() for change in changes).table,
        starts(users).table,
        joined(users).table,
        starts(partners).table,
        joined(partners).table,
        np.searchsorted(a, np.arange(one + 2)),
    ]
    rates = [evaluate(r.rate, values) / math.prod(math.factorial(n) for _, n in r.reactants) for r in reactions]
    arrays = [*(np.ascontiguousarray(x, np.int64) for x in whole), np.array(rates), x := np.append(counts, 1.0)]
    struct = np.array([one, len(reactions), *(array.ctypes.data for array in arrays)])
    run = getattr(built(Path(__file__).with_suffix(".c").read_text()), function)
    seconds, firings = 0.0, 0
    while seconds < 1:
        x[:one] = counts
        took, fired = timed(lambda: run(ctypes.c_void_p(struct.ctypes.data), ctypes.c_double(end)))
        seconds, firings = seconds + took, firings + fired
    return firings / seconds / 1e6
