import os
import zlib
from pathlib import Path

import pytest

import rxnc.jit.numba_types  # noqa: F401  (lets a test call a traced helper from `numba.njit`)
from rxnc.codegen.methods import Unsupported

pytest_plugins = ["tests.time_limits"]

ROOT = Path(__file__).resolve().parent.parent

# Tests share one kernel cache, apart from the user's own.
os.environ.setdefault("RXNC_CACHE_DIR", str(ROOT / ".pytest_cache" / "kernels"))


def pytest_addoption(parser):
    parser.addoption(
        "--one-case-in", type=int, default=1, help="run each test's first case, and this share of its others"
    )


def pytest_collection_modifyitems(config, items):
    """Cases are chosen by their names, since every n-th might have the same method or precision."""
    firsts = {(item.path, item.originalname): item for item in reversed(items)}.values()
    kept = {*firsts, *(item for item in items if zlib.crc32(item.nodeid.encode()) % config.option.one_case_in == 0)}
    config.hook.pytest_deselected(items=[item for item in items if item not in kept])
    items[:] = [item for item in items if item in kept]


@pytest.hookimpl(wrapper=True)
def pytest_pyfunc_call():
    """A test that loops over the methods skips a pairing that the method's record refuses."""
    try:
        return (yield)
    except (Unsupported, pytest.fail.Exception) as error:
        refusal = error.__context__ or error  # `pytest.warns` fails on top of it
        if isinstance(refusal, Unsupported):
            pytest.skip(refusal.message)
        raise


@pytest.fixture(scope="session")
def shared_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public models in ../shared/data are absent")
    return folder


@pytest.fixture
def here(tmp_path, monkeypatch):
    """An empty folder, as the current one."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def pyplot():
    """With no window, and no figure left open."""
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    yield pyplot
    pyplot.close("all")
