import subprocess
import time

import pytest

import rxnc
from rxnc.results import archives
from tests.support import RXNC, cli, same


@pytest.fixture(scope="module")
def dimer():
    return rxnc.compile(rxnc.load("dimer"))


def test_a_killed_run_resumes_to_the_same_counts(dimer, here):
    command = ["simulate", "dimer", "-n", "400000", "--points", "2", "--checkpoint", "ck", "-o", "out.npz"]
    with subprocess.Popen([*RXNC, *command, "--threads", "1"]) as child:
        while len(list(here.glob("ck/chunk-*.npz"))) < 3 and child.poll() is None:
            time.sleep(0.005)
        child.kill()
    kept = {path: path.stat().st_mtime_ns for path in here.glob("ck/chunk-*.npz")}
    assert 3 <= len(kept) < 60
    assert cli(*command).exit_code == 0
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
    resumed = rxnc.load_result("out.npz")
    same(resumed, dimer.simulate(None, 400_000, 2, seed=resumed.seed))


def test_a_full_disk_and_a_damaged_chunk_lose_nothing(dimer, here, monkeypatch):
    write = archives.write_npz

    def nearly_full(path, arrays):
        if arrays["start"] > 300:
            raise OSError(28, "No space left on device")
        write(path, arrays)

    with monkeypatch.context() as patch, pytest.raises(rxnc.InputError, match="same command again"):
        patch.setattr(archives, "write_npz", nearly_full)
        dimer.simulate(5, 1000, seed=1, checkpoint="ck")
    chunk = sorted(here.glob("ck/chunk-*"))[1]
    chunk.write_bytes(chunk.read_bytes()[:5000] + b"oops" + chunk.read_bytes()[5004:])
    same(dimer.simulate(5, 1000, seed=1, checkpoint="ck"), dimer.simulate(5, 1000, seed=1))


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ({"seed": 2}, "seed"),
        ({"t_end": 6}, "times"),
        ({"params": {"kf": 1}}, "parameters"),
        ({"trajectories": 9}, "trajectories"),
        ({"record": ["A"]}, "record"),
    ],
)
def test_a_checkpoint_of_another_run_is_refused(dimer, here, change, word):
    options = {"t_end": 5, "trajectories": 200, "seed": 1, "checkpoint": "ck"}
    dimer.simulate(**options)
    with pytest.raises(rxnc.InputError, match=f"differs in {word}"):
        dimer.simulate(**options | change)
    with pytest.raises(rxnc.InputError, match="differs in network"):
        rxnc.compile(rxnc.load("birth_death")).simulate(**options)
