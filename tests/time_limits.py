"""A pytest plugin that makes pytest-timeout's limit hold wherever a test hangs, and however the suite was started.

pytest-timeout raises in the test from a signal handler. That alone ends neither machine code, which never returns to
the handler, nor a `with Popen(...)`, which goes on to wait for its child.
"""

import contextlib
import faulthandler
import os
import signal
import threading

import psutil
import pytest

STDERR = pytest.StashKey[int]()
BACKSTOP = pytest.StashKey[threading.Timer]()
LONGEST_GRACE = 30  # seconds for a test to unwind after its limit


def descendants():
    return set(psutil.Process().children(recursive=True))


def kill(processes):
    for process in processes:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()


def pytest_configure(config):
    # A shell starts a background job with SIGINT ignored. Children inherit that, but never a handler.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    config.stash[STDERR] = os.dup(2)  # during a test, descriptor 2 is captured
    config.add_cleanup(lambda: os.close(config.stash[STDERR]))


@pytest.hookimpl(wrapper=True)
def pytest_timeout_set_timer(item, settings):
    elders = descendants()
    started = yield
    fail = signal.getsignal(signal.SIGALRM)

    def kill_and_fail(number, frame):
        kill(descendants() - elders)
        fail(number, frame)

    if callable(fail):
        signal.signal(signal.SIGALRM, kill_and_fail)

    # A test that does not unwind ends the process, from a thread that needs no GIL. Its children go first.
    grace = min(settings.timeout, LONGEST_GRACE)
    item.stash[BACKSTOP] = threading.Timer(settings.timeout + grace / 2, lambda: kill(descendants()))
    item.stash[BACKSTOP].start()
    faulthandler.dump_traceback_later(settings.timeout + grace, exit=True, file=item.config.stash[STDERR])
    return started


@pytest.hookimpl(wrapper=True)
def pytest_timeout_cancel_timer(item):
    if BACKSTOP in item.stash:
        faulthandler.cancel_dump_traceback_later()
        item.stash[BACKSTOP].cancel()
        item.stash[BACKSTOP].join()
    return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """A test that fails leaves no child of its own. Its fixtures keep theirs."""
    elders = descendants()
    try:
        return (yield)
    except BaseException:
        kill(descendants() - elders)
        raise
