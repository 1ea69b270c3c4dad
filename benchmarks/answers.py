"""A planner's questions, and the intervals of a release, against people whom it never saw."""

from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import shapely

import fdasyn_geo as fg
from benchmarks.manual import marked, publish, share
from benchmarks.quality import SAN_FRANCISCO
from fdasyn_geo.evaluation.answers.errors import error_figures
from fdasyn_geo.evaluation.answers.fitness import QUESTIONS
from fdasyn_geo.evaluation.answers.streets import Counters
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
OTHER_CITY = {
    "sf_shifts, private": ("sf_shifts", None, {"method": "private", "area": SAN_FRANCISCO}),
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


def coverage(public, holdout):
    """The share of the published intervals that hold the holdout's value."""
    trips = fg.read_trips(public / "synthetic_trips.gpkg")
    scale, seen = trips["weight"].sum() / len(holdout), trip_sets(real=holdout)[0]
    streets, hexagons, flows = (
        geopandas.read_file(public / "summaries.gpkg", layer=name)
        for name in ("streets", "hexagons", "flows")
    )
    middles = streets.to_crs(seen.plane.crs).interpolate(0.5, normalized=True)
    angles = np.radians(streets["bearing"])
    headings = np.column_stack([np.sin(angles), np.cos(angles)])
    passes = Counters(shapely.get_coordinates(middles), headings, 1.0).passes(seen.tracks)
    passing = passes.groupby("counter")["speed"].agg(["size", "median"]).reindex(streets.index)
    visits = fg.hex_visits(holdout, trips).set_index("cell")["real"]
    counted = fg.zone_flows(holdout, trips).set_index(["origin", "destination"])["real"]
    right = {
        "volume": (streets, scale * passing["size"].fillna(0)),
        "speed": (streets, 3.6 * passing["median"].where(passing["size"] >= 3)),
        "visits": (hexagons, scale * hexagons["cell"].map(visits)),
        "trips": (flows, scale * flows.join(counted, on=["origin", "destination"])["real"]),
    }
    return {
        name: values.between(layer[f"{name}_low"], layer[f"{name}_high"])[values.notna()].mean()
        for name, (layer, values) in right.items()
    }


def measure_intervals(run, cases=CASES | OTHER_CITY):
    """Each half of a set in turn is released, and the other half has the right answers."""
    for label, settings in cases.items():
        *halves, options = case(run, *settings)
        shares = []
        for real, holdout in (halves, halves[::-1]):
            result = fg.release(real, run.folder / label, overwrite=True, **options)
            print(f"  {label}: {result.verdict}")
            if result.public is not None:
                shares.append(coverage(result.public, holdout))
        found = pd.DataFrame(shares).mean()
        for name, value in found.items():
            run.show(f"{label}, coverage of {name}", value, low=0.85, high=0.95)
        row = [label, *(marked(share(each, 3), 0.85 <= each <= 0.95) for each in found)]
        publish("intervals", ["Release", "Street volumes", "Speeds", "Visits", "Flows"], [row])
