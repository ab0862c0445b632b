import resource
import subprocess

import pytest

from tests.support import RXNC

DOUBLING = "\n".join(f"let v{n + 1} = v{n} * v{n} / v{n}" for n in range(200))


def capped():
    resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
    resource.setrlimit(resource.RLIMIT_CPU, (60, 60))


@pytest.mark.parametrize(
    ("text", "flags", "code", "words"),
    [
        (lambda: "#" * (65 << 20), "", 2, "limit of 64 MB"),
        (lambda: "0 -> A ; " + "exp(" * 50_000 + "1" + ")" * 50_000, "", 2, "nested over"),
        (lambda: "0 -> 99999999999999999999 A ; 1", "", 2, "stoichiometry"),
        (lambda: "0 -> A ; 1\n" * 1001, "--method direct", 2, "use the method sparse"),
        (lambda: "0 -> A ; 1", "-n 6000000 --points 101", 2, "--summary"),
        (lambda: "0 -> A ; 1", "--summary --points 1e7", 2, "fewer --points"),
        (
            lambda: f"let v0 = A + 1\n{DOUBLING}\n0 -> A ; v200",
            "-n 1 --method sparse --precision mixed-fp16-sr",
            0,
            "",
        ),
    ],
)
def test_huge_input_is_refused_or_run_under_a_cap_on_memory_and_time(here, text, flags, code, words):
    (here / "m.rxn").write_text(text())
    command = [*RXNC, "simulate", "--t-end", "1", *flags.split()]
    run = subprocess.run(command, preexec_fn=capped, capture_output=True, text=True)
    assert (run.returncode, words in run.stderr) == (code, True), run.stderr
