"""Trips found in simulated phone logs, beside trackintel."""

import geopandas
import numpy as np
import pandas as pd

import fdasyn_geo as fg
from benchmarks.manual import marked, publish
from fdasyn_geo.town.phones import phone_logs

RATES_S = (5, 15, 30, 60, 120)
LEAST_FOUND, MOST_INVENTED = 0.9, 0.05


def spans_of(people, starts, ends):
    seconds = [(times - pd.Timestamp(0, tz="UTC")).dt.total_seconds() for times in (starts, ends)]
    spans = pd.DataFrame({"person_id": people, "start": seconds[0], "end": seconds[1]})
    return spans.reset_index(drop=True)


def ours(fixes):
    trips = fg.preprocess(fixes)[0]
    return spans_of(trips["person_id"], trips["start_time"], trips["end_time"])


def peers(fixes, gap_minutes):
    """With our limits for a stay and for a trip, and without the fixes of over 200 m accuracy."""
    import trackintel

    fixes = fixes[fixes["accuracy"] <= 200] if "accuracy" in fixes else fixes
    points = geopandas.GeoDataFrame(
        {"user_id": fixes["person_id"], "tracked_at": fixes["time"]},
        geometry=geopandas.points_from_xy(fixes["lon"], fixes["lat"]),
        crs=4326,
    ).reset_index(drop=True)
    points, stays = trackintel.Positionfixes(points).generate_staypoints(
        dist_threshold=100, time_threshold=5, gap_threshold=gap_minutes, include_last=True
    )
    legs = points.generate_triplegs(stays, gap_threshold=min(gap_minutes, 60))[1]
    lines = legs.geometry.to_crs(points.estimate_utm_crs())
    extents = lines.hausdorff_distance(lines.interpolate(0))
    legs = legs[(extents >= 50) & (lines.count_coordinates() >= 3)]
    return spans_of(legs["user_id"], legs["started_at"], legs["finished_at"])


def scores(found, true, every_s):
    """The share of true trips that were found, and that of the found trips that were invented.

    A trip is found if one that was cut shares half of the time that the two cover together. One is
    invented if less than a quarter of its time is travel. Each end may be off by one fix.
    """
    pairs = found.reset_index().merge(true.reset_index(), on="person_id", suffixes=("", "_true"))
    ends, starts = pairs[["end", "end_true"]], pairs[["start", "start_true"]]
    shared = (ends.min(axis=1) - starts.max(axis=1)).clip(lower=0)
    shared += 2 * every_s * (shared > 0)
    is_match = shared >= (ends.max(axis=1) - starts.min(axis=1)) / 2
    travel = shared.groupby(pairs["index"]).sum() / (found["end"] - found["start"])
    return pairs["index_true"][is_match].nunique() / len(true), float(np.mean(travel < 0.25))


def measure(run):
    rows = []
    for every_s in RATES_S:
        logs = phone_logs(60, every_s, seed=100 + every_s)
        rows.append([f"{every_s} s"])
        for fixes in (logs.fixes, logs.fixes.drop(columns="accuracy")):
            found, invented = scores(ours(fixes), logs.trips, every_s)
            # With trackintel's own limit for a gap and with none: it gets the better of each.
            peer = np.array([scores(peers(fixes, gap), logs.trips, every_s) for gap in (15, 10**6)])
            low, high = max(LEAST_FOUND, peer[:, 0].max()), min(MOST_INVENTED, peer[:, 1].min())
            label = f"every {every_s} s, {len(fixes.columns)} columns"
            run.show(f"{label}: found", found, low=low)
            run.show(f"{label}: invented", invented, high=high)
            rows[-1].append(marked(f"{found:.0%} ({peer[:, 0].max():.0%})", found >= low))
            rows[-1].append(marked(f"{invented:.0%} ({peer[:, 1].min():.0%})", invented <= high))
    heading = ["A fix every", "Found", "Invented", "Found, no accuracy", "Invented, no accuracy"]
    publish("cleaning", heading, rows)
