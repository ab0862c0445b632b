"""The file that `rxnc compile --emit` writes is the kernel itself."""

import importlib.util

import pytest

import rxnc
from rxnc.compiler import build
from tests.support import cli, parse, same

TEXT = """
species A = 100, D
param kf = 1e-3, kr = 0.1
bind: 2A -> D ; kf
part: D -> 2A ; kr
"""
FEATURES = "0 => A ; D^0.5 + tanh(D)\n0 -> A ; 3 + sin(t)\nwhen D > 20: D = 0\nevery 2: A = A + 1"
RICH = "table f = [0: 1, 9: 5], linear\n0 -> (poisson(2)) A ; f(t) after 0.5\nA => 0 ; f(D)"
BURSTS = "0 -> (geometric(0.2)) A ; 9\n0 -> (geometric(0.5)) D + (kr * 20) A ; 3"
DELAYS = "0 -> A ; 30 after gamma(2, 1)\nA -> 2B ; 0.1 after 1\n"
SOME = "".join(f"A -> {1 + n % 3} B ; {n} / 1e4\n" for n in range(30))  # the most that always fire in registers
MANY = "".join(f"A -> B{n % 3} ; {n} / 1e4\n" for n in range(33))  # which fire by table, unless there is AVX2


def emitted(folder, text, precision="fp64"):
    (folder / "m.rxn").write_text(text)
    assert cli("compile", folder / "m.rxn", "--precision", precision, "--emit", folder).exit_code == 0
    return folder / "m_kernel.py"


def imported(path):
    spec = importlib.util.spec_from_file_location(path.stem, path)
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.mark.parametrize(
    ("more", "precision"),
    [
        ("", "fp64"),
        ("", "mixed-fp16-sr"),
        (FEATURES, "uniform-bf16-sr"),
        (SOME, "fp64"),
        (MANY, "fp32"),
        (RICH, "fp64"),
        (BURSTS, "fp32"),
        (DELAYS, "fp64"),
        (DELAYS + BURSTS, "fp32"),
        (DELAYS + MANY, "uniform-bf16-sr"),
    ],
)
def test_numba_compiles_it_to_the_same_counts(tmp_path, more, precision):
    module, network = imported(emitted(tmp_path, TEXT + more, precision)), parse(TEXT + more)
    result = module.compile(network).simulate(10, 100, 5, seed=1)
    same(result, rxnc.compile(network, precision).simulate(10, 100, 5, seed=1))
    assert result.firings.min() > 10
    assert module.step.signatures


@pytest.mark.parametrize(("vector_bits", "by_table"), [(128, True), (512, False)])
def test_one_from_another_cpu_runs_here(tmp_path, vector_bits, by_table):
    network = parse(TEXT + MANY + DELAYS)
    (tmp_path / "other.py").write_text(build(network, None, "direct", vector_bits).program.source)
    assert ("searched(" in (tmp_path / "other.py").read_text()) == by_table
    results = (
        each(network).simulate(10, 100, 5, seed=1) for each in (imported(tmp_path / "other.py").compile, rxnc.compile)
    )
    same(*results)


def test_an_edit_to_it_takes_effect(tmp_path):
    path = emitted(tmp_path, TEXT)
    path.write_text(path.read_text().replace("a_part = k_kr * n_D", "a_part = k_kr * n_D * 0.0"))
    assert (imported(path).compile(parse(TEXT)).simulate(1e6, 40, 2, seed=1)["D"][:, -1] == 50).all()


def test_it_refuses_another_network(tmp_path):
    module = imported(emitted(tmp_path, TEXT))
    with pytest.raises(rxnc.InputError, match="emitted for another network"):
        module.compile(parse(TEXT + "A -> 0 ; 1"))


def test_it_has_the_models_names_a_line_for_each_propensity_and_one_firing(tmp_path):
    source = emitted(tmp_path, TEXT).read_text()
    assert "        a_bind = k_kf * n_A * (n_A - 1)  # bind: 2 A -> D ; kf\n" in source
    assert "        a_part = k_kr * n_D  # part: D -> 2 A ; kr\n" in source
    assert source.count("n_D = changed(n_D, picked, 1, -1)\n") == 1


def test_its_casts_are_in_view(tmp_path):
    source = emitted(tmp_path, TEXT, "mixed-bf16-rtn").read_text()
    assert "a_part = nearest(k_kr * nearest_moderate(single(n_D), BF16), BF16)  # part" in source
