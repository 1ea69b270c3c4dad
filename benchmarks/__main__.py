"""python -m benchmarks [NAME ...]: exits with 1 if a target is missed."""

import sys
import warnings

from benchmarks import (
    answers,
    cleaning,
    commands,
    counts,
    intervals,
    kernel,
    plugin,
    quality,
    scale,
    studies,
)
from benchmarks.harness import Run

BENCHMARKS = {
    "kernel": kernel.measure,
    "commands": commands.measure,
    "cleaning": cleaning.measure,
    "quality": quality.measure,
    "settings": quality.measure_other_settings,
    "answers": answers.measure,
    "intervals": intervals.measure,
    "panels": quality.measure_large_panels,
    "private": quality.measure_private,
    "roads": quality.measure_roads,
    "scale": scale.measure,
    "growth": scale.measure_growth,
    "compiling": commands.measure_compiling,
    "counts": counts.measure,
    "holdout": scale.measure_holdout,
    "release": scale.measure_release,
    "studies": studies.measure,
    "paper": scale.measure_paper,
    "tuning": commands.measure_tuning,
    "reading": scale.measure_reading,
    "plugin": plugin.measure,
    "million": scale.measure_million,
}

if __name__ == "__main__":
    names = sys.argv[1:] or list(BENCHMARKS)
    if set(names) - set(BENCHMARKS):
        sys.exit(f"Choose from: {', '.join(BENCHMARKS)}")
    warnings.simplefilter("ignore")
    with Run() as run:
        for name in names:
            print(f"\n{name}")
            BENCHMARKS[name](run)
    sys.exit(f"\nMissed: {'; '.join(run.misses)}" if run.misses else 0)
