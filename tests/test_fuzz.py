import pytest

from bench.fuzz import TARGETS, fuzz


@pytest.mark.parametrize("target", TARGETS)
def test_each_input_is_read_or_gets_a_located_error(target):
    assert 0 < fuzz(target, 2000) < 2000
