"""An untried Numba gives a clear error, and never a count."""

import sys
import tomllib
from dataclasses import replace
from pathlib import Path

import pytest

from rxnc.jit.blocks import Template
from rxnc.jit.units import TESTED_NUMBA
from rxnc.kernels.records import Indices, Reals
from tests.support import kernel, process

SIMULATE = "from rxnc.cli import main; main(['simulate', 'dimer', '-n', '10'])"
OTHER_NUMBAS = {
    "it is too old": "import numba; numba.version_info = numba.version_info._replace(short=(0, 61))",
    "ModuleNotFoundError": "import numba, sys; sys.modules['numba.core.ccallback'] = None",
    # One that passes arguments in another order compiles without a complaint.
    "a trial function gave": """
from numba.core.callconv import CPUCallConv
decode = CPUCallConv.decode_arguments
def swapped(self, *args):
    first, *rest = decode(self, *args)
    return [first, *reversed(rest)]
CPUCallConv.decode_arguments = swapped
""",
    "Unfamiliar: a compiled function has the type": """
from llvmlite import ir
from numba.core.callconv import CPUCallConv
usual = CPUCallConv.get_function_type
def longer(self, *args):
    kind = usual(self, *args)
    return ir.FunctionType(kind.return_type, [*kind.args, ir.IntType(64)])
CPUCallConv.get_function_type = longer
CPUCallConv.get_arguments = lambda self, function: function.args[2:-1]
call = ir.IRBuilder.call
def padded(self, function, args, *rest, **options):
    extra = len(function.function_type.args) - len(args)
    return call(self, function, [*args, *[ir.IntType(64)(0)] * extra], *rest, **options)
ir.IRBuilder.call = padded
""",
}


@pytest.mark.parametrize("reason", OTHER_NUMBAS)
def test_another_numba_is_refused_before_any_kernel_is_cached(reason, tmp_path):
    run = process(sys.executable, "-c", f"{OTHER_NUMBAS[reason]}\n{SIMULATE}", RXNC_CACHE_DIR=str(tmp_path))
    assert run.returncode != 0
    assert f"cannot build rxnc's kernels ({reason}" in run.stderr
    assert "pip install 'numba==" in run.stderr
    assert "Traceback" not in run.stderr
    assert not list(tmp_path.glob("*.kernel"))


def test_the_package_asks_for_the_versions_that_are_tested():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    (_, first), (_, last) = TESTED_NUMBA
    assert f"numba>=0.{first},<0.{last + 1}" in project["dependencies"]


@pytest.mark.parametrize(("name", "value"), [("start", Reals([0])), ("amount", 1.0), ("species_count", Indices())])
def test_a_field_of_the_wrong_kind_never_reaches_machine_code(name, value):
    driver = kernel("0 -> A ; 1")._engine.program.driver
    with pytest.raises(TypeError, match=f"Changes.{name} is"):
        Template(replace(driver, changes=replace(driver.changes, **{name: value})), 1, lambda unit: 0)


def test_the_loader_for_other_systems_gives_the_same_counts(tmp_path):
    text = "0 -> A ; 50 * tanh(t) * exp(-t)\nA -> 0 ; 1"  # which calls the C library
    script = f"""
import rxnc, rxnc.jit.machine as machine
machine.KEEPS_CONSTANTS_NEAR = False
print(rxnc.compile(rxnc.parse({text!r})).simulate(2, 8, 5, seed=1).counts.tolist())
"""
    run = process(sys.executable, "-c", script, RXNC_CACHE_DIR=str(tmp_path))
    assert run.stdout == f"{kernel(text).simulate(2, 8, 5, seed=1).counts.tolist()}\n"
