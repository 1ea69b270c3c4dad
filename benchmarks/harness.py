"""The peer that every time is measured against, and the means to time a whole command."""

import compileall
import math
import os
import platform
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from fdasrsf.curve_functions import curve_to_q, optimum_reparam_curve

import fdasyn_geo as fg
from benchmarks.manual import marked, publish
from fdasyn_geo.evaluation.sets import trip_sets
from fdasyn_geo.geometry.curves import Scaling

# Forked from a small interpreter, so that the peak memory is the command's own.
_METER = """
import os, subprocess, sys
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)
print(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(bool(status))
"""


def curves_of(trips):
    tracks = trip_sets(real=trips)[0].tracks
    return Scaling.of(tracks).curves(tracks)


def peer_warps(curves, pairs):
    """fdasrsf's warps, and its CPU seconds for each."""
    srvfs = {row: curve_to_q(curves[row].T.copy(), scale=False)[0] for row in np.unique(pairs)}
    start = time.process_time()
    warps = [optimum_reparam_curve(srvfs[a], srvfs[b]) for a, b in pairs]
    return warps, (time.process_time() - start) / len(pairs)


def cpu_info(key):
    path = Path("/proc/cpuinfo")
    found = re.search(rf"^{key}\s*: (.*)", path.read_text() if path.exists() else "", re.M)
    return found[1] if found else ""


class Run(tempfile.TemporaryDirectory):
    def __enter__(self):
        if not os.environ.get("FDASYN_DATA"):
            sys.exit("Set FDASYN_DATA to the folder of public data; see docs/benchmarks.md.")
        self.data, self.folder, self.misses = Path(os.environ["FDASYN_DATA"]), Path(self.name), []
        compileall.compile_dir(Path(fg.__file__).parent, quiet=1)  # as installing with pip does
        self.curves = curves_of(self.trips("sf_airport"))
        widest = [name for name in ("avx512f", "avx2") if name in cpu_info("flags").split()]
        print(
            cpu_info("model name") or platform.processor(),
            *widest[:1],
            f"{os.cpu_count()} cores",
            sep=", ",
        )
        print(f"One fdasrsf alignment: {1000 * self.alignment_s():.1f} ms")
        self._compile()
        return self

    def _compile(self):
        """So that no timing includes that."""
        real, holdout = (fg.preprocess(self.trips("porto", s))[0] for s in ("real", "holdout"))
        roads = self.data / "roads" / "porto.gpkg"
        for method in ("private", "anchored", "paper"):
            fg.synthesize(real, method=method, n_trips=20, roads=roads)
        fg.evaluate(real, fg.synthesize(real), holdout=holdout, roads=roads, permutations=1)

    def alignment_s(self):
        """Measured next to each timing, since a shared machine's speed drifts."""
        return peer_warps(self.curves, np.arange(200).reshape(-1, 2))[1]

    def trips(self, name, part="real"):
        return self.data / "trips" / name / f"{part}.csv.gz"

    def show(self, label, value, low=-math.inf, high=math.inf, unit=""):
        missed = not low <= value <= high
        bounds = [
            f"{sign} {bound:,g}"
            for sign, bound in (("≥", low), ("≤", high))
            if math.isfinite(bound)
        ]
        number = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3f}"
        print(
            f"  {label:<58}{number:>9} {unit:<11}{', '.join(bounds)}{'  MISSED' * missed}",
            flush=True,
        )
        self.misses += [label] * missed

    def command(
        self,
        label,
        *arguments,
        alignments=math.inf,
        gigabytes=math.inf,
        variables=None,
        listed=True,
    ):
        """Time `fdasyn-geo` from start to exit, for the manual if `listed`. Returns the seconds."""
        command = [
            sys.executable,
            "-c",
            _METER,
            sys.executable,
            "-m",
            "fdasyn_geo",
            *map(str, arguments),
        ]
        before, start = self.alignment_s(), time.perf_counter()
        done = subprocess.run(
            command,
            cwd=self.folder,
            env=os.environ | (variables or {}),
            capture_output=True,
            text=True,
        )
        seconds = time.perf_counter() - start
        if done.returncode:
            sys.exit(done.stderr)
        took, peak = seconds / ((before + self.alignment_s()) / 2), int(done.stdout) / 1e9
        self.show(f"{label} ({seconds:.1f} s)", took, high=alignments, unit="alignments")
        self.show(f"{label}, memory", peak, high=gigabytes, unit="GB")
        if listed:
            targets = [f"{each:,}" if each < math.inf else "" for each in (alignments, gigabytes)]
            row = [label, f"{seconds:.0f}", marked(f"{round(took, -1):,.0f}", took <= alignments)]
            row += [targets[0], marked(f"{peak:.2f}", peak <= gigabytes), targets[1]]
            publish(
                "times", ["Work", "Seconds", "Alignments", "Target", "Peak GB", "Target"], [row]
            )
        return seconds
