"""Leak and loss of each method, from `fg.audit` on all the people of a set."""

from itertools import product

import numpy as np
import pandas as pd

import fdasyn_geo as fg
from benchmarks.manual import marked, publish, share
from fdasyn_geo.evaluation.auditing import usefulness
from fdasyn_geo.evaluation.sets import trip_sets

SMALL_SETS = ("ann_arbor", "porto", "sf_airport", "sf_city")
SAN_FRANCISCO = (-122.52, 37.70, -122.35, 37.82)
MEASURES = ("street", "visit", "ends", "flow", "hour", "length", "duration")
LOSSES = [f"{name}_loss" for name in MEASURES]
FIGURES = ["attack_auc", "attack_hits", *LOSSES]
TARGETS = {
    "standard": (0.70, 0.06, 0.09, 0.025, 0.04, 0.04, 0.01, 0.03, 0.03),
    "firm": (0.70, 0.06, 0.16, 0.06, 0.08, 0.08, 0.02, 0.04, 0.04),  # no riskier, and no coarser
    "strong": (0.60, 0.03, 0.16, 0.06, 0.08, 0.08, 0.02, 0.04, 0.04),
}


def everyone(run, name):
    return fg.preprocess([run.trips(name, part) for part in ("real", "holdout")])[0]


def measure(run):
    for level, name in product(TARGETS, SMALL_SETS):
        figures, row = (
            fg.audit(everyone(run, name), protection=level).figures,
            [f"`{name}`, {level}"],
        )
        for figure, most in zip(FIGURES, TARGETS[level], strict=True):
            run.show(f"{name}, {level}, {figure}", figures[figure], high=most)
            row.append(marked(share(figures[figure], 3), figures[figure] <= most))
        publish("quality", ["Set", "AUC", "Hits", "Street", "Visit", "Ends", "Flow"], [row[:7]])


def measure_other_settings(run):
    """The attack on the paper's method, and on the anchored one with roads."""
    for name in SMALL_SETS:
        trips, roads = everyone(run, name), run.data / "roads" / f"{name}.gpkg"
        run.show(
            f"{name}, paper, attack_auc", fg.audit(trips, method="paper").figures["attack_auc"]
        )
        figures = fg.audit(trips, roads=roads).figures if roads.exists() else {}
        for figure, most in zip(FIGURES[:2] if figures else (), TARGETS["standard"], strict=False):
            run.show(f"{name}, roads, {figure}", figures[figure], high=most)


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
