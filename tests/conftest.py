import os
from pathlib import Path

import pytest


def pytest_collection_modifyitems(items):
    """The files with slow tests go first, so that no worker is left alone with one at the end."""
    slow = {item.path for item in items if item.get_closest_marker("slow")}
    quick = {item.path for item in items if not item.get_closest_marker("slow")}
    items.sort(key=lambda item: (item.path not in slow, item.path in quick))


@pytest.fixture(scope="session")
def data():
    """The folder of public data sets, which the repository does not hold."""
    if not os.environ.get("FDASYN_DATA"):
        pytest.skip("FDASYN_DATA is not set")
    return Path(os.environ["FDASYN_DATA"])


@pytest.fixture(scope="session")
def town():
    import fdasyn_geo as fg

    return fg.sample_trips()
