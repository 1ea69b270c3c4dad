"""A real Dask scheduler with two worker processes, on loopback."""

import os
import signal

import pandas as pd
import pytest
from trip_builders import assert_same_trips

import fdasyn_geo as fg
from fdasyn_geo.cli import main

pytestmark = pytest.mark.slow


@pytest.fixture
def client():
    from distributed import Client, LocalCluster

    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.mark.parametrize(
    ("method", "step"), [("anchored", "Building routes"), ("paper", "Finding similar curves")]
)
def test_the_same_trips_even_when_a_worker_dies(client, town, method, step):
    victims, seen = list(client.run(os.getpid).values())[:1], []

    def kill_midway(name, _):
        seen.append(name)
        if victims and seen.count(step) == 3:
            os.kill(victims.pop(), signal.SIGKILL)

    spread = fg.synthesize(town, method=method, seed=1, client=client, progress=kill_midway)
    assert not victims
    assert_same_trips(spread, fg.synthesize(town, method=method, seed=1))


def test_tuning_and_the_command_line(client, town, tmp_path):
    from distributed import get_task_stream

    trips, grid = town.head(60), {"ks": [2, 4], "alpha0s": [2, 6], "repeats": 1, "seed": 1}
    pd.testing.assert_frame_equal(
        fg.tune(trips, client=client, **grid).privacy_table, fg.tune(trips, **grid).privacy_table
    )
    fg.write_trips(trips, tmp_path / "in.csv")
    command = ["synthesize", str(tmp_path / "in.csv"), "--method", "paper", "--seed", "1"]
    with get_task_stream(client) as stream:
        assert (
            main([*command, str(tmp_path / "spread.csv"), "--scheduler", client.scheduler.address])
            == 0
        )
    assert stream.data
    assert main([*command, str(tmp_path / "local.csv")]) == 0
    assert (tmp_path / "spread.csv").read_bytes() == (tmp_path / "local.csv").read_bytes()
