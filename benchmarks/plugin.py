"""The QGIS plugin on a million points: does the window stay alive, and does Cancel work?"""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import fdasyn_geo as fg
from tools.build_plugin import build


def measure(run):
    points, profile = run.folder / "points.gpkg", run.folder / "profiles" / "default"
    fg.write_trips(run.data / "trips" / "sf_100k.csv.gz", points, layout="points")
    with zipfile.ZipFile(build(run.folder)) as archive:
        archive.extractall(profile / "python" / "plugins")
    variables = {key: value for key, value in os.environ.items() if not key.startswith("PYTHON")}
    variables |= {
        "PATH": "/usr/bin:/bin",  # or QGIS would take this environment for its own Python
        "QT_QPA_PLATFORM": "offscreen",
        "QGIS_CUSTOM_CONFIG_PATH": str(run.folder),
        "PROFILE": str(profile),
        "FDASYN_PYTHON": sys.executable,
    }
    python = os.environ.get("QGIS_PYTHON", "/usr/bin/python3")
    for step in ("Reading layers", "Reading trips", "Writing"):
        done = subprocess.run(
            [python, "-m", "benchmarks.plugin_task", points, step],
            cwd=Path(__file__).parents[1],
            env=variables,
            stdout=subprocess.PIPE,
            check=True,
        )
        found = json.loads(done.stdout)
        run.show(f"longest stall of the window, up to “{step}”", found["stall"], high=0.5, unit="s")
        run.show(f"time to cancel in “{step}”", found["cancel"], high=2, unit="s")
