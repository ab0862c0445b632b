"""Runs chunks on Dask Distributed. A chunk is a pure function, so one that is lost is simply run again."""

from __future__ import annotations

import contextlib
import logging
import pickle
import warnings
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from functools import lru_cache
from typing import Any

from rxnc.compiler import build
from rxnc.errors import InputError, RxncError, RxncWarning, import_extra
from rxnc.runtime.engine import Engine
from rxnc.version import __version__

_CONNECT_SECONDS = 5


@contextlib.contextmanager
def connected(client: Any) -> Iterator[Any]:
    """The caller's own client as it is, or a new one for an address."""
    distributed = import_extra("distributed", "dask", "running on a cluster")
    if isinstance(client, distributed.Client):
        yield client
        return
    if not isinstance(client, str):
        raise InputError(f"client cannot be {client!r}", hint="give a distributed.Client, or a scheduler's address")
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # its errors reach the user as ours
    try:
        own = distributed.Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        hint = "start one with 'dask scheduler', and give its address as tcp://HOST:PORT"
        raise InputError(f"cannot reach a Dask scheduler at '{client}' ({error})", hint=hint) from None
    with own:
        yield own


def _version_error(worker: str, version: str | None, wanted: str) -> InputError:
    has = f"rxnc {version}" if version else "no rxnc"
    return InputError(
        f"the worker {worker} has {has}, and this is rxnc {wanted}", hint="install the same version on every machine"
    )


def _check_workers(client: Any) -> None:
    def installed() -> str | None:  # nested, so that it travels by value to a worker that lacks rxnc
        try:
            import rxnc
        except ImportError:
            return None
        return rxnc.__version__

    versions = client.run(installed, on_error="ignore")  # a worker may die at any moment
    for worker, version in versions.items():
        if version != __version__:
            raise _version_error(worker, version, __version__)
    if not versions:
        warnings.warn(
            "the scheduler has no workers yet; waiting for one ('dask worker ADDRESS')", RxncWarning, stacklevel=1
        )


@lru_cache(8)
def _engine(recipe: bytes) -> Engine:
    return build(*pickle.loads(recipe))


def _run_chunk(version: str, recipe: bytes, chunk: bytes) -> Any:
    import distributed

    worker = distributed.get_worker()
    if version != __version__:  # it joined after the check
        raise _version_error(worker.address, __version__, version)
    task = worker.state.tasks[worker.get_current_task()]

    def watch(done: int) -> None:
        if task.state == "cancelled":
            raise RxncError("the run was cancelled")

    return pickle.loads(chunk).run(_engine(recipe), 1, watch)


def run_chunks(client: Any, engine: Engine, chunks: Iterable[Any]) -> Generator[Any, None, None]:
    """Their results in order. A few for each of the cluster's threads are under way, so memory is bounded."""
    from distributed import KilledWorker

    pending: deque[Any] = deque()
    try:
        _check_workers(client)
        recipe = client.submit(bytes, pickle.dumps((engine.network, engine.precision, engine.method)))
        window = 0
        for n, chunk in enumerate(chunks):
            if n % 4 == 0:
                window = 4 + 3 * sum(client.nthreads().values())
            pending.append(client.submit(_run_chunk, __version__, recipe, pickle.dumps(chunk), pure=False, priority=-n))
            while len(pending) > window:
                yield _first(pending)
        while pending:
            yield _first(pending)
    except (OSError, CancelledError, KilledWorker) as error:
        raise RxncError(
            f"the cluster failed ({error})\n  run again; with --checkpoint, finished chunks are kept"
        ) from None
    finally:
        for future in pending:
            future.release()


def _first(pending: deque[Any]) -> Any:
    result = pending[0].result()
    pending.popleft().release()
    return result
