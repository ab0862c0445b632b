"""Runs chunks on Dask Distributed. A chunk is a pure function, so one that is lost is simply run again."""

from __future__ import annotations

import contextlib
import logging
import math
import pickle
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent import futures
from itertools import islice, takewhile
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from rxnc.errors import InputError, RxncError, RxncWarning, import_extra
from rxnc.runtime.chunks import Chunk, Cutter, Part
from rxnc.runtime.progress import Progress
from rxnc.runtime.runners import Runner
from rxnc.version import SOURCE_DIGEST, __version__

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT_SECONDS = 5
_WATCH_SECONDS = 0.2
_RECOUNT_SECONDS = 1.0  # of the threads, since workers come and go
# Short chunks are sent and fetched together, since most of Dask's cost is for each message.
_ROUND_SECONDS, _MOST_TOGETHER = 2.0, 16
_RUN_AGAIN = "run again; with --checkpoint, finished chunks are kept"

Code = tuple[str | None, str | None]  # a worker's version of rxnc and the digest of its source, where it has them
Answer = TypeVar("Answer")
RemoteRun = Callable[[Code, bytes, bytes, str | None], tuple[str, Code, object]]


class _Sent(NamedTuple):
    future: Future
    start: int
    stop: int


def connected(client: Client | str | None) -> contextlib.AbstractContextManager[Client | None]:
    """The caller's own client as it is, or a new one for an address."""
    if client is None:
        return contextlib.nullcontext()
    distributed = import_extra("distributed", "dask", "running on a cluster")
    if isinstance(client, distributed.Client):
        if client.status in ("closed", "closing"):
            raise InputError("the Dask client is closed", hint="make a new one, or give the scheduler's address")
        if client.status != "running" or client.asynchronous:
            hint = "give a connected client that was made without asynchronous=True, or the scheduler's address"
            raise InputError("the Dask client is not connected, or is asynchronous", hint=hint)
        return contextlib.nullcontext(client)
    if not isinstance(client, str):
        raise InputError(f"client cannot be {client!r}", hint="give a distributed.Client, or a scheduler's address")
    for logger in ("distributed.client", "distributed.batched"):
        logging.getLogger(logger).setLevel(logging.CRITICAL)  # their errors reach the user as ours
    try:
        own: Client = distributed.Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        hint = "start one with 'dask scheduler', and give its address as tcp://HOST:PORT"
        raise InputError(f"cannot reach a Dask scheduler at '{client}' ({error})", hint=hint) from None
    return own


def _remote_functions() -> tuple[Callable[[], Code], RemoteRun]:
    """Nested, so that they travel by value: they must run on a worker that has another rxnc, or none."""

    def installed() -> Code:
        try:
            import rxnc.version
        except ImportError:
            return None, None
        return rxnc.__version__, getattr(rxnc.version, "SOURCE_DIGEST", None)

    def run_if_same(wanted: Code, recipe: bytes, chunk: bytes, topic: str | None) -> tuple[str, Code, object]:
        """Each chunk checks, since a worker may join at any time."""
        from distributed import get_worker

        if installed() != wanted:
            return get_worker().address, installed(), None
        from rxnc.runtime.worker import run_chunk

        return get_worker().address, wanted, run_chunk(recipe, chunk, topic)

    return installed, run_if_same


def _require_same_code(worker: str, code: Code) -> None:
    version, digest = code
    hint = "install the same rxnc on every machine, then restart the workers and this program"
    if version != __version__:
        has = f"rxnc {version}" if version else "no rxnc"
        raise InputError(f"the worker {worker} has {has}, and this is rxnc {__version__}", hint=hint)
    if digest != SOURCE_DIGEST:
        raise InputError(f"the worker {worker} has other code under the same version, rxnc {version}", hint=hint)


def _while_open(client: Client, call: Callable[[], Answer], meanwhile: Callable[[], None] = lambda: None) -> Answer:
    """A call that is under way when its client closes may never return, so it is made in a thread that can be left."""
    answer: futures.Future[Answer] = futures.Future()

    def work() -> None:
        try:
            answer.set_result(call())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    while not futures.wait([answer], _WATCH_SECONDS).done:
        if client.status != "running":
            raise futures.CancelledError
        meanwhile()
    return answer.result()


class _Watch:
    """Adds up what the workers say of the chunks that are under way, if anyone wants to know."""

    def __init__(self, client: Client, pending: deque[_Sent], progress: Progress | None) -> None:
        self._client, self._pending, self._progress = client, pending, progress
        self._done: dict[int, float] = {}  # by a chunk's start
        self.topic = f"rxnc-progress-{uuid.uuid4().hex}" if progress else None

    def open(self) -> None:
        if self.topic:
            self._client.subscribe_topic(self.topic, self._hear)

    def _hear(self, event: tuple[float, tuple[int, float]]) -> None:
        _, (start, done) = event
        self._done[start] = done

    def report(self) -> None:
        if self._progress:
            shares = (stop - start if f.done() else self._done.get(start, 0) for f, start, stop in self._pending)
            self._progress(self._pending[0].start + sum(shares))

    def close(self) -> None:
        if self.topic and self._client.status == "running":
            self._client.unsubscribe_topic(self.topic)


def run_chunks(
    client: Client, engine: Runner, cutter: Cutter, progress: Progress | None
) -> Generator[Part, None, None]:
    """Their results in order. A few for each of the cluster's threads are under way, so memory is bounded.

    Each is cut just before it is sent, for the threads that the cluster then has and the speed that they have shown.
    """
    from distributed import KilledWorker

    installed, run_if_same = _remote_functions()
    pending: deque[_Sent] = deque()
    watch = _Watch(client, pending, progress)
    try:
        watch.open()
        _check_workers(client, installed)
        recipe = client.submit(bytes, pickle.dumps((engine.compiled.network, engine.precision, engine.method.name)))
        code, threads, counted_at = (__version__, SOURCE_DIGEST), 0, -math.inf
        seconds_each: float | None = None
        together = 1
        while cutter.left or pending:
            if cutter.left and time.monotonic() > counted_at + _RECOUNT_SECONDS:
                threads, counted_at = sum(_while_open(client, client.nthreads).values()), time.monotonic()
            chunks: list[Chunk] = []
            while cutter.left and len(pending) + len(chunks) < 3 + 3 * threads + together:
                chunks.append(cutter.for_cluster(threads, engine.width, seconds_each))
            if chunks:
                columns = [code] * len(chunks), [recipe] * len(chunks), list(map(pickle.dumps, chunks))
                sent = client.map(run_if_same, *columns, topic=watch.topic, pure=False, priority=-chunks[0].start)
                pending.extend(_Sent(future, c.start, c.stop) for future, c in zip(sent, chunks, strict=True))
            for part, seconds in _first(client, pending, together, watch):
                seconds_each = max(seconds, 1e-6) / part.trajectories
                together = max(1, int(_ROUND_SECONDS / max(seconds, _ROUND_SECONDS / _MOST_TOGETHER)))
                yield part
    except Exception as error:
        if client.status != "running":  # what Dask raises then depends on the moment
            message = "the Dask client was closed, or lost its scheduler, during the run"
            raise RxncError(f"{message}\n  {_RUN_AGAIN}") from None
        if isinstance(error, OSError | futures.CancelledError | KilledWorker):
            raise RxncError(f"the cluster failed ({error})\n  {_RUN_AGAIN}") from None
        raise
    finally:
        for each in pending:
            _release(each.future)
        watch.close()


def _check_workers(client: Client, installed: Callable[[], Code]) -> None:
    found = _while_open(client, lambda: client.run(installed, on_error="ignore"))  # a worker may die at any moment
    for worker, code in found.items():
        _require_same_code(worker, code)
    if not found:
        warnings.warn(
            "the scheduler has no workers yet; waiting for one ('dask worker ADDRESS')", RxncWarning, stacklevel=1
        )


def _first(client: Client, pending: deque[_Sent], count: int, watch: _Watch) -> Iterator[tuple[Part, float]]:
    """This many of the earliest results, and any after them that are ready."""
    ready = takewhile(lambda each: each.future.done(), islice(pending, count, None))
    wanted = [each.future for each in (*islice(pending, count), *ready)]
    for worker, code, result in _while_open(client, lambda: client.gather(wanted), watch.report):
        _require_same_code(worker, code)
        _release(pending.popleft().future)
        yield result


def _release(future: Future) -> None:
    with contextlib.suppress(RuntimeError):  # a closed client has no event loop, and has released all
        future.release()
