"""A planner's questions, against people whom the generator never saw."""

from pathlib import Path

import numpy as np
import pandas as pd

import fdasyn_geo as fg
from benchmarks.manual import publish
from fdasyn_geo.evaluation.answers.errors import error_figures
from fdasyn_geo.evaluation.answers.fitness import QUESTIONS
from fdasyn_geo.evaluation.report.plots import trip_maps
from fdasyn_geo.evaluation.sets import trip_sets
from fdasyn_geo.support import pages

AMHERST, EASTERN = (-72.575, 42.32, -72.48, 42.43), "America/New_York"
CASES = {  # the set, its road layer, and the options
    "ann_arbor": ("ann_arbor", None, {"protection": "firm", "timezone": EASTERN}),
    "porto": ("porto", "porto", {"protection": "firm", "timezone": "Europe/Lisbon"}),
    "bikes": ("bikes", "bikes", {"timezone": EASTERN}),
    "bikes, private": ("bikes", "bikes", {"method": "private", "timezone": EASTERN}),
    "bikes, private, no roads": (
        "bikes",
        None,
        {"method": "private", "area": AMHERST, "timezone": EASTERN},
    ),
}
SHOWN = ("volume", "period_volume", "turn", "select_link", "corridor_time", "speed")
SHOWN += ("visits", "flows", "hours", "durations")
PLOT = Path(__file__).parents[1] / "docs" / "images" / "speeds.png"


def case(run, name, roads, options):
    real, holdout = (fg.preprocess(run.trips(name, part))[0] for part in ("real", "holdout"))
    return (
        real,
        holdout,
        options | ({"roads": run.data / "roads" / f"{roads}.gpkg"} if roads else {}),
    )


def measure(run):
    """Each half of a set in turn makes the trips, and the other half has the right answers."""
    columns = {}
    for label, settings in CASES.items():
        *halves, options = case(run, *settings)
        found = []
        for seed, (real, holdout) in enumerate((halves, halves[::-1])):
            made = fg.synthesize(real, seed=seed, **options)
            sets = trip_sets(options["timezone"], real=real, synthetic=made, holdout=holdout)
            found.append(error_figures(*sets, np.random.default_rng(0)))
        mean = pd.DataFrame(found).mean().dropna()
        columns[label] = {
            name: f"{100 * value:.0f} ({100 * mean[f'{name}_floor']:.0f})"
            for name, value in mean.items()
            if name.endswith("_error")
        }
        if label == "porto":
            plot_speeds(*sets[:2])
        if label == "bikes":
            trip_maps(*sets[:2], np.random.default_rng(0)).savefig(PLOT.with_name("bikes.png"))
    table = pd.DataFrame(columns).fillna("–")
    print(table.to_string())
    rows = [[QUESTIONS[name].capitalize(), *table.loc[f"{name}_error"]] for name in SHOWN]
    publish("answers", ["Question", *table], rows)


def plot_speeds(*sides):
    figure = pages.new_figure(9, 4.4)
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    low, high = np.percentile(sides[0].routes, [1, 99], axis=(0, 1))
    for axes, side, title in zip(panels, sides, ("Real", "Synthetic"), strict=True):
        marks = side.tracks.evenly_spaced(60.0)
        table = pd.DataFrame(marks.xy // 70 * 70, columns=["x", "y"])
        table["kmh"] = 3.6 * marks.steps / (marks.differences(marks.seconds) + 1e-9)
        cells = table[marks.steps > 0].groupby(["x", "y"])["kmh"].agg(["median", "size"])
        cells = cells[cells["size"] >= 5].reset_index()
        dots = axes.scatter(
            "x", "y", c="median", data=cells, s=2.5, vmin=10, vmax=110, cmap="turbo"
        )
        axes.set(title=title, aspect=1, xticks=[], yticks=[])
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    figure.colorbar(dots, ax=panels, label="Median speed (km/h)", shrink=0.7)
    figure.savefig(PLOT)
