"""The QGIS plugin on a million points: does the window stay alive, and does Cancel work?"""

import json
import subprocess
import sys
from pathlib import Path

import fdasyn_geo as fg
from tests.qgis_profile import QGIS_PYTHON, install
from tools.build_plugin import build


def measure(run):
    points = run.folder / "points.gpkg"
    fg.write_trips(run.data / "trips" / "sf_100k.csv.gz", points, layout="points")
    variables = install(build(run.folder), run.folder) | {"FDASYN_PYTHON": sys.executable}
    for step in ("Reading layers", "Cleaning trips", "Writing"):
        done = subprocess.run(
            [QGIS_PYTHON, "-m", "benchmarks.plugin_task", points, step],
            cwd=Path(__file__).parents[1],
            env=variables,
            stdout=subprocess.PIPE,
            check=True,
        )
        found = json.loads(done.stdout)
        run.show(f"longest stall of the window, up to “{step}”", found["stall"], high=0.5, unit="s")
        run.show(f"time to cancel in “{step}”", found["cancel"], high=2, unit="s")
