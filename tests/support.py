"""Helpers for the tests.

Every statistical check has a fixed seed and a false-alarm rate of ALPHA, and is run twice: on the right
model, where it must pass, and on one with a wrong rate, where it must fail.
"""

import contextlib
import os
import subprocess
import sys
import time
import warnings

import numba
import numpy as np
from click.testing import CliRunner
from scipy import stats

import rxnc
from rxnc.cli import main
from rxnc.codegen.methods import STOCHASTIC
from rxnc.jit import units
from rxnc.jit.blocks import Block, Template

ALPHA = 1e-4
EXACT_METHODS = [name for name, method in STOCHASTIC.items() if method.exact]
SOUND_MODES = ["fp64", "fp32", "mixed-fp16-sr", "mixed-bf16-sr", "uniform-fp16-sr", "uniform-bf16-sr"]
WELL_MIXED = [name for name in rxnc.tools.examples() if not rxnc.load(name).grid]
RXNC = [sys.executable, "-m", "rxnc"]


def parse(text):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rxnc.RxncWarning)
        return rxnc.parse(text)


def kernel(text, precision=None, method="auto"):
    return rxnc.compile(parse(text), precision, method)


def over_arrays(helper):
    """A traced helper of one float."""
    return numba.vectorize(["float64(float64)"])(lambda x: helper(x))


def block_of(unit, lanes=1):
    """A unit of a test's own, compiled and ready to call."""
    template = Template(unit, lanes, lambda each: units.address_of(each, lanes))
    return Block(template, template.words)


def cli(*args):
    return CliRunner().invoke(main, list(map(str, args)), catch_exceptions=False)


def process(*command, **env):
    return subprocess.run(list(map(str, command)), env=os.environ | env, capture_output=True, text=True, timeout=300)


@contextlib.contextmanager
def started(command, **options):
    """A child process that is killed on the way out, where `with Popen(...)` would wait for it."""
    with subprocess.Popen(command, **options) as child:
        try:
            yield child
        finally:
            child.kill()


def wait_until(condition):
    for _ in range(3000):
        if condition():
            return True
        time.sleep(0.02)
    return False


def fit(samples, values, probabilities):
    """The p-value of Pearson's test, over about 20 bins of equal probability."""
    below = np.cumsum(probabilities)
    cuts = np.unique(np.searchsorted(below, np.linspace(0, 1, 21)[1:-1]))
    cuts = cuts[(below[cuts] > 0.002) & (below[cuts] < 0.998)]
    if not cuts.size:
        return float(np.mean(samples == values[np.argmax(probabilities)]) > 0.9)
    seen = np.bincount(np.searchsorted(np.asarray(values)[cuts], samples), minlength=len(cuts) + 1)
    return stats.chisquare(seen, np.diff([0, *below[cuts], 1]) * len(samples)).pvalue


def follows(law):
    """A test that samples follow a SciPy law of counts, or the (values, probabilities) of an exact solution."""
    if isinstance(law, tuple):
        return lambda samples: fit(samples, *law)
    values = np.arange(law.ppf(1e-12), law.ppf(1 - 1e-12) + 1)
    return lambda samples: fit(samples, values, law.pmf(values))


def has_mean(mean):
    return lambda samples: stats.ttest_1samp(np.asarray(samples, float), mean).pvalue


def check(sample, test, wrong=1.1):
    """`sample(w)` simulates with a rate multiplied by w, and `test` gives a p-value."""
    assert test(sample(1.0)) > ALPHA
    assert test(sample(wrong)) < ALPHA, "the test cannot tell a wrong simulator from a right one"


def ends(compiled, name, t_end, trajectories=20_000, **options):
    """A `sample` for a network that has a parameter w."""
    return lambda w: compiled.simulate(t_end, trajectories, 2, seed=1, params={"w": w}, **options)[name][:, -1]


def same(a, b):
    for key in ("time", "counts", "observed", "status", "firings", "stalls", "ended_at"):
        np.testing.assert_array_equal(getattr(a, key), getattr(b, key), key)
    assert a.names == b.names
