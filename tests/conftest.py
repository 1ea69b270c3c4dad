import os
from pathlib import Path

import pytest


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
