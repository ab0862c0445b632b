import os
import pty
import signal
import sys
import termios

import pytest

import rxnc
from rxnc.codegen.methods import STOCHASTIC
from tests.support import RXNC, cli, process, started


def test_compile_and_simulate_work_as_typed(here):
    assert cli("examples", "dimer").exit_code == cli("compile").exit_code == 0
    result = cli("simulate")
    assert result.exit_code == 0
    assert all(
        word in result.stdout
        for word in ("50,000 trajectories", "mean", "deviation", "95%", "seed", "firings a second")
    )
    assert result.stderr == ""


def test_flags_override_the_run_line_and_the_table_does_not_depend_on_the_output(here):
    command = [
        "simulate",
        "dimer",
        "--t-end",
        3,
        "-n",
        "1e2",
        "--seed",
        5,
        "--set",
        "A=2*20",
        "--set",
        "kf=0.01",
        "--record",
        "A",
    ]
    assert (
        cli(*command, "-o", "r.npz", "--points", 4).stdout.splitlines()[:-1] == cli(*command).stdout.splitlines()[:-1]
    )
    result = rxnc.load_result("r.npz")
    assert (result.counts.shape, result.time[-1], result.seed, result["A"][0, 0]) == ((100, 4, 1), 3, 5, 40)


def test_check_shows_each_propensity():
    assert "2 A -> D ; kf   propensity kf * A * (A - 1) / 2" in cli("check", "dimer").stdout


def test_a_sweep_is_labelled_from_flags_or_a_table(here):
    (here / "p.csv").write_text("kf;A\n0,001;10\n0,001;20\n0,1;10\n0,1;20\n")
    common = ["sweep", "dimer", "-n", 3, "--points", 2, "--seed", 1]
    assert cli(*common, "--vary", "kf=log:1e-3:1e-1:2", "--vary", "A=10,20", "-o", "a.csv").exit_code == 0
    assert cli(*common, "--table", "p.csv", "-o", "b.csv").exit_code == 0
    assert (here / "a.csv").read_text() == (here / "b.csv").read_text()
    assert (here / "a.csv").read_text().startswith("point,kf,A(0),trajectory,time,A,D\n0,0.001,10.0,0,0.0,10,0\n")


def test_a_summarised_sweep_over_the_names_of_its_statistics_is_saved(here):
    (here / "m.rxn").write_text("param mean = 1, trajectories = 1\n0 -> A ; mean * trajectories\nrun t_end = 1")
    (here / "p.csv").write_text("Mean,TRAJECTORIES,notes\n1/s,-,\n0,2,off\n3,4,on\n")
    result = cli("sweep", "--table", "p.csv", "-n", 2, "--summary", "-o", "s.nc")
    assert (result.exit_code, result.stderr) == (0, "")
    varied = rxnc.load_result("s.nc").varied
    assert {name: values.tolist() for name, values in varied.items()} == {"mean": [0, 3], "trajectories": [2, 4]}


@pytest.mark.parametrize("command", [["simulate"], ["simulate", "--summary"], ["sweep", "--vary", "k=1,2"]])
def test_plots_draw_names_as_text(here, command):
    (here / "m.rxn").write_text('param k = 1\n0 -> "$\\\\frac{$" ; k\nrun t_end = 1')
    assert cli(*command, "--plot", "p.svg").exit_code == 0
    assert "$\\frac{$" in (here / "p.svg").read_text()


def test_failed_trajectories_exit_with_1_and_are_still_saved(here):
    result = cli("simulate", "dimer", "-n", 50, "--seed", 1, "--max-firings", 1530, "-o", "r.npz")
    failed = (rxnc.load_result("r.npz").status != 0).sum()
    assert (result.exit_code, 0 < failed < 50) == (1, True)
    assert f"{failed} failed, and the table leaves them out" in result.stdout


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("simulate", "no .rxn file"),
        ("simulate dimr", "did you mean 'dimer'"),
        ("simulate gone.rxn", "no such file"),
        ("simulate .", "cannot be read"),
        ("simulate dimer --precision fp16", "unknown precision"),
        ("simulate dimer --method spars", "did you mean 'sparse'"),
        ("simulate dimer --set k=1", "did you mean"),
        ("simulate dimer --set kf", "NAME=VALUE"),
        ("simulate dimer --set kf=x", "write a number"),
        ("simulate dimer --set A=2.5", "'A'"),
        ("simulate dimer -n 0", "trajectories"),
        ("simulate dimer -n many", "not a number"),
        ("simulate dimer --t-end nan", "t_end"),
        ("simulate dimer --points 0", "points"),
        ("simulate dimer --times 2,1", "increasing"),
        ("simulate dimer --times 1,x", "--times"),
        ("simulate dimer --times 0:9:1", "lin:FROM:TO:COUNT"),
        ("simulate dimer --times 1,2 --t-end 2", "--t-end"),
        ("simulate dimer --omega 2", "omega"),
        ("simulate dimer -n 1e11", "--summary"),
        ("simulate dimer --plot no/p.png", "no folder"),
        ("simulate dimer --checkpoint out.npz", "cannot be written"),
        ("sweep dimer", "--vary"),
        ("sweep dimer --vary kf=log:0:1:3", "above 0"),
        ("sweep dimer --vary z=1", "'z'"),
        ("sweep dimer --vary kf=1 --set kf=2", "both"),
    ],
)
def test_bad_input_exits_with_2_and_damages_nothing(here, words, message):
    (here / "out.npz").write_text("precious")
    result = cli(*words.split(), "-o", "out.npz")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert [p.read_text() for p in here.iterdir()] == ["precious"]


def test_nothing_of_the_users_is_overwritten(here):
    (here / "dimer.rxn").write_text("0 -> A ; 1  # mine")
    for command in (
        ["examples", "dimer"],
        ["convert", "dimer.rxn", "dimer.rxn"],
        ["simulate", "--t-end", 1, "-o", "dimer.rxn"],
    ):
        assert cli(*command).exit_code == 2
    assert (here / "dimer.rxn").read_text() == "0 -> A ; 1  # mine"


def test_a_missing_extra_is_named(here, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert "pip install 'rxnc[plot]'" in cli("simulate", "dimer", "--plot", "p.png").stderr


def test_help_imports_neither_numba_nor_numpy():
    run = process(sys.executable, "-X", "importtime", "-m", "rxnc", "--help")
    assert "simulate" in run.stdout
    assert "click" in run.stderr
    assert "numba" not in run.stderr
    assert "numpy" not in run.stderr


@pytest.mark.parametrize("method", STOCHASTIC)
def test_a_terminal_shows_progress_and_ctrl_c_ends_an_endless_run(here, method):
    (here / "m.rxn").write_text("species A = 100\nA <-> B ; 1e9, 1e9\nrun t_end = 1e6")
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    with started([*RXNC, "simulate", "--method", method], stderr=terminal) as child:
        os.close(terminal)
        shown = b""
        while shown.count(b"trajectories") < 3 or b" left" not in shown:
            shown += os.read(screen, 1000)
        child.send_signal(signal.SIGINT)
        assert child.wait(60) == 130
    os.close(screen)


def test_the_list_of_examples_sets_each_name_apart():
    assert [line.split()[0] for line in cli("examples").stdout.splitlines()] == list(rxnc.tools.examples())
