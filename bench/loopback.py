"""A real Dask scheduler and workers, as processes on the loopback interface."""

from __future__ import annotations

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from distributed import Client


@contextlib.contextmanager
def _dask(*words: str, folder: Path) -> Iterator[subprocess.Popen[bytes]]:
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    command = [sys.executable, "-m", "dask", *words, *local]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL, cwd=folder) as child:
        try:
            yield child
        finally:
            child.kill()


def worker(address: str, folder: Path) -> contextlib.AbstractContextManager[subprocess.Popen[bytes]]:
    """A worker of one thread. It imports from `folder` before all else."""
    return _dask("worker", address, "--nthreads", "1", "--no-nanny", folder=folder)


@contextlib.contextmanager
def cluster(workers: int) -> Iterator[tuple[Client, list[subprocess.Popen[bytes]]]]:
    """A client, and the workers' processes."""
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        words = ["scheduler", "--port", "0", "--scheduler-file", "scheduler.json"]
        scheduler, address = stack.enter_context(_dask(*words, folder=folder)), ""
        while not address:
            assert scheduler.poll() is None, "the scheduler did not start"
            time.sleep(0.1)
            with contextlib.suppress(OSError, ValueError):
                address = json.loads((folder / "scheduler.json").read_text())["address"]
        children = [stack.enter_context(worker(address, folder)) for _ in range(workers)]
        client = stack.enter_context(Client(address, set_as_default=False))
        if workers:
            client.wait_for_workers(workers, timeout=120)
        yield client, children
