"""How often the intervals of a release hold the answers of people whom it never saw.

The tools are asked at random places on the travel of a third set of trips, so that busy streets are
asked about most.
"""

import warnings

import geopandas
import numpy as np
import pandas as pd
import shapely
from shapely.ops import substring

import fdasyn_geo as fg
from benchmarks.answers import CASES, case
from benchmarks.manual import marked, publish, share
from fdasyn_geo.evaluation.sets import trip_sets
from fdasyn_geo.geometry.passing import Places
from fdasyn_geo.planning.intervals import Intervals
from fdasyn_geo.planning.summaries import Geography, summaries

PLACES, TREES = 150, 20


def held(table, stem, right):
    """The share of the rows with a right answer whose interval holds it."""
    right, low, high = (
        np.asarray(v, float) for v in (right, table[f"{stem}_low"], table[f"{stem}_high"])
    )
    known = ~np.isnan(right + low)
    return np.mean((low[known] - 0.01 <= right[known]) & (right[known] <= high[known] + 0.01))


def of_summaries(public, holdout, roads):
    def layer(name):
        return geopandas.read_file(public / "summaries.gpkg", layer=name)

    (seen,), weight, streets = trip_sets(real=holdout), holdout["weight"].iloc[0], layer("streets")
    middles = streets.to_crs(seen.plane.crs).interpolate(0.5, normalized=True)
    places = Places.with_bearings(shapely.get_coordinates(middles), np.radians(streets["bearing"]))
    passing = places.passes(seen.tracks).groupby("place")["speed"].agg(["size", "median"])
    passing = passing.reindex(streets.index)
    found = {
        "Street volumes": held(streets, "volume", weight * passing["size"].fillna(0)),
        "Street speeds": held(
            streets, "speed", 3.6 * passing["median"].where(passing["size"] >= 3)
        ),
    }
    weights = np.full(len(seen), weight)
    right = summaries(seen, weights, Intervals({}, 1), {}, Geography(roads), fewest=1)
    for title, name, keys, column, stem in (
        ("Link volumes", "links", ["link_id", "direction"], "volume", "volume"),
        ("Link speeds", "links", ["link_id", "direction"], "speed_kmh", "speed"),
        ("Visits", "hexagons", ["cell"], "visits", "visits"),
        ("Flows", "flows", ["origin", "destination"], "trips", "trips"),
    ):
        if name in right:
            table = layer(name)
            rows = table[keys].merge(right[name], how="left", on=keys)
            values = rows[column].fillna(0)
            if stem == "speed":
                values = values.where(rows["volume"] > 2.5 * weight)
            found[title] = held(table, stem, values)
    return found


def of_tools(public, holdout, asked):
    """`asked` has the trips that the places are put on."""
    rng, lines = np.random.default_rng(0), asked.geometry.to_crs(asked.estimate_utm_crs())
    lines = lines[lines.length > 1_100]
    lines = lines.sample(PLACES, weights=lines.length, replace=True, random_state=0)
    weight = holdout["weight"].iloc[0]
    along = rng.uniform(0, lines.length - 1_000)

    def stretches(metres):
        parts = [substring(line, m, m + metres) for line, m in zip(lines, along, strict=True)]
        return geopandas.GeoSeries(parts, crs=lines.crs)

    def both(tool, places, **options):
        return (tool(trips, places, **options) for trips in (public, holdout))

    given, right = both(fg.corridor_times, stretches(1_000))
    found = {
        "Corridor trips": held(given, "trips", right["trips"]),
        "Corridor times": np.mean(
            [
                held(given, n, right[n].where(right["trips"] > 2.5 * weight))
                for n in ("median_s", "p85_s")
            ]
        ),
    }
    steps = stretches(1_000).apply(lambda line: shapely.LineString(np.array(line.coords)[[0, -1]]))
    given, right = both(fg.screenline_counts, steps[steps.length > 50].rotate(90))
    sides = ("left_to_right", "right_to_left")
    found["Screenlines"] = np.mean([held(given, side, right[side]) for side in sides])

    corners = stretches(1_000).simplify(40)
    corners = corners[corners.count_coordinates() > 2].apply(shapely.get_point, index=1)
    given, right = both(fg.turn_counts, corners)
    pairs = given.reset_index().merge(right, on="junction", suffixes=("", "_seen"))
    for name in ("from_bearing", "to_bearing"):
        pairs = pairs[abs((pairs[name] - pairs[f"{name}_seen"] + 180) % 360 - 180) < 25]
    turning = pairs.groupby("index")["trips_seen"].sum().reindex(given.index, fill_value=0)
    found["Turns"] = held(given, "trips", turning)

    ends, volumes = [], []
    for line in stretches(100).head(TREES):
        given, right = both(fg.select_link, geopandas.GeoSeries([line], crs=lines.crs))
        for side in ("origins", "destinations"):
            seen = getattr(right, side).set_index("zone")["trips"]
            ends.append(getattr(given, side).assign(seen=lambda t, s=seen: t["zone"].map(s)))
        if len(given.volumes) and len(right.trips):
            volumes.append(given.volumes.assign(seen=_passing(given.volumes, right.trips)))
    for title, tables in (("Select link, ends", ends), ("Select link, volumes", volumes)):
        table = pd.concat(tables)
        found[title] = held(table, "trips", table["seen"].astype(float).fillna(0))
    return found


def _passing(pieces, trips):
    (seen,) = trip_sets(real=trips)
    lines = pieces.geometry.to_crs(seen.plane.crs)
    before, middles, after = (
        shapely.get_coordinates(lines.interpolate(n, normalized=True)) for n in (0.3, 0.5, 0.7)
    )
    passes = Places.with_bearings(middles, np.arctan2(*(after - before).T)).passes(seen.tracks)
    return np.bincount(passes["place"], minlength=len(pieces)) * trips["weight"].iloc[0]


def coverage(public, holdout, roads, timezone, asked=None):
    """For each kind of figure: the share of the intervals that hold the holdout's value."""
    trips = fg.read_trips(public / "synthetic_trips.gpkg")
    holdout = fg.read_trips(holdout, timezone=timezone)
    holdout = holdout.assign(weight=trips["weight"].sum() / len(holdout))
    with warnings.catch_warnings(action="ignore"):
        return of_summaries(public, holdout, roads) | of_tools(
            public, holdout, trips if asked is None else asked
        )


def usable_share(public, name, column):
    """Of the rows with a hundred trips or more."""
    layer = geopandas.read_file(public / "summaries.gpkg", layer=name)
    return layer.loc[layer[column] >= 100, f"{column}_reliable"].mean()


def measure(run, cases=CASES):
    """Each half of a set in turn is released, and the other half has the right answers."""
    columns = {}
    for label, settings in cases.items():
        *halves, options = case(run, *settings)
        if (roads := options.get("roads")) is not None:
            roads = options["roads"] = geopandas.read_file(roads).reset_index(names="link_id")
        shares = []
        for real, holdout in (halves, halves[::-1]):
            result = fg.release(real, run.folder / label, overwrite=True, **options)
            print(f"  {label}: {result.verdict}")
            if result.public is not None:
                shares.append(coverage(result.public, holdout, roads, options["timezone"], real))
        columns[label] = pd.DataFrame(shares).mean()
        for name, value in columns[label].items():
            run.show(f"{label}, coverage of {name.lower()}", value, low=0.85, high=0.95)
        if label == "bikes":
            for name, column in (("flows", "trips"), ("links", "volume")):
                usable = usable_share(result.public, name, column)
                run.show(f"bikes, {name} of 100 trips that are not grey", usable, low=0.5)
    table = pd.DataFrame(columns).reindex(columns["bikes"].index)
    cells = table.map(
        lambda v: "–" if np.isnan(v) else marked(share(v), 0.85 <= round(v, 2) <= 0.95)
    )
    publish("intervals", ["Figure", *table], [[name, *row] for name, row in cells.iterrows()])
