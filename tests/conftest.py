import os
from pathlib import Path

import mpmath
import numpy as np
import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep emitted modules out of the user's cache."""
    os.environ.setdefault("FREEBOUND_CACHE", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture(scope="session")
def shared():
    """The folder of reference problems beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return SHARED


@pytest.fixture
def quiet_floats():
    with np.errstate(all="ignore"):
        yield


@pytest.fixture
def many_digits():
    with mpmath.workdps(60):
        yield
