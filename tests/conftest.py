from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_limits

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The workflow's tests are all slow. They go first, so that the short ones keep both workers busy to the end."""
    for item in items:
        if item.path.parent.name == "workflow":
            item.add_marker(pytest.mark.slow)
    items.sort(key=lambda item: item.path.parent.name != "workflow")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings, which are read in place."""
    if not DATA.is_dir():
        pytest.skip(f"the real recordings are not at {DATA}")
    return DATA


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """The tests already run side by side."""
    import scipy.linalg  # noqa: F401

    with threadpool_limits(1):
        yield
