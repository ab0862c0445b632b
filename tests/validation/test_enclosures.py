import numpy as np
import pytest

from rxnc.ir import Name, Op
from rxnc.ir.evaluate import evaluate
from rxnc.ir.operations import FUNCTION_NAMES, OPERATIONS
from rxnc.validation.enclosures import enclose, point

SPELLED = [name for name, op in OPERATIONS.items() if op.symbol or name in FUNCTION_NAMES]


@pytest.mark.parametrize("op", [name for name in SPELLED if name not in ("mratio", "delay")])  # those never reach it
def test_each_operation_stays_within_its_enclosure(op):
    rng, names = np.random.default_rng(0), "abc"[: OPERATIONS[op].arity or 2]
    ends = np.sort(rng.choice([-7, -2, -1, -0.5, 0, 0.25, 1, 2, 3, 6], (len(names), 2, 3000)), axis=1)
    expr = Op(op, tuple(map(Name, names)))
    low, high = enclose(expr, dict(zip(names, map(tuple, ends), strict=True)), point(0))
    assert np.isfinite([low, high]).all(0).sum() > 100
    for _ in range(50):
        shares = rng.choice([0, 0.125, 0.5, 0.75, 1], ends[:, 0].shape)
        values = evaluate(expr, dict(zip(names, ends[:, 0] + shares * np.diff(ends, axis=1)[:, 0], strict=True)))
        assert (np.isnan(values) | ((low <= values) & (values <= high))).all()
