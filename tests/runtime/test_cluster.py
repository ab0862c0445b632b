import json
import signal
import socket
import threading

import numpy as np
import pytest

import rxnc
from bench.loopback import cluster
from tests.support import RXNC, cli, same, started, wait_until


def test_a_cluster_gives_the_local_results_and_survives_a_killed_worker(here):
    dimer, options = rxnc.compile(rxnc.load("dimer")), {"t_end": 50, "trajectories": 500, "points": 3, "seed": 1}
    with cluster(2) as (client, workers):
        address = client.scheduler.address
        same(dimer.sweep({"kf": [1e-3, 1e-2]}, client=address, **options), dimer.sweep({"kf": [1e-3, 1e-2]}, **options))
        np.testing.assert_array_equal(
            dimer.summarize(client=client, **options).variance("A"), dimer.summarize(**options).variance("A")
        )
        command = ["validate", "dimer", "--precision", "fp64", "--reference", "fp64", "-n", 500, "--seed", 1, "--json"]
        assert json.loads(cli(*command, "--scheduler", address).stdout) == json.loads(cli(*command).stdout)

        def busy():
            return sum(client.run(lambda dask_worker: len(dask_worker.active_keys)).values())

        (here / "endless.rxn").write_text("species A = 100\nA <-> B ; 1e9, 1e9\nrun t_end = 1e6")
        with started([*RXNC, "simulate", "--scheduler", address]) as child:
            assert wait_until(lambda: busy() == 2)
            child.send_signal(signal.SIGINT)
            assert child.wait(60) == 130
        assert wait_until(lambda: not busy())

        killed_at = []

        def kill():
            wait_until(lambda: len(list(here.glob("ck/chunk-*"))) > 3)
            workers[0].kill()
            killed_at.append(len(list(here.glob("ck/chunk-*"))))

        threading.Thread(target=kill).start()
        same(
            dimer.simulate(None, 500_000, 2, seed=1, client=client, checkpoint="ck"),
            dimer.simulate(None, 500_000, 2, seed=1),
        )
        assert killed_at[0] < 60

        client.run(lambda: setattr(__import__("rxnc"), "__version__", "0.0.1"))
        with pytest.raises(rxnc.InputError, match="has rxnc 0.0.1"):
            dimer.simulate(client=client, **options)


def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        result = cli("simulate", "dimer", "--scheduler", f"tcp://127.0.0.1:{unanswered.getsockname()[1]}")
    assert result.exit_code == 2
    assert "cannot reach a Dask scheduler" in result.stderr
