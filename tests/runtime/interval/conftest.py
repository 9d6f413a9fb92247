import pytest


@pytest.fixture(autouse=True)
def always_quiet(quiet_floats):
    """These tests overflow on purpose."""
