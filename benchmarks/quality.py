"""Leak and loss of each method, from `fg.audit` on all the people of a set."""

from pathlib import Path

import numpy as np
import pandas as pd

import fdasyn_geo as fg
from fdasyn_geo.evaluation.auditing import usefulness
from fdasyn_geo.evaluation.sets import trip_sets
from fdasyn_geo.support import pages

SMALL_SETS = ("ann_arbor", "porto", "sf_airport", "sf_city")
SAN_FRANCISCO = (-122.52, 37.70, -122.35, 37.82)
MEASURES = ("street", "visit", "ends", "flow", "hour", "length", "duration")
LOSSES = [f"{name}_loss" for name in MEASURES]
FIGURES = ["attack_auc", "attack_hits", *LOSSES, "street_ratio", "off_street_share"]
TARGETS = {
    "standard": (0.70, 0.06, 0.09, 0.025, 0.04, 0.04, 0.01, 0.03, 0.03),
    "strong": (0.60, 0.03, 0.16, 0.06, 0.08, 0.08, 0.02, 0.04, 0.04),
    "standard, roads": (0.70, 0.06),
}
PLOT = Path(__file__).parents[1] / "dist" / "leak-and-loss.png"


def everyone(run, name):
    return fg.preprocess([run.trips(name, part) for part in ("real", "holdout")])[0]


def measure(run):
    rows = {}
    for name in SMALL_SETS:
        trips, roads = everyone(run, name), run.data / "roads" / f"{name}.gpkg"
        settings = {"paper": {"method": "paper"}}
        settings |= {level: {"protection": level} for level in ("standard", "firm", "strong")}
        if roads.exists():
            settings["standard, roads"] = {"roads": roads}
            settings["private, roads"] = {
                "roads": roads,
                "method": "private",
                "n_trips": len(trips),
            }
        for label, options in settings.items():
            figures = rows[label, name] = fg.audit(trips, **options).figures
            for figure, most in zip(FIGURES, TARGETS.get(label, ()), strict=False):
                if figures[figure] > most:
                    run.show(f"{name}, {label}, {figure}", figures[figure], high=most)
    table = pd.DataFrame(rows).T[FIGURES].sort_index()
    print(table.round(3).to_string())
    plot(table)


def plot(table):
    figure = pages.new_figure(7.5, 4.6)
    axes, colours = figure.subplots(), ["#D55E00", "#E69F00", "#009E73", "#0072B2", "#CC79A7", "k"]
    labels = ["paper", "standard", "firm", "strong", "standard, roads", "private, roads"]
    for label, colour in zip(labels, colours, strict=True):
        axes.plot([], [], "s", color=colour, label=label)
        for name, row in table.loc[label].iterrows():
            marker = "o^vD"[SMALL_SETS.index(name)]
            axes.plot(row["visit_loss"], row["attack_auc"], marker, color=colour)
    for name, marker in zip(SMALL_SETS, "o^vD", strict=True):
        axes.plot([], [], marker, color="grey", fillstyle="none", label=name)
    axes.axhline(0.7, color="grey", linestyle=":")
    axes.set(xlabel="Loss: where trips pass (visit_loss)", ylabel="Leak (attack_auc)")
    axes.set(xlim=(0, None), ylim=(0.48, 1))
    figure.legend(loc="outside right upper", frameon=False)
    PLOT.parent.mkdir(exist_ok=True)
    figure.savefig(PLOT)


def measure_large_panels(run):
    """More people, and more trips a person."""
    figures = fg.audit(everyone(run, "sf_shifts"), max_trips=20_000).figures
    run.show("sf_shifts, attack_auc", figures["attack_auc"], high=0.62)
    run.show("sf_shifts, visit_loss", figures["visit_loss"], high=0.006)
    trips = fg.preprocess(run.data / "trips" / "ann_arbor_all.csv.gz")[0]
    figures = fg.audit(trips, max_trips=20_000).figures
    run.show("ann_arbor_all, attack_auc", figures["attack_auc"], high=0.70)
    run.show("ann_arbor_all, attack_hits", figures["attack_hits"], high=0.06)


def measure_private(run):
    """Means of two samples of people, against as many others."""
    trips, rows = everyone(run, "sf_shifts"), {}
    roads = {"roads": run.data / "roads" / "sf_city.gpkg"}
    cases = [(people, epsilon, roads) for people in (300, 1_000, 3_000) for epsilon in (1, 2, 4)]
    for people, epsilon, place in [*cases, (3_000, 2, {"area": SAN_FRANCISCO})]:
        found = []
        for seed in range(2):
            ids = np.random.default_rng(seed).permutation(trips["person_id"].unique())
            real, others = (trips[trips["person_id"].isin(ids[n::2][:people])] for n in (0, 1))
            options = {"epsilon": epsilon, "n_trips": len(real), "seed": seed, **place}
            made = fg.synthesize(real, method="private", **options)
            found.append(usefulness(*trip_sets(real=real, synthetic=made, holdout=others), seed))
        rows[people, epsilon, *place] = pd.DataFrame(found).mean()
    print(pd.DataFrame(rows).T[LOSSES].round(3).to_string())


def measure_roads(run):
    """Vehicle-kilometres on each class of road, synthetic over real."""
    trips, roads = everyone(run, "porto"), run.data / "roads" / "porto.gpkg"
    private = {"method": "private", "n_trips": len(trips)}
    settings = {"anchored": {}, "paper": {"method": "paper"}, "private": private}
    columns = {}
    for label, options in (settings | {"private, ε = 20": private | {"epsilon": 20}}).items():
        made = fg.synthesize(trips, roads=roads, seed=1, **options)
        result = fg.evaluate(trips, made, roads=roads, permutations=0)
        classes = result._details["traffic"].classes.query("share > 0.05")
        names = ["link_busy_error", "travel_time_error"]
        columns["second sample"] = [
            *classes["second"],
            *(result.figures[f"{n}_floor"] for n in names),
        ]
        columns[label] = [*classes["synthetic"], *(result.figures[name] for name in names)]
        run.show(f"porto, {label}, class_km_error", result.figures["class_km_error"], high=0.2)
    print(pd.DataFrame(columns, [*classes.index, *names]).round(2).to_string())
