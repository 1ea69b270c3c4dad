"""How far 30 counters mend a lopsided half of `bikes`, at the places that have none."""

import geopandas
import numpy as np
import shapely

import fdasyn_geo as fg
from benchmarks.manual import marked, publish
from fdasyn_geo.evaluation.answers.streets import Streets
from fdasyn_geo.evaluation.sets import trip_set

COUNTERS, LEAST_CUT = 30, 0.25


def lopsided_half(everyone, rng):
    """Four times as likely from the north as from the south."""
    north = everyone.tracks.ends[:, 0, 1]
    return rng.random(len(north)) < np.where(north > np.median(north), 0.8, 0.2)


def errors(trips, everyone, least_share, rng):
    """With fitted weights, and with one factor, where that share of everyone's trips passes."""
    places = Streets.of(everyone.tracks).middles
    truth = np.bincount(places.passes(everyone.tracks)["place"], minlength=len(places.xy))
    busy = np.flatnonzero(truth >= least_share * len(everyone))
    given, others = np.split(rng.permutation(busy), [COUNTERS])
    columns = {"count": truth[given], "bearing": np.degrees(np.arctan2(*places.headings[given].T))}
    points = shapely.points(places.xy[given])
    counts = geopandas.GeoDataFrame(columns, geometry=points, crs=everyone.plane.crs)
    passes = places.passes(trip_set(trips, "synthetic", everyone).tracks)
    weights = fg.expand(trips, counts)["weight"].to_numpy()[passes["trip"]]
    fitted, plain = (np.bincount(passes["place"], each, len(truth)) for each in (weights, None))
    plain = plain * truth[given].sum() / plain[given].sum()
    return [np.abs(each - truth)[others].sum() / truth[others].sum() for each in (fitted, plain)]


def measure(run):
    table, rng = fg.preprocess(run.trips("bikes").parent)[0], np.random.default_rng(0)
    everyone = trip_set(table, "real", None)
    half = table[lopsided_half(everyone, rng)]
    made, rows = fg.synthesize(half, roads=run.data / "roads" / "bikes.gpkg", seed=1), []
    for label, trips in (("The half itself", half), ("Synthetic trips from it", made)):
        rows.append([label])
        for least_share in (0.025, 0.005):
            fitted, plain = np.mean(
                [errors(trips, everyone, least_share, rng) for _ in range(5)], 0
            )
            run.show(f"{label}, from {least_share:.1%}: cut", 1 - fitted / plain, low=LEAST_CUT)
            rows[-1].append(marked(f"{fitted:.0%} ({plain:.0%})", fitted < (1 - LEAST_CUT) * plain))
    publish("counts", ["", "Streets with 1 trip in 40 or more", "With 1 in 200 or more"], rows)
