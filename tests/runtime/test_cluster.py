import json
import shutil
import signal
import socket
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from distributed import Client

import rxnc
from bench.loopback import cluster, worker
from rxnc.codegen.methods import METHODS
from tests.support import RXNC, cli, kernel, same, started, wait_until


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


OPTIONS = {"t_end": 5, "trajectories": 200, "points": 2, "seed": 1}


@pytest.fixture(scope="module")
def scheduler():
    """A client of a cluster to which each test adds its own worker."""
    with cluster(0) as (client, _):
        yield client


@pytest.fixture
def address(scheduler):
    assert wait_until(lambda: not scheduler.nthreads())
    return scheduler.scheduler.address


@pytest.fixture
def copied(tmp_path):
    """The package, where a worker in `tmp_path` finds it first."""
    return shutil.copytree(Path(rxnc.__file__).parent, tmp_path / "rxnc", ignore=shutil.ignore_patterns("__pycache__"))


def client_of(address):
    return Client(address, set_as_default=False)


def test_continuous_variables_the_rate_equations_and_backward_firings_travel(address, tmp_path):
    text = "conventions sbml\nspecies A = 9\nparam V = 1, g = 1\nV' = g * A - V\n0 => A ; 5 - A\nwhen V > 4: V = 0"
    options = OPTIONS | {"record": ["A", "V", "g"]}
    with worker(address, tmp_path), warnings.catch_warnings(action="ignore", category=rxnc.RxncWarning):
        for method in METHODS:
            sweep = kernel(text, method=method).sweep
            far, near = sweep({"g": [1, 2]}, client=address, **options), sweep({"g": [1, 2]}, **options)
            same(far, near)
            assert far.meta == near.meta
            assert bool(far.meta["warnings"]) == METHODS[method].fires


def test_a_closed_client_is_a_clear_error(address):
    with client_of(address) as client:
        pass
    with pytest.raises(rxnc.InputError, match="client is closed"):
        rxnc.compile(rxnc.load("dimer")).simulate(client=client, **OPTIONS)
    with pytest.raises(rxnc.InputError, match="client is closed"):
        rxnc.validate(rxnc.load("dimer"), "fp32", client=client)


def test_a_client_that_closes_in_a_run_is_a_clear_error_and_frees_the_worker(scheduler, address, tmp_path):
    endless = kernel("species A = 100\nA <-> B ; 1e9, 1e9")

    def busy():
        return any(scheduler.run(lambda dask_worker: len(dask_worker.active_keys)).values())

    with worker(address, tmp_path), ThreadPoolExecutor() as pool, client_of(address) as client:
        client.wait_for_workers(1)
        run = pool.submit(endless.simulate, 1e6, 1000, 2, client=client)
        assert wait_until(lambda: busy() and any(key.startswith("run_if_same") for key in client.futures))
        client.close()
        with pytest.raises(rxnc.RxncError, match="closed.*during the run"):
            run.result()
        assert wait_until(lambda: not busy())


def test_the_same_code_elsewhere_with_other_line_endings_is_accepted(scheduler, address, copied):
    (copied / "limits.py").write_bytes((copied / "limits.py").read_bytes().replace(b"\n", b"\r\n"))
    (copied / "._limits.py").write_text("left by a file manager")
    dimer = rxnc.compile(rxnc.load("dimer"))
    with worker(address, copied.parent):
        scheduler.wait_for_workers(1)
        same(dimer.simulate(client=scheduler, **OPTIONS), dimer.simulate(**OPTIONS))
        assert Path(*scheduler.run(lambda: __import__("rxnc").__file__).values()).parent == copied


def test_a_worker_that_still_runs_other_code_is_refused(scheduler, address, copied):
    limits = (copied / "limits.py").read_text()
    (copied / "limits.py").write_text(f"{limits}COUNT = 100\n")
    with worker(address, copied.parent):
        scheduler.wait_for_workers(1)
        scheduler.run(lambda: __import__("rxnc").__version__)
        (copied / "limits.py").write_text(limits)
        with pytest.raises(rxnc.InputError, match="other code under the same version"):
            rxnc.compile(rxnc.load("dimer")).simulate(client=scheduler, **OPTIONS)


@pytest.mark.filterwarnings("ignore:the scheduler has no workers")
@pytest.mark.parametrize(
    ("file", "text", "message"),
    [
        ("runtime/cluster.py", "", "other code under the same version"),
        ("version.py", f"__version__ = {rxnc.__version__!r}", "other code under the same version"),
        ("__init__.py", "raise ImportError", "has no rxnc"),
    ],
)
def test_a_worker_that_joins_late_with_other_code_is_refused(address, copied, file, text, message):
    (copied / file).write_text(text)
    with ThreadPoolExecutor() as pool, client_of(address) as client:
        run = pool.submit(rxnc.compile(rxnc.load("dimer")).simulate, client=client, **OPTIONS)
        assert wait_until(lambda: client.futures)
        with worker(address, copied.parent), pytest.raises(rxnc.InputError, match=message):
            run.result()
