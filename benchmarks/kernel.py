"""The alignment kernel against fdasrsf: speed, accuracy, threads and compile time."""

import os
import subprocess
import sys
import time

import numba
import numpy as np

from benchmarks.harness import cpu_info, curves_of, peer_warps
from fdasyn_geo import elastic
from fdasyn_geo.elastic._kernel import reachable_band
from fdasyn_geo.elastic._simd import REACH, STEPS, step_terms
from tests.curve_builders import distance_on_fine_grid


def timed(curves, threads):
    """Wall and CPU seconds for each pair of `distance_matrix`: the best of three."""
    usual, numba.config.NUMBA_NUM_THREADS = numba.config.NUMBA_NUM_THREADS, threads
    runs = []
    for _ in range(3):
        start = np.array([time.perf_counter(), time.process_time()])
        elastic.distance_matrix(curves)
        runs.append([time.perf_counter(), time.process_time()] - start)
    numba.config.NUMBA_NUM_THREADS = usual
    return np.min(runs, axis=0) / (len(curves) * (len(curves) - 1) / 2)


def operations(cells=49, axes=3):
    """Additions, multiplications and comparisons in the programme of one pair."""
    plain = [step for step in STEPS if min(step) > 1]
    node = 2 * sum(len(step_terms(*step)) for step in plain) + 2 * (len(STEPS) - len(plain))
    node += 2 * (REACH - 1) + len(STEPS) - 1 + 2 * axes - 1
    return node * (np.ptp(reachable_band(cells), axis=1) + 1).sum()


def measure(run):
    for name in ("sf_airport", "sf_city", "porto"):
        curves = curves_of(run.trips(name))
        pairs = np.random.default_rng(0).permutation(len(curves))[:600].reshape(-1, 2)
        warps, peer_s = peer_warps(curves, pairs)
        ratios = [
            distance_on_fine_grid(a, b, elastic.align(a, b)) / distance_on_fine_grid(a, b, warp)
            for (a, b), warp in zip(curves[pairs], warps, strict=True)
        ]
        wall, cpu = timed(curves, 1)
        run.show(
            f"{name}: speed over fdasrsf ({1e6 * cpu:.2f} µs a pair)",
            peer_s / cpu,
            low=2500,
            unit="times",
        )
        run.show(f"{name}: distance reached over fdasrsf's, median", np.median(ratios), high=1)
        run.show(f"{name}: the same, 95th percentile", np.percentile(ratios, 95), high=1.03)
    run.show("gain from a second core", wall / timed(curves, 2)[0], unit="times")
    run.show("arithmetic on one core", operations() / cpu / 1e9, unit="GFLOP/s")
    if cpu_info("cpu MHz"):
        lanes = 16 if "avx512f" in cpu_info("flags") else 8
        peak = float(cpu_info("cpu MHz")) * 1e6 * 2 * 2 * lanes  # two multiply-add units
        run.show(
            f"share of the peak at the stated clock ({peak / 1e9:.0f} GFLOP/s)",
            operations() / cpu / peak,
        )
    seconds = []
    for _ in range(2):
        start = time.perf_counter()
        arguments = ["synthesize", run.trips("porto"), run.folder / "first.csv", "--n-trips", "9"]
        variables = os.environ | {"NUMBA_CACHE_DIR": str(run.folder / "cache")}
        subprocess.run(
            [sys.executable, "-m", "fdasyn_geo", *arguments],
            env=variables,
            check=True,
            capture_output=True,
        )
        seconds.append(time.perf_counter() - start)
    run.show("compiling on the first run of synthesize", seconds[0] - seconds[1], high=30, unit="s")
