"""Usefulness and privacy of each method, as means of three seeds."""

import geopandas
import numpy as np
import pandas as pd
import shapely

import fdasyn_geo as fg
from fdasyn_geo.evaluation.privacy.limits import CHECKS as ATTACKS

TARGETS = {
    **{name: (2 * c.ideal - c.limit, c.limit) for name, c in ATTACKS.items()},
    "visit_over_floor": (-1, 0.02),
    "ends_over_floor": (-1, 0.01),
    "hour_jsd": (0, 0.02),
    "length_ratio": (0.95, 1.05),
    "duration_ratio": (0.95, 1.05),
    "length_ks": (0, 0.08),
    "street_ratio": (0.9, np.inf),
    "route_gap_ratio": (0, 1.25),
}
PRIVACY = {name: TARGETS[name] for name in ATTACKS}
STRONG = PRIVACY | {"membership_auc": (0.42, 0.54), "person_auc": (0.34, 0.58)}
ON_ROADS = PRIVACY | {"length_ratio": (0.9, 1.1), "on_road": (0.97, 1)}


def on_road(trips, path):
    """The share of the length inside the network's extent that is within 5 m of a road."""
    roads = geopandas.read_file(path)
    crs, extent = roads.estimate_utm_crs(), shapely.box(*roads.total_bounds)
    lines = trips.to_crs(roads.crs).intersection(extent).to_crs(crs).explode()
    steps = np.random.default_rng(0).choice(len(lines), 20_000, p=lines.length / lines.length.sum())
    points = lines.iloc[steps].interpolate(
        np.random.default_rng(1).random(len(steps)), normalized=True
    )
    return roads.to_crs(crs).sindex.nearest(points, return_all=False, max_distance=5).shape[
        1
    ] / len(points)


def figures(real, holdout, seeds=(1, 2, 3), **options):
    runs, roads = [], options.get("roads")
    for seed in seeds:
        made = fg.synthesize(real, seed=seed, **options)
        runs.append(fg.evaluate(real, made, holdout=holdout, roads=roads, permutations=0).figures)
        runs[-1] |= {"on_road": on_road(made, roads)} if roads else {}
    mean = pd.DataFrame(runs).mean()
    for name in ("visit", "ends"):
        mean[f"{name}_over_floor"] = mean[f"{name}_jsd"] - mean[f"{name}_floor"]
    return mean


def measure(run):
    table = {}
    for name in ("sf_airport", "sf_city", "porto"):
        real, holdout = (fg.preprocess(run.trips(name, part))[0] for part in ("real", "holdout"))
        settings = {
            "paper": ({"method": "paper"}, {}),
            "anchored": ({}, TARGETS),
            "strong": ({"protection": "strong"}, STRONG),
        }
        if (roads := run.data / "roads" / f"{name}.gpkg").exists():
            settings["roads"] = ({"roads": roads}, ON_ROADS)
        for label, (options, targets) in settings.items():
            table[label, name] = found = figures(real, holdout, **options)
            for figure, (low, high) in targets.items():
                if not low <= found[figure] <= high:
                    run.show(f"{name}, {label}, {figure}", found[figure], low, high)
    rows = [
        *TARGETS,
        "speed_ks",
        "on_road",
        *(f"link_{n}{s}" for n in ("geh_under_5", "correlation") for s in ("", "_floor")),
    ]
    print(pd.DataFrame(table).loc[rows].sort_index(axis=1).round(3).to_string(na_rep=""))
