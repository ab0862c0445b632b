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
from typing import Any

from distributed import Client


@contextlib.contextmanager
def cluster(workers: int) -> Iterator[tuple[Any, list[subprocess.Popen[bytes]]]]:
    """A client, and the workers' processes."""
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))

        def start(*words: str) -> subprocess.Popen[bytes]:
            local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            child = stack.enter_context(
                subprocess.Popen([sys.executable, "-m", "dask", *words, *local], stderr=subprocess.DEVNULL, cwd=folder)
            )
            stack.callback(child.kill)
            return child

        scheduler, address = start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json"), ""
        while not address:
            assert scheduler.poll() is None, "the scheduler did not start"
            time.sleep(0.1)
            with contextlib.suppress(OSError, ValueError):
                address = json.loads((folder / "scheduler.json").read_text())["address"]
        children = [start("worker", address, "--nthreads", "1", "--no-nanny") for _ in range(workers)]
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(workers, timeout=120)
        yield client, children
