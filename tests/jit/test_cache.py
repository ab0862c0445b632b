import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest

import rxnc
from rxnc import cache
from rxnc.codegen.methods import STOCHASTIC
from rxnc.numerics import cpu
from tests.support import RXNC, kernel, process

SIMULATE = [*RXNC, "simulate", "dimer", "-n", "200", "--seed", "1"]


def table(output):
    return [line for line in output.splitlines() if line.startswith(("A ", "D "))]


@pytest.fixture(scope="module")
def expected():
    return table(process(*SIMULATE).stdout)


def test_eight_processes_survive_a_kill_and_then_damaged_entries(tmp_path, expected):
    env = os.environ | {"RXNC_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen(SIMULATE, env=env) as victim:
        while not list(tmp_path.glob("*.lock")):
            time.sleep(0.01)
        victim.kill()
    children = [subprocess.Popen(SIMULATE, env=env, stdout=subprocess.PIPE, text=True) for _ in range(8)]
    assert len(expected) == 2
    assert [table(child.communicate()[0]) for child in children] == [expected] * 8
    entries = list(tmp_path.glob("*.kernel"))
    assert len(entries) > 2
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:-4] + b"junk")
    assert table(process(*SIMULATE, RXNC_CACHE_DIR=str(tmp_path)).stdout) == expected
    assert not [entry for entry in entries if entry.read_bytes().endswith(b"junk")]


def test_an_unwritable_cache_costs_only_time(tmp_path, expected):
    (tmp_path / "home").write_text("a file, so that not even root can make a folder in it")
    home = str(tmp_path / "home")
    run = process(*SIMULATE, RXNC_CACHE_DIR="", HOME=home, XDG_CACHE_HOME=home)
    assert table(run.stdout) == expected
    assert run.stderr.count("cannot be written") == 1


@pytest.mark.parametrize("method", STOCHASTIC)
def test_a_cached_run_does_not_import_numba(method):
    text = "0 -> A ; 50 * exp(sin(t))^1.5 * cos(0.1 * log10(A + 1) * log(A + 1))\nwhen A > 500: A = 0"
    kernel(text, method=method)  # a refusal skips the test
    code = f"""import rxnc, sys
result = rxnc.compile(rxnc.parse({text!r}), method='{method}').simulate(9, 50, seed=1)
print(result.counts.sum(), 'numba' in sys.modules)"""
    first, second = (process(sys.executable, "-c", code).stdout.split() for _ in range(2))
    assert second == [first[0], "False"]


@pytest.mark.thorough
def test_kernels_compile_and_advance_while_the_users_jit_is_disabled(tmp_path):
    code = """import numba, rxnc.codegen.methods
for method in rxnc.codegen.methods.STOCHASTIC:
    kernel = rxnc.compile(rxnc.load("dimer"), method=method)
    states, params = kernel.arrays(5)
    failed = kernel.advance(states, params, 0.0, 20.0, 2**63 + 7)
    print(kernel.simulate(20, 5, 2, seed=1).counts.tolist(), states.tolist(), failed)
print(type(numba.njit(lambda: 1)).__name__)"""
    usual = process(sys.executable, "-c", code).stdout.splitlines()
    run = process(sys.executable, "-c", code, NUMBA_DISABLE_JIT="1", RXNC_CACHE_DIR=str(tmp_path))
    assert (run.stderr, len(usual)) == ("", len(STOCHASTIC) + 1)
    assert run.stdout.splitlines() == [*usual[:-1], "function"]


def test_clearing_removes_only_our_files(tmp_path, monkeypatch):
    rxnc.compile(rxnc.load("dimer"))
    shutil.copy(cache.entries()[0], tmp_path)
    (tmp_path / "thesis.tex").write_text("mine")
    monkeypatch.setenv("RXNC_CACHE_DIR", str(tmp_path))
    assert cache.clear() == 1
    assert [p.name for p in tmp_path.iterdir()] == ["thesis.tex"]


LESSER_CPUS = {  # their settings, and their lanes in fp64
    "no AVX2, F16C or FMA": ({"NUMBA_CPU_NAME": "generic"}, 4),
    "no AVX-512": ({"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+f16c"}, 8),
}


@pytest.mark.parametrize("lacks", LESSER_CPUS)
def test_a_seed_gives_the_same_counts_on_a_lesser_cpu(tmp_path, lacks):
    settings, lanes = LESSER_CPUS[lacks]
    if lanes * 32 > cpu.vector_bits():
        pytest.skip("this CPU cannot run that one's code")
    runs = [(p, "direct") for p in ("fp64", "fp32", "mixed-fp16-rtn", "uniform-fp16-sr", "uniform-bf16-sr")] + [
        ("mixed-fp16-sr", "sparse")
    ]
    code = f"""
import numpy, rxnc
assert rxnc.compile(rxnc.load("dimer"))._engine.program.width == {lanes}
runs = [rxnc.compile(rxnc.load("repressilator"), *run).simulate(3, 50, seed=1).counts for run in {runs}]
numpy.save({str(tmp_path / "lesser")!r}, runs)
"""
    assert process(sys.executable, "-c", code, **settings).stderr == ""
    own = [rxnc.compile(rxnc.load("repressilator"), *run).simulate(3, 50, seed=1).counts for run in runs]
    np.testing.assert_array_equal(np.load(tmp_path / "lesser.npy"), own)
