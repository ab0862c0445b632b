import os
from pathlib import Path

import pytest

import rxnc.jit.numba_types  # noqa: F401  (lets a test call a traced helper from `numba.njit`)

pytest_plugins = ["tests.time_limits"]

ROOT = Path(__file__).resolve().parent.parent

# Tests share one kernel cache, apart from the user's own.
os.environ.setdefault("RXNC_CACHE_DIR", str(ROOT / ".pytest_cache" / "kernels"))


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
